"""Removing from a simulated total the noise that control variates explain."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

Floats = NDArray[np.floating[Any]]

_FOLDS = 8
_RIDGE = 1e-9  # of a column's variance; the controls depend on each other
_LARGEST_SCORE = 5.0  # standard errors by which the mean of a sound control may miss 0
_FEWEST_EVENTS = 8  # rows that carry a sound control's variance


def is_sound(noise: Floats, scale: Floats) -> NDArray[np.bool_]:
    """Tell which columns of martingale differences the run has seen enough of. ``scale`` sets what is rounding.

    A control whose mean of 0 rests on rare events is far off 0 without them, and would drag the estimate along.
    """
    squares = (noise - noise.mean(axis=0)) ** 2
    variance = squares.sum(axis=0)
    centred = noise.sum(axis=0) ** 2 <= _LARGEST_SCORE**2 * variance
    spread = _FEWEST_EVENTS * (squares**2).sum(axis=0) <= variance**2
    return (centred & spread) | (np.abs(noise).max(axis=0) <= 1e-9 * scale)


def cross_fitted(responses: Floats, controls: Floats) -> Floats:
    """Return ``responses`` less their regression on ``controls``, whose true means are 0.

    The rows are in order of time. Each stretch of them gets coefficients fitted to the others, so a poor fit shows as
    noise and not as bias.
    """
    spread = controls.std(axis=0)
    if not spread.any():  # older releases of scipy cannot solve an empty system
        return responses
    controls = controls[:, spread > 0] / spread[spread > 0]
    size, both = controls.shape[1], np.hstack([controls, responses])
    both -= both.mean(axis=0)
    folds = np.array_split(np.arange(len(both)), _FOLDS)
    parts = [both[fold[0] : fold[-1] + 1] for fold in folds]
    products = [part.T @ part for part in parts]
    total, adjusted = sum(products), responses.copy()
    for fold, part, own in zip(folds, parts, products, strict=True):
        left_out = part.sum(axis=0)
        others = (total - own)[:size] - np.outer(left_out[:size], left_out) / (len(both) - len(part))
        others[np.arange(size), np.arange(size)] += _RIDGE * len(both)
        factor = linalg.cho_factor(others[:, :size], check_finite=False)
        adjusted[fold] -= controls[fold] @ linalg.cho_solve(factor, others[:, size:], check_finite=False)
    return adjusted
