"""From the Laplace-Stieltjes transform of a distribution on [0, inf) to its tail, probabilities and moments."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from .arrays import Floats, Numbers

Lst = Callable[[Numbers, float], Numbers]
"""A transform takes complex points, and the absolute error that each value may have."""

BAND_RATIO = 3.0  # of the ends of a band of times, which share one set of transform values
TERMS = (16, 24, 32, 48, 64, 96, 128, 192, 384, 768, 1536, 3072, 6144)  # 16 usually serve a tail without kinks
TAPER_TERMS = 96  # from here the taper resolves a smooth law, and any oscillation that matters
NOISE = 1e-13  # allowed in a transform value: undoing the damping magnifies it

_MOST_PADE_TERMS = 192  # beyond, rounding decides its equations
_DAMPING = 20.0  # over one period; exp(-20) of the tail further out is aliased
_COARSE_NOISE = 1e-11  # for the later terms, which only a far coarser goal needs
_NODES = 32  # Chebyshev points on the imaginary axis; half are conjugates and cost nothing


Unseen = Callable[[complex, Floats, Floats, bool], Floats]
"""Given a series' last point, some times and their tails, this bounds the error from higher frequencies.

The flag says that the series is long enough to show any steep ramp itself.
"""

Nodes = Callable[[Numbers], tuple[Floats, Floats]]
"""Given some points, this returns fewer places and weights that have the same transform there as the atoms."""


class Band:
    """A band gives the tail on (``top`` / 3, ``top``], as a damped Fourier series whose terms all times share.

    The atoms are taken out first. Few terms are summed by a Pade approximant, and many with a smooth taper, which keeps
    the error near the kinks that cause it. The error is judged from the same sum with fewer terms, and ``unseen`` adds
    what no such sum can show.
    """

    def __init__(
        self,
        lst: Lst,
        top: float,
        places: Floats,
        probs: Floats,
        unseen: Unseen | None = None,
        nodes: Nodes | None = None,
    ) -> None:
        self._nodes = nodes
        self._lst, self.period, self.places, self.probs, self._unseen = lst, 2 * top, places, probs, unseen
        self._beyond = np.append(np.cumsum(probs[::-1])[::-1], 0)
        self.s, self._values = np.zeros((2, 0), complex)
        self.refine(TERMS[0] if unseen else TAPER_TERMS)

    @property
    def next_size(self) -> int:
        return next((size for size in TERMS if size > len(self.s)), 2 * len(self.s))

    def refine(self, size: int | None = None) -> None:
        """Extend the series to ``size`` terms, or by default to the next size."""
        terms = np.arange(len(self.s), size or self.next_size)
        s = (_DAMPING + 2j * np.pi * terms) / self.period
        values = self._lst(s, NOISE if terms[-1] < _MOST_PADE_TERMS else _COARSE_NOISE)
        places, probs = self._nodes(s) if self._nodes else (self.places, self.probs)
        for block in range(0, len(places), 1024):
            values = values - np.exp(-np.outer(s, places[block : block + 1024])) @ probs[block : block + 1024]
        self.s, self._values = np.append(self.s, s), np.append(self._values, values)
        self._tail_terms = (1 - self._beyond[0] - self._values) / self.s
        if self._unseen and (known := len(self.s)) <= _MOST_PADE_TERMS:
            series = np.append(self._tail_terms[0] / 2, self._tail_terms[1:]) * 2 / self.period
            self._approximants = [
                _pade(series[: known - fewer]) for fewer in (0, 1, 2, known // 3 * (known > TERMS[0]))
            ]

    def _tapered(self, coefficients: Numbers, t: Floats, shares: list[float]) -> Numbers:
        terms = np.arange(len(self.s))[:, None] / (len(self.s) * np.array(shares))
        tapered = coefficients[:, None] * special.erfc((terms - 0.5) / 0.1) / self.period
        tapered[0] /= 2
        blocks = np.array_split(t, 1 + len(t) * len(self.s) // 2**20)
        return np.concatenate([np.exp(np.outer(block, self.s)) @ tapered for block in blocks]).T

    def sf(self, t: Floats) -> tuple[Floats, Floats]:
        """Return P(X > t), and a bound on its error."""
        tail, error, growth = np.zeros(len(t)), np.full(len(t), np.inf), np.exp(self.s[0].real * t)
        if len(self.s) >= TAPER_TERMS:
            whole, most, fewer = self._tapered(self._tail_terms, t, [1, 0.92, 0.84])
            # As complex numbers: the real parts of both differences can vanish together, right beside a kink.
            tail, error = whole.real, np.maximum(12 * np.abs(whole - most), 6 * np.abs(whole - fewer))
            error += self._unseen(self.s[-1], t, np.abs(tail), True) if self._unseen else 0
        if self._unseen and len(self.s) <= _MOST_PADE_TERMS:
            powers = np.exp(np.outer(t, 1j * self.s.imag[: len(self.s) // 2 + 1]))
            best, *others = (
                growth * (powers[:, : len(p)] @ p) / (powers[:, : len(q)] @ q) for p, q in self._approximants
            )
            pade_error = 6 * np.abs(np.array(others) - best).max(axis=0) + self._unseen(
                self.s[-1], t, np.abs(best.real), False
            )
            tail, error = np.where(pade_error < error, best.real, tail), np.fmin(pade_error, error)
        atoms = self._beyond[np.searchsorted(self.places, t * (1 + 1e-10), side="right")]
        noise = NOISE if len(self.s) <= _MOST_PADE_TERMS else _COARSE_NOISE / 10
        return tail + atoms, error + math.exp(-_DAMPING) * np.abs(tail) + 0.3 * noise * growth

    def pdf(self, t: Floats) -> Floats:
        """Return the density of the part without atoms."""
        if len(self.s) < TAPER_TERMS:
            self.refine(TAPER_TERMS)
        return self._tapered(self._values, t, [1])[0].real


def _pade(series: Numbers) -> tuple[Numbers, Numbers]:
    """Return the approximant's numerator and denominator. scipy's `pade` fails where a lower degree already fits."""
    below = (len(series) - 1) // 2
    above = len(series) - 1 - below
    lags = above + np.arange(below)[:, None] - np.arange(below)
    denominator = np.append(1, np.linalg.lstsq(series[lags], -series[above + 1 :], rcond=1e-15)[0])
    return np.convolve(series, denominator)[: above + 1], denominator


def lattice_pmf(lst: Lst, scale: float, worthwhile: Callable[[int], bool]) -> tuple[Floats, float]:
    """Return P(0), P(1), ... of a distribution on the whole numbers, and a bound on their error.

    A Fourier transform on the unit circle wraps the tail around, so the circle gets twice the points until nothing lies
    in the last quarter, or until that many more are not ``worthwhile``.
    """
    size = 2 ** math.ceil(math.log2(8 * scale + 8))
    values = np.append(1, lst(2j * np.pi * np.arange(1, size // 2 + 1) / size, NOISE))
    while True:
        probs = np.fft.irfft(values)
        wrapped = float(abs(probs[-size // 4 :].sum()))
        missing = abs(lst(np.array([1 / size + 0j]), NOISE)[0] - probs @ np.exp(-np.arange(size) / size))
        wrapped = max(wrapped, 2 * missing)  # a far lump may wrap past the last quarter
        if wrapped < 1e-11 or not worthwhile(size // 2):
            probs = np.where(probs > NOISE / 10, probs, 0)
            return np.trim_zeros(probs, "b") / probs.sum(), wrapped + 10 * NOISE
        values, halves = np.repeat(values, 2)[:-1], np.arange(1, size, 2)
        size *= 2
        values[1::2] = lst(2j * np.pi * halves / size, NOISE)


class Moments:
    """This finds moments as the derivatives at 0 of a Chebyshev interpolant along the imaginary axis.

    There the transform always exists. The interval is fitted to the distribution: short enough for the interpolant to
    be exact, and long enough for its derivatives to stand out from the noise.
    """

    def __init__(self, lst: Lst, scale: float) -> None:
        nodes = chebyshev.chebpts1(_NODES)
        self.reach, shrunk, before = 0.15 / scale, False, None
        for attempt in range(40):
            upper = lst(1j * self.reach * nodes[_NODES // 2 :], NOISE / 10)
            self._series = chebyshev.chebfit(nodes, np.concatenate([upper[::-1].conj(), upper]), _NODES - 1)
            sizes = np.abs(self._series)
            self._noise = max(sizes[-4:].max(), 1e-16)
            if before is not None and before[0] < min(2 * self._noise, 1e-8):  # it is the transform's own noise
                self._noise, self.reach, self._series = before
                break
            if self._noise > NOISE and attempt < 39:
                before = self._noise, self.reach, self._series
                self.reach, shrunk = self.reach / (2 if self._noise < 1e-10 else 5), True
            elif sizes[8:].max() < NOISE and sizes[1] > NOISE and not shrunk and attempt < 6:
                self.reach *= 10
            else:
                break
        self._series = chebyshev.chebtrim(self._series, 2 * self._noise)

    def __call__(self, k: int) -> tuple[float, float]:
        """Return E[X^k], and a bound on its error."""
        value = chebyshev.chebval(0, chebyshev.chebder(self._series, k)) * (1j / self.reach) ** k
        return float(value.real), float(4 * self._noise * ((len(self._series) + 2) / self.reach) ** k)
