"""Summing a power series beyond its radius of convergence, for 0 <= y < 1.

The map theta = (1 + G) y / (1 + G y) of Blanc moves singularities near the negative axis away, and
Wynn's epsilon algorithm then accounts for poles. No one G is best for all series, so several vote.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

Floats = NDArray[np.floating[Any]]

FEWEST_TERMS = 4
_STRETCHES = np.array([0, 0.47, 1.03, 2.09, 4.13])  # round ones make zero terms, on which Wynn's algorithm stalls
_SAFETY = 4


def quotient(numerator: Floats, denominator: Floats) -> Floats:
    """The series of a ratio. The first axis is the order; the others broadcast."""
    terms = min(len(numerator), len(denominator))
    ratio = np.zeros((terms, *np.broadcast_shapes(numerator.shape[1:], denominator.shape[1:])))
    for k in range(terms):
        ratio[k] = (numerator[k] - (denominator[k:0:-1] * ratio[:k]).sum(axis=0)) / denominator[0]
    return ratio


def summed(series: Floats, y: float, pole: int = 0) -> tuple[Floats, Floats]:
    """The value at ``y`` of each column, and an estimate from above of its error.

    A column may have a ``pole`` of that order at 1. The value is the median of the votes, weighted by how
    steady each is. The error is what the steadier votes have moved over the last quarter of the orders.
    """
    with np.errstate(all="ignore"):
        factored = {
            m: np.diff(series, m, axis=0, prepend=np.zeros((m, series.shape[1]))) / (1 - y) ** m for m in {0, pole}
        }
        limits = _epsilon(np.concatenate([_partial_sums(terms, y) for terms in factored.values()], axis=1))
        recent = np.nan_to_num(
            limits[-1 - max(FEWEST_TERMS - 1, (len(series) - 1) // 4) :], nan=1e300, posinf=1e300, neginf=1e300
        )
        votes = recent[-1]
        unrest = np.abs(recent[-3:] - votes).max(axis=0) + 1e-17 * np.abs(votes) + 1e-300
        order = np.argsort(votes, axis=0)
        weights = np.cumsum(np.take_along_axis((unrest.min(axis=0) / unrest) ** 2, order, 0), axis=0)
        value = np.take_along_axis(votes, order, 0)[
            (weights >= weights[-1] / 2).argmax(axis=0), np.arange(votes.shape[1])
        ]
        gaps = np.abs(recent - value)
        error = np.maximum(np.quantile(gaps.max(axis=0), 0.3, axis=0), np.median(gaps[-1], axis=0))
        return value, _SAFETY * error + 1e-14 * np.abs(value)


def _partial_sums(series: Floats, y: float) -> Floats:
    """Entry [n, g, column]: up to theta^n, with the g-th stretch."""
    n, k, stretch = np.arange(len(series))[:, None], np.arange(len(series)), _STRETCHES[:, None, None]
    mapping = (
        (special.comb(n - 1, k - 1) + (n + k == 0)) * stretch ** np.maximum(n - k, 0) * (y / (1 + stretch * y)) ** n
    )
    return np.cumsum(mapping @ series, axis=1).swapaxes(0, 1)


def _epsilon(sums: Floats) -> Floats:
    """Entry n: the limit that Wynn's algorithm draws from the partial sums up to n."""
    limits, before, column = sums.copy(), np.zeros_like(sums), sums
    for depth in range(1, len(sums)):
        before, column = column, before[1 : len(column)] + 1 / np.diff(column, axis=0)
        if depth % 2 == 0:
            limits[depth:] = np.where(np.isfinite(column), column, limits[depth:])
    return limits
