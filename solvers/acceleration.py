"""Summing power series beyond their radius of convergence, for 0 <= y < 1.

The map theta = (1 + G) y / (1 + G y) of Blanc moves singularities near the negative axis away. Poles are then
accounted for in each series alone, by Wynn's epsilon algorithm, and in all series together, by a common
denominator. No one choice is best for all series, so a weighted median of several is taken.
"""

import math

import numpy as np
from scipy import special

from .arrays import Floats

FEWEST_TERMS = 4  # the error is the spread of at least so many successive estimates
_STRETCHES = np.array([0, 0.47, 1.03, 2.09, 4.13])  # round ones make zero terms, on which Wynn's algorithm stalls
_SAFETY = 6  # that spread is an estimate, and is reported as a bound


def quotient(numerator: Floats, denominator: Floats) -> Floats:
    """Return the series of a ratio. The first axis is the order, and the others broadcast."""
    terms = min(len(numerator), len(denominator))
    ratio = np.zeros((terms, *np.broadcast_shapes(numerator.shape[1:], denominator.shape[1:])))
    for k in range(terms):
        ratio[k] = (numerator[k] - (denominator[k:0:-1] * ratio[:k]).sum(axis=0)) / denominator[0]
    return ratio


def summed(series: Floats, y: float, pole: int = 0, related: bool = False) -> tuple[Floats, Floats]:
    """Return the value at ``y`` of each column, and an estimate from above of its error.

    A column may have a ``pole`` of that order at 1. ``related`` columns are positive and share their singularities.
    """
    recent = range(len(series) - 1 - max(FEWEST_TERMS - 1, (len(series) - 1) // 4), len(series))
    with np.errstate(all="ignore"):
        sums = [_partial_sums(_without_pole(series, y, order), y) for order in sorted({0, pole})]
        value, error = _weighted_median(_epsilon(np.concatenate(sums, axis=1))[recent.start :])
        if (
            related
            and series.shape[1] > 1
            and recent.start >= FEWEST_TERMS
            and np.isfinite(scaled := sums[-1] / value).all()
        ):
            joint, joint_error = _weighted_median(
                np.array([_common_denominator(scaled[: n + 1]) for n in recent]) * value
            )
            if np.abs(joint_error / joint).max() < np.abs(error / value).max():
                return joint, joint_error
        return value, error


def _without_pole(series: Floats, y: float, order: int) -> Floats:
    return np.diff(series, order, axis=0, prepend=np.zeros((order, series.shape[1]))) / (1 - y) ** order


def _partial_sums(series: Floats, y: float) -> Floats:
    """Return the array whose entry [n, g, column] is the sum up to theta^n, with the g-th value of G."""
    n, k, stretch = np.arange(len(series))[:, None], np.arange(len(series)), _STRETCHES[:, None, None]
    mapping = (
        (special.comb(n - 1, k - 1) + (n + k == 0)) * stretch ** np.maximum(n - k, 0) * (y / (1 + stretch * y)) ** n
    )
    return np.cumsum(mapping @ series, axis=1).swapaxes(0, 1)


def _epsilon(sums: Floats) -> Floats:
    """Return the array whose entry n is the limit that Wynn's algorithm draws from the partial sums up to n."""
    limits, before, column = sums.copy(), np.zeros_like(sums), sums
    for depth in range(1, len(sums)):
        before, column = column, before[1 : len(column)] + 1 / np.diff(column, axis=0)
        if depth % 2 == 0:
            limits[depth:] = np.where(np.isfinite(column), column, limits[depth:])
    return limits


def _common_denominator(sums: Floats) -> Floats:
    """Return limits by the linear recurrence that best fits the last terms of all columns, for two lengths of it."""
    terms, limits = np.diff(sums, axis=0, prepend=0), []
    fewest = max(2, math.ceil(len(sums) / (sums.shape[2] + 1)))
    for fitted, share in ((fewest, 0.7), (fewest + 1, 1)):
        length = max(int(share * (len(sums) - fitted)), 1)
        windows = np.concatenate([terms[k - length : k + 1] for k in range(len(sums) - fitted, len(sums))], axis=2)
        for stretch, (*earlier, last) in enumerate(windows.swapaxes(0, 1)):
            scale = np.abs(earlier).max(axis=1) + 1e-300
            weights = np.append(np.linalg.lstsq(np.transpose(earlier) / scale, -last, rcond=1e-14)[0] / scale, 1)
            limits.append(weights @ sums[-1 - length :, stretch] / weights.sum())
    return np.array(limits)


def _weighted_median(limits: Floats) -> tuple[Floats, Floats]:
    """Return the median of the latest estimates, weighted by how steady each method is, and its error.

    ``limits`` has the axes [order, method, column]. The error is what the steadier methods have moved over these
    orders.
    """
    limits = np.nan_to_num(limits, nan=1e300, posinf=1e300, neginf=1e300)
    latest = limits[-1]
    variation = np.abs(limits[-3:] - latest).max(axis=0) + 1e-17 * np.abs(latest) + 1e-300
    order = np.argsort(latest, axis=0)
    weights = np.cumsum(np.take_along_axis((variation.min(axis=0) / variation) ** 2, order, 0), axis=0)
    value = np.take_along_axis(latest, order, 0)[
        (weights >= weights[-1] / 2).argmax(axis=0), np.arange(latest.shape[1])
    ]
    gaps = np.abs(limits - value)
    error = np.maximum(np.quantile(gaps.max(axis=0), 0.3, axis=0), np.median(gaps[-1], axis=0))
    return value, _SAFETY * error + 1e-14 * np.abs(value)
