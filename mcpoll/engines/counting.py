"""This module finds the probabilities of a count from its transform."""

import warnings

import numpy as np

from .. import deadline
from ..arrays import Numbers
from ..errors import AccuracyWarning, UnsupportedError
from ..solvers.inversion import lattice_pmf
from ..statespace import compile_clock
from .result import Counts, Transform

_MOST_VALUES = 2**22  # each costs one value of the transform


def inverted_counts(transform: Transform, seconds: float, damping: float = 0.0) -> Counts:
    """Return the probabilities of a count.

    A little ``damping`` keeps the points off the unit circle, where a formula may be 0 / 0.
    """
    if 8 * transform.scale > _MOST_VALUES:
        raise UnsupportedError("this distribution takes too many values; if it is slotted, use continuous time")
    started = compile_clock.now()
    mass = transform.lst(np.array([damping + 0j]), 0).real[0] if damping else 1.0

    def lst(s: Numbers, noise: float) -> Numbers:
        return transform.lst(s + damping, noise) / mass

    def worthwhile(points: int) -> bool:
        spent = compile_clock.now() - started
        return points < _MOST_VALUES and spent < min(seconds - spent, deadline.remaining())

    probs, error = lattice_pmf(lst, transform.scale, worthwhile)
    if error > 1e-6:
        warnings.warn(f"time_limit stopped an inversion at an error of {error:.1g}", AccuracyWarning, stacklevel=6)
    undamped = probs * mass * np.exp(damping * np.arange(len(probs)))
    return Counts(undamped, transform.error + error, misplaced=error)
