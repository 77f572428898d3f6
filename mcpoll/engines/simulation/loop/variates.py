"""This module draws times and batch sizes inside a kernel."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ....arrays import Floats
from ....statespace.compiler import Array, piece
from ....timelaws import GammaLaw, PhaseLaw, QuantileLaw

_CONSTANT, _EXPONENTIAL, _GAMMA, _ATOMS, _PHASES, _POOLED = range(6)
_LAW = np.dtype(
    [
        ("first", float),
        ("square", float),
        *((name, np.int64) for name in ("kind", "start", "size", "left")),
    ]
)
"""Its numbers lie from ``start`` on, the ``first`` of them repeated. ``square`` is E[T^2], or 0 for a batch."""


class Variates(NamedTuple):
    """A law known only by its quantiles has a pool of values in ``data``, of which some are ``left``."""

    laws: np.ndarray
    data: Floats


def variates(laws: Sequence[Any]) -> Variates:
    """Return the table from which a kernel draws ``laws``.

    A law is a time, or the (values, probabilities) of a count.
    """
    pool = max(2**16 // (1 + sum(isinstance(law, QuantileLaw) for law in laws)), 256)
    table = np.zeros(len(laws), _LAW)
    table["kind"], table["size"], parts = zip(*(_described(law, pool) for law in laws), strict=True)
    table["start"], table["first"] = np.cumsum([0, *map(len, parts)])[:-1], [part[0] for part in parts]
    table["square"] = [0 if isinstance(law, tuple) else law.moment(2) for law in laws]
    return Variates(table, np.concatenate(parts).astype(float))


def _described(law: Any, pool: int) -> tuple[int, int, Any]:
    """Return the kind of ``law``, its size, and the numbers from which it is drawn."""
    if isinstance(law, QuantileLaw):
        return _POOLED, pool, np.zeros(pool)
    if isinstance(law, GammaLaw):
        shape, scale = law.shape, law.scale
        return _EXPONENTIAL if shape == 1 else _GAMMA, 2, [scale, shape]
    if isinstance(law, PhaseLaw):
        alpha, generator = law.phases()
        dwell = -1 / np.diag(generator)
        jumps = np.cumsum(generator * dwell[:, None] + np.eye(len(alpha)), axis=1)
        return _PHASES, len(alpha), np.concatenate([dwell, np.cumsum(alpha), jumps.ravel()])
    values, probs = law if isinstance(law, tuple) else law.atoms()
    return _CONSTANT if len(values) == 1 else _ATOMS, len(values), np.concatenate([values, np.cumsum(probs)])


def refill(table: Variates, laws: Sequence[Any], rng: np.random.Generator) -> None:
    """Fill the pools that are empty."""
    for law in np.flatnonzero((table.laws["kind"] == _POOLED) & (table.laws["left"] == 0)).tolist():
        start, size = table.laws["start"][law], table.laws["size"][law]
        table.data[start : start + size] = laws[law].quantiles().ppf(rng.random(size).clip(1e-17))
        table.laws["left"][law] = size


@piece
def pick(cumulative: Array, low: int, high: int, chance: float) -> int:
    """Return the first index from ``low`` at which ``cumulative`` exceeds ``chance``, or ``high``."""
    while low < high:
        middle = (low + high) >> 1
        if cumulative[middle] > chance:
            high = middle
        else:
            low = middle + 1
    return low


@piece
def draw(table: Array, server: Any, number: int, rng: Any) -> float:
    """Return a value of the law ``number``.

    It pauses the run on emptying a pool. Random times add to the server's totals of squares.
    """
    law, data = table.laws[number], table.data
    value, start, size = law.first, law.start, law.size

    if law.kind == _CONSTANT:
        return value
    if law.kind == _EXPONENTIAL:
        value *= rng.standard_exponential()
    elif law.kind == _GAMMA:
        value *= rng.standard_gamma(data[start + 1])
    elif law.kind == _ATOMS:
        value = data[pick(data, start + size, start + 2 * size - 1, rng.random()) - size]
    elif law.kind == _PHASES:
        value, phase = 0.0, pick(data, start + size, start + 2 * size - 1, rng.random()) - start - size
        while phase < size:
            value += data[start + phase] * rng.standard_exponential()
            row = start + (2 + phase) * size
            phase = pick(data, row, row + size, rng.random()) - row
    else:
        law.left -= 1
        value = data[start + law.left]
        server.pause |= law.left == 0
    if law.square:
        server.squares, server.squares_due = server.squares + value * value, server.squares_due + law.square
    return value
