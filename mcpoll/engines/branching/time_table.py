"""A time table lets a kernel evaluate 1 - E[exp(-x T)] at any complex x with Re x >= 0."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from ...arrays import Floats, Ints, Numbers
from ...statespace.compiler import Array, lean_kernel, piece
from ...timelaws import (
    MOST_PHASES,
    AtomicLaw,
    CrowdedLaw,
    GammaLaw,
    LognormalLaw,
    PhaseLaw,
    QuantileLaw,
    TimeLaw,
    UniformLaw,
)

_GAMMA, _PHASES, _UNIFORM, _NODES, _TURNED = range(5)
_TERMS = 12  # of the moment series, which replaces a transform wherever it is right to rounding
_POWERS = np.arange(1, _TERMS + 2)
_FACTORIALS = special.factorial(_POWERS)
_DISC_TERMS = 2 ** np.arange(3, 10)  # with more, the Poisson probabilities that matter would underflow
_DISCOUNT = MOST_PHASES  # its place in the scratch, after the room for phases


class TimeTable(NamedTuple):
    """Near 0 a time is its Taylor series: ``series[t, n]`` and the earlier terms suffice within ``radii[t, n]``.

    Elsewhere ``layout[t]`` gives its kind and where its parameters lie in ``data``: one span for
    |Im x| up to ``slow``, and one for beyond.

    Arrivals add to a discount s at most the disc x = s + slow (1 - z), |z| <= 1. There a long quadrature rule
    gives way to a power series in z. ``discs[t]`` has the number of its terms, and where ``scratch`` holds the
    series for s = 0 and for the latest s.
    """

    series: Floats
    radii: Floats
    means: Floats
    layout: Ints
    discs: Ints
    data: Numbers
    slow: float
    scratch: Numbers


def time_table(times: Sequence[TimeLaw], slow: float, fast: Numbers) -> TimeTable:
    """Return the table for ``times``. ``fast`` are the points beyond ``slow`` at which a quadrature rule must hold."""
    means = np.array([time.moment(1) or 1.0 for time in times])
    moments, index, data, end = [], [], [], 0
    discs, scratch, used = [], [np.zeros(_DISCOUNT + 1, complex)], _DISCOUNT + 1
    for time, mean in zip(times, means.tolist(), strict=True):
        kind, scaled, near, far = _described(time, mean, slow, fast)
        moments.append(scaled)
        data += [near] if far is None else [near, far]
        middle = end + len(near)
        index.append((kind, end, middle, *((end, middle) if far is None else (middle, middle + len(far)))))
        end = index[-1][-1]
        terms = _disc_terms(near, slow) if kind in (_NODES, _TURNED) else 0
        discs.append((terms, used, used + terms + 1))
        if terms:
            scratch.append(np.zeros(2 * terms + 4, complex))
            _expand(near.astype(complex), float(slow), 0j, scratch[-1][: terms + 1])
            used += len(scratch[-1])
    sizes = np.array(moments) / _FACTORIALS
    with np.errstate(divide="ignore"):
        radii = (1e-16 / sizes[:, 1:]) ** (1 / _POWERS[:-1])
    series = sizes[:, :-1] * -((-1.0) ** _POWERS[:-1])
    return TimeTable(
        series,
        radii,
        means,
        np.array(index),
        np.array(discs),
        np.concatenate(data).astype(complex),
        float(slow),
        np.concatenate(scratch),
    )


def _described(time: TimeLaw, mean: float, slow: float, fast: Numbers) -> tuple[int, Floats, Numbers, Numbers | None]:
    """Return the kind, the moments over powers of the mean, and the parameters."""
    if isinstance(time, GammaLaw):
        shape, scale = time.shape, time.scale
        return _GAMMA, np.cumprod(1 + (_POWERS - 1) / shape), np.array([shape, scale]), None
    if isinstance(time, PhaseLaw):
        alpha, generator = time.phases()
        upper, basis = linalg.schur(generator, output="complex")
        moments = np.array([time.scaled_moment(k, mean) for k in _POWERS.tolist()])
        return _PHASES, moments, np.concatenate([alpha @ basis, basis.conj().sum(axis=0), upper.ravel()]), None
    if isinstance(time, UniformLaw):
        moments = np.array([time.scaled_moment(k, mean) for k in _POWERS.tolist()])
        return _UNIFORM, moments, np.array([time.low, time.high - time.low]), None
    assert isinstance(time, AtomicLaw | QuantileLaw)
    values, weights = time.nodes_for(np.array([1j * slow]))
    moments = weights @ (values[:, None] / mean) ** _POWERS
    if isinstance(time, LognormalLaw):
        return _TURNED, moments, _significant_nodes(values, weights), _turned_rule(time)
    far = time.nodes_for(fast + 1j * slow * np.sign(fast.imag)) if depends_on_points(time) else None
    return _NODES, moments, _significant_nodes(values, weights), None if far is None else _significant_nodes(*far)


def depends_on_points(time: TimeLaw) -> bool:
    """Return whether its entry holds only for the ``fast`` points that a table was made for."""
    return isinstance(time, QuantileLaw | CrowdedLaw) and not isinstance(time, UniformLaw | LognormalLaw)


def _turned_rule(time: LognormalLaw) -> Numbers:
    """Return complex nodes and weights for Re x, Im x >= 0, by the trapezoid rule in log T along a turned ray.

    The turn damps the oscillation. It leaves a strip of half-width ``shift`` in which the integrand stays
    below exp(2 shift^2), so with steps of shift / 8 the error is exp(8 - 16 pi) at most.
    """
    sigma = math.sqrt(math.log1p(time.scv))
    shift = 2.0 if sigma < math.pi / 8 else math.pi / 4 / sigma
    normal = np.arange(-9, 9 + sigma, shift / 8) - 1j * shift
    weights = np.exp(-(normal**2) / 2)
    return np.column_stack([time.mean * np.exp(sigma * normal - sigma**2 / 2), weights / weights.sum()]).ravel()


def _significant_nodes(values: Floats, weights: Floats) -> Floats:
    kept = weights * np.maximum(values / (weights @ values or 1), 1) > 1e-19
    return np.column_stack([values[kept], weights[kept]]).ravel()


def _disc_terms(nodes: Numbers, slow: float) -> int:
    """Return how many terms give the series in z to rounding, or 0 if the ``nodes`` themselves are as cheap."""
    counts, weights = slow * nodes[::2].real, nodes[1::2].real
    for terms in _DISC_TERMS[: np.searchsorted(_DISC_TERMS, len(weights))].tolist():
        if (weights * counts) @ special.pdtrc(terms - 1, counts) < 1e-16 * (weights @ counts):
            return terms
    return 0


@piece
def expm1(z: complex) -> complex:
    grown, sine, cosine = math.expm1(z.real), math.sin(z.imag / 2), math.cos(z.imag / 2)
    return complex(grown - 2 * sine * sine * (1 + grown), 2 * sine * cosine * (1 + grown))


@piece
def log1p(z: complex) -> complex:
    excess = z.real * (2 + z.real) + z.imag * z.imag
    size = math.log1p(excess) / 2 if excess > -0.5 else math.log(abs(1 + z))
    return complex(size, math.atan2(z.imag, 1 + z.real))


@piece
def complement(table: Array, time: int, x: complex) -> complex:
    """Return 1 - E[exp(-x T)] for the time with the number ``time``."""
    y = x * table.means[time]
    size = abs(y.real) + abs(y.imag)
    for last in range(_TERMS):
        if size < table.radii[time, last]:
            total = 0j
            for n in range(last, -1, -1):
                total = (total + table.series[time, n]) * y
            return total
    return _far_complement(table.layout[time], table.discs[time], table.data, table.slow, table.scratch, x)


@lean_kernel
def fill_complements(table: Array, time: int, points: Array) -> None:
    for k in range(len(points)):
        points[k] = complement(table, time, points[k])


@piece
def set_discount(table: Array, s: complex) -> None:
    """Note that the next points lie in the disc of ``s``, or in that of 0."""
    table.scratch[_DISCOUNT] = s


@piece
def _expand(nodes: Array, slow: float, s: complex, series: Array) -> None:
    """Fill ``series`` with the expansion in z.

    Entry 0 is 1 - E[exp(-s T)], and entry k is E[exp(-s T); at least k events of rate ``slow`` in T].
    """
    for k in range(len(series)):
        series[k] = 0
    for n in range(0, len(nodes), 2):
        lost, count = -expm1(-s * nodes[n].real), slow * nodes[n].real
        series[0] += nodes[n + 1].real * lost
        chance = nodes[n + 1].real * math.exp(-count)
        for k in range(1, len(series)):
            chance *= count / k
            series[k] += chance * (1 - lost)
            if k > count and chance < 1e-22 * count:
                break
    for k in range(len(series) - 2, 0, -1):
        series[k] += series[k + 1]


@piece
def _in_disc(u: complex) -> bool:
    return u.real * (2 - u.real) + 1e-14 >= u.imag**2


@piece
def _summed(series: Array, u: complex) -> complex:
    total = 0j
    for k in range(len(series) - 1, 0, -1):
        total = total * (1 - u) + series[k]
    return series[0] + u * total


@piece
def _far_complement(layout: Array, disc: Array, data: Array, slow: float, scratch: Array, x: complex) -> complex:
    """Return 1 - E[exp(-x T)] beyond the reach of the Taylor series, by a series in z if x lies in a disc."""
    if disc[0]:
        s, latest = scratch[_DISCOUNT], scratch[disc[2] : disc[2] + disc[0] + 3]
        if _in_disc(x / slow):
            return _summed(scratch[disc[1] : disc[2]], x / slow)
        if layout[0] == _NODES and _in_disc((x - s) / slow):
            latest[0], latest[1] = s, latest[1] + 1 if latest[0] == s else 1  # the discount, and its uses
            if latest[1] == 2:  # a series costs about two sums, so a single use goes without
                span = 3 if s.imag else 1
                _expand(data[layout[span] : layout[span + 1]], slow, s, latest[2:])
            if latest[1] != 1:
                return _summed(latest[2:], (x - s) / slow)
    span = 1 if abs(x.imag) <= slow and layout[0] != _TURNED else 3
    return _directly(layout[0], data[layout[span] : layout[span + 1]], scratch, x)


@piece
def _directly(kind: int, data: Array, dwell: Array, x: complex) -> complex:
    """Return 1 - E[exp(-x T)] by the formula or the quadrature rule for this ``kind`` of time."""
    total = 0j
    if kind == _TURNED:
        for k in range(0, len(data), 2):
            total -= data[k + 1] * expm1(-data[k] * complex(x.real, abs(x.imag)))
        return total if x.imag >= 0 else total.conjugate()
    if kind == _UNIFORM:
        return 1 + (1 + expm1(-data[0] * x)) * expm1(-data[1] * x) / (data[1] * x)
    if kind == _GAMMA:
        return -expm1(-data[0] * log1p(data[1] * x))
    if kind == _NODES:
        for k in range(0, len(data), 2):
            total -= data[k + 1].real * expm1(-data[k].real * x)
        return total
    size = int(math.sqrt(len(data) + 1.5)) - 1
    for row in range(size - 1, -1, -1):  # x alpha (x - U)^-1 1, with U triangular
        value = data[size + row]
        for column in range(row + 1, size):
            value += data[(2 + row) * size + column] * dwell[column]
        dwell[row] = value / (x - data[(2 + row) * size + row])
        total += data[row] * dwell[row]
    return x * total
