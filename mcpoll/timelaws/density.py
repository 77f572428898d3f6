"""A continuous law on the positive axis as polynomial pieces, cut finely wherever its density is not smooth.

Only the density and the distribution function are asked for: a library's moments and far quantiles
are too often wrong, slow or noisy.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from .quadrature import Curve, Floats

ORDER = 16  # Gauss points in a piece: exact for polynomials up to degree 31
_POINTS, _WEIGHTS = legendre.leggauss(ORDER)
_TO_SERIES = legendre.legvander(_POINTS, ORDER - 1) * _WEIGHTS[:, None] * (np.arange(ORDER) + 0.5)
_SAMPLES = np.concatenate([[-1 + 1e-14], _POINTS, [1 - 1e-14]])  # the ends show a jump that no Gauss point does
_AT_ENDS = legendre.legvander(_SAMPLES[[0, -1]], ORDER - 1).T
_TO_DERIVATIVE = legendre.legder(np.linalg.inv(legendre.legvander(_SAMPLES, ORDER + 1))).T

_TOLERANCE = 1e-14  # one piece may spoil this share of a moment: a little more than a density's rounding
_GUARDED_POWERS = np.array([0, 2, 4, 8, 16, 32])  # the moments that the pieces are cut for
_MOST_PIECES = 200_000  # in one round: enough for a histogram of 100,000 bins
_OCTAVES = 200  # the tail is followed this far; the square of a time stays within a float's range
_FAINTEST = 1e-200  # the tail is followed down to this; a density loses its digits as it underflows


class Law(NamedTuple):
    """This describes a law between ``low`` and ``high``. One of ``pdf`` and ``sf`` may be missing.

    The search for its bulk starts at ``scale``, since a formula may give nonsense many decades away.
    """

    low: float
    high: float
    pdf: Curve | None
    sf: Curve | None
    scale: float = 1.0


class PowerTail(NamedTuple):
    """Beyond ``start``, P(T > t) = mass * (t / start)^-power. ``drift`` is the uncertainty of the power."""

    start: float
    mass: float = 0.0
    power: float = math.inf
    drift: float = 0.0

    def moment(self, k: int, unit: float) -> float:
        """Return E[(T / unit)^k; T > start]."""
        if self.mass == 0:
            return 0.0
        if self.power - self.drift <= k + 1e-9:
            return math.inf
        return float(np.exp(np.log(self.mass) + k * np.log(self.start / unit))) / (1 - k / self.power)


@dataclass(frozen=True, eq=False)
class Density:
    """Row i of ``series`` is the probability per unit of x, in Legendre polynomials of x from -1 to 1 over piece i."""

    edges: Floats
    series: Floats
    tail: PowerTail
    error: float
    """An estimate from above of the relative error in the mass and the first two moments."""

    @cached_property
    def masses(self) -> Floats:
        return 2 * self.series[:, 0]

    def nodes(self, edges: Floats) -> tuple[Floats, Floats]:
        """Return Gauss nodes and weights, one row for each interval. No interval may span two pieces."""
        piece = np.searchsorted(self.edges, edges[:-1], side="right") - 1
        width = np.diff(self.edges)[piece, None]
        share = np.diff(edges)[:, None] / width
        places = (edges[:-1] - self.edges[piece])[:, None] / width + share * (_POINTS + 1) / 2
        heights = legendre.legval(2 * places - 1, self.series[piece].T[:, :, None], tensor=False)
        return self.edges[piece, None] + width * places, np.maximum(heights, 0) * share * _WEIGHTS

    @cached_property
    def _all_nodes(self) -> tuple[Floats, Floats]:
        values, weights = self.nodes(self.edges)
        return values[weights > 0], weights[weights > 0]

    def moment(self, k: int, unit: float = 1.0) -> float:
        """Return E[(T / unit)^k], which may be infinite."""
        values, weights = self._all_nodes
        with np.errstate(all="ignore"):
            roots = np.sqrt(weights) * (values / unit) ** (k / 2)  # a far value's power alone would overflow
            return float(roots @ roots) + self.tail.moment(k, unit)

    @cached_property
    def _cdf_table(self) -> tuple[Floats, Floats, Floats]:
        """Return each piece's integrated series, the probability below it, and the cdf at 32 even steps in each."""
        integrals = legendre.legint(self.series, lbnd=-1, axis=1)
        below = np.cumsum(self.masses) - self.masses
        steps = below[:, None] + integrals @ legendre.legvander(np.arange(32) / 16 - 1, ORDER).T
        return integrals, below, np.maximum.accumulate(np.append(steps, self.masses.sum()))

    def ppf(self, chances: Floats) -> Floats:
        """Return the quantiles, by interpolation and a step of Newton's method."""
        integrals, below, steps = self._cdf_table
        step = np.clip(np.searchsorted(steps, chances) - 1, 0, len(steps) - 2)
        piece, first, rise = step // 32, step % 32 / 16 - 1, np.maximum(steps[step + 1] - steps[step], 1e-300)
        x = first + np.clip((chances - steps[step]) / rise, 0, 1) / 16
        excess = below[piece] + legendre.legval(x, integrals[piece].T, tensor=False) - chances
        slope = np.maximum(legendre.legval(x, self.series[piece].T, tensor=False), rise)
        x = np.clip(x - excess / slope, first, first + 1 / 16)
        return self.edges[piece] + np.diff(self.edges)[piece] * (x + 1) / 2


def fit_density(law: Law) -> Density:
    """Cut ``law`` into pieces. The result's ``error`` is large or NaN if that fails."""
    with np.errstate(all="ignore"):
        edges, tail = _initial_edges(law)
        pieces = _refined(law, edges, None)
        for _ in range(3):  # a narrow peak may lie between all the points seen so far
            missing = abs(1 - tail.mass - 2 * pieces.series[:, 0].sum())
            if not missing > 1e-12 + pieces.errors.sum() or len(pieces.edges) > _MOST_PIECES / 8:
                break
            if law.sf is None:
                edges = np.unique(np.linspace(pieces.edges[:-1], pieces.edges[1:], 9))
                pieces = _refined(law, edges, None)
            else:
                pieces = _refined(law, pieces.edges, max(missing / 1000, 1e-12))
                if abs(1 - tail.mass - 2 * pieces.series[:, 0].sum()) > missing / 2:
                    break
        mass = 2 * pieces.series[:, 0].sum() + tail.mass
        density = Density(pieces.edges, pieces.series / mass, tail, 0.0)
        mean = density.moment(1)
        spread, reach = density.moment(2, mean or 1.0), pieces.edges[1:] / mean
        error = pieces.errors @ (1 + reach + reach**2 / spread) + 10 * abs(1 - mass) + 10 * _TOLERANCE
        error += tail.moment(2, mean or 1.0) / spread * 4 * tail.drift / np.float64(tail.power - 2)
        return Density(density.edges, density.series, tail, float(error))


def _typical_offset(law: Law) -> float:
    """Return roughly how far above its lower end the bulk of the law lies."""
    if law.sf is None:
        assert law.pdf is not None
        offsets = min(law.high - law.low, law.scale * 2.0**60) * 2 ** -np.arange(0.125, 120, 0.125)
        return float(offsets[np.argmax(np.nan_to_num(offsets * law.pdf(law.low + offsets), posinf=0))])
    offset = min(law.scale, (law.high - law.low) / 2)
    while offset > 1e-100 and not law.sf(np.array([law.low + offset]))[0] >= 0.1:  # NaN lies in the far tail
        offset /= 4
    while offset < 1e100 and law.sf(np.array([law.low + 2 * offset]))[0] > 0.1:
        offset *= 2
    return offset


def _initial_edges(law: Law) -> tuple[Floats, PowerTail]:
    """Return edges an octave apart, as far as the tail can be followed, and the tail that lies beyond them."""
    middle = _typical_offset(law)
    edges, heights = [law.low, *(law.low + middle * 2.0 ** np.arange(-3, 0))], []
    faintest = _FAINTEST if law.pdf else 1e-11  # sf may be 1 - cdf
    for octave in range(_OCTAVES):
        point = np.array([law.low + middle * 2.0**octave])
        if point[0] >= law.high:
            return np.unique([*edges, law.high]), PowerTail(law.high)
        edges.append(point[0])
        heights.append(float((point * law.pdf(point) if law.pdf else law.sf(point))[0]))  # type: ignore[misc]
        if not heights[-1] > faintest and not (law.sf and law.sf(point)[0] > max(1e-13, 0 if law.pdf else faintest)):
            break
    # A formula may overflow to nothing in a tail that goes on, so the last point is left out.
    if len(heights) > 3 and min(heights[-4:-1]) > 0 and heights[-2] < 1e-7:
        before, index = -np.diff(np.log(heights[-4:-1])) / np.diff(np.log(edges[-4:-1]))
        if abs(index - before) < 0.05 * index or octave == _OCTAVES - 1:
            # An index that creeps towards its limit has as far to go as it has come.
            drift = abs(index - before) * octave if index < before else 0.0
            mass = heights[-2] / index if law.pdf else heights[-2]
            return np.unique(edges[:-1]), PowerTail(edges[-2], abs(mass), index, drift + (0 if law.pdf else 1e-4))
    return np.unique(edges), PowerTail(edges[-1])


class _Pieces(NamedTuple):
    edges: Floats
    series: Floats
    errors: Floats
    """The probability that each piece may have wrong."""


def _sampled(law: Law, left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """Return the Legendre series of each piece, and the probability by which it may miss the law."""
    half = (right - left)[:, None] / 2
    points = left[:, None] + half * (_SAMPLES + 1)
    if law.pdf is None:
        assert law.sf is not None
        beyond = law.sf(points.ravel()).reshape(points.shape)
        series = (beyond[:, :1] - beyond) @ _TO_DERIVATIVE
        return series[:, :ORDER], np.abs(series[:, -3:]).sum(axis=1)
    points = np.clip(points, np.nextafter(left, right)[:, None], np.nextafter(right, left)[:, None])
    heights = half * np.nan_to_num(law.pdf(points.ravel()).reshape(points.shape), posinf=0)
    series = heights[:, 1:-1] @ _TO_SERIES
    at_ends = np.abs(series @ _AT_ENDS - heights[:, [0, -1]]).max(axis=1)
    # At a pole the end is far off, though the piece holds little.
    return series, np.abs(series[:, -2:]).sum(axis=1) + np.minimum(at_ends, np.maximum(1e3 * series[:, 0], 1e-10))


def _refined(law: Law, edges: Floats, mismatch: float | None) -> _Pieces:
    """Halve pieces until each fits the density and, if ``mismatch`` is given, has its probability within that."""
    left, right = edges[:-1], edges[1:]
    series, misfit = _sampled(law, left, right)
    size = right @ np.abs(series[:, 0]) / np.abs(series[:, 0]).sum()
    size = np.fmin(size, right[np.argmax(np.cumsum(series[:, 0]) > 0.45)]) if size > 0 else edges[1]
    logs = np.log(np.abs(series[:, :1]) + 1e-300) + np.log(right[:, None]) * _GUARDED_POWERS
    log_moments = np.maximum(special.logsumexp(logs, axis=0), np.log(size) * _GUARDED_POWERS)
    noisy, done = np.zeros(len(left), bool), []
    while True:
        weight = np.exp(np.minimum((np.log(right[:, None]) * _GUARDED_POWERS - log_moments).max(axis=1), 700))
        rough = (misfit * weight > _TOLERANCE) & (misfit > 1e-13 * series[:, 0]) & ~noisy
        # Near a pole, the rounding of the time itself shows in the density.
        rough &= misfit * (right - left) > 2e-15 * right * np.abs(series[:, 1:]).sum(axis=1)
        if law.pdf is None:
            rough &= misfit > _TOLERANCE
        if mismatch and law.sf:
            # A density that is a numerical derivative is a little off everywhere, which no cut mends.
            rough |= np.abs(law.sf(left) - law.sf(right) - 2 * series[:, 0]) > mismatch + 1e-7 * series[:, 0]
        rough &= (right - left > 1e-14 * right + 1e-30 * size) & (2 * rough.sum() <= _MOST_PIECES)
        done.append((left[~rough], series[~rough], misfit[~rough]))
        if not rough.any():
            break
        middle, parent = (left + right)[rough] / 2, misfit[rough]
        left, right = np.append(left[rough], middle), np.append(middle, right[rough])
        series, misfit = _sampled(law, left, right)
        # A jump or a kink goes to one half. Noise stays in both, and no cut removes it.
        stays = (misfit > np.tile(parent, 2) / 16) & (misfit < 1e-7 * series[:, 0] + 1e-12)
        noisy = np.tile(stays.reshape(2, -1).all(axis=0), 2)
    left, series, misfit = (np.concatenate(part) for part in zip(*done, strict=True))
    order = np.argsort(left)
    pieces = _Pieces(np.append(left[order], edges[-1]), series[order], misfit[order])
    if law.sf is not None:
        _weigh_narrow_pieces(law.sf, pieces, size)
    return pieces


def _weigh_narrow_pieces(sf: Curve, pieces: _Pieces, size: float) -> None:
    """Give a narrow piece that no polynomial fits its true probability: where that lies inside hardly matters."""
    left, right = pieces.edges[:-1], pieces.edges[1:]
    narrow = (right - left < 1e-4 * size) & ((pieces.errors > _TOLERANCE) | (right - left < 1e-13 * right))
    if narrow.any():
        masses = np.maximum(sf(left[narrow]) - sf(right[narrow]), 0)
        series, errors = pieces.series[narrow], pieces.errors[narrow]
        shapeless = errors >= 0.01 * series[:, 0]
        series[shapeless] = np.eye(ORDER)[0]
        pieces.series[narrow] = series * (masses / (2 * series[:, 0]))[:, None]
        pieces.errors[narrow] = np.where(shapeless, masses, errors) * (right - left)[narrow] / size
