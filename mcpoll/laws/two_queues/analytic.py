"""These are the steps in complex analysis that the two-queue transforms share."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Numbers
from ...errors import ModelError, UnsupportedError
from ...model.spec import show
from ...timelaws import TimeLaw

_CIRCLE = np.exp(2j * np.pi * (np.arange(32) + 0.5) / 32)  # the mean over a circle gives the value at its centre


def busy_exponent(s: Numbers, rate: float, service: TimeLaw) -> Numbers:
    """Return the root x of x = s + rate (1 - B(x)), by secants.

    B(x) is the transform of an M/G/1 busy period at ``s``.
    """
    old, old_gap = s, rate * service.complement(s)
    new = s + old_gap
    for _ in range(200):
        gap = s + rate * service.complement(new) - new
        if (settled := np.abs(gap) <= 4e-15 * np.abs(new)).all():
            return new + gap
        step = np.divide(gap * (new - old), old_gap - gap, out=gap.copy(), where=~settled & (old_gap != gap))
        old, old_gap, new = new, gap, new + np.where((new + step).real >= s.real, step, gap)
    raise UnsupportedError("it needs the transform of a busy period, which did not converge")


def across_singularity(
    function: Callable[[Numbers], Numbers], points: Numbers, singular: ArrayLike, room: ArrayLike
) -> Numbers:
    """Evaluate an analytic ``function`` whose formula is 0 / 0 at ``singular``, near there by its mean over a circle.

    It must be analytic within ``room`` of that point, and take arrays with leading axes added.
    """
    radius = np.where(np.abs(points - singular) < np.divide(room, 100), np.divide(room, 4), 0)
    if not radius.any():
        return function(points)
    return function(points + np.multiply.outer(_CIRCLE, radius)).mean(axis=0)


def transform_at(function: Callable[[Numbers], Numbers], s: ArrayLike) -> Numbers:
    """Evaluate a transform that is 0 / 0 at the origin, at scalars or arrays, real or complex."""
    points = np.asarray(s)
    if not (np.isfinite(points) & (points.real >= 0)).all():
        raise ModelError(f"must be finite, with a real part of at least 0, got {show(s)}", ("s",))
    values = np.ones(points.shape, complex)
    values[points != 0] = function(points[points != 0].astype(complex))
    return (values if np.iscomplexobj(points) else values.real)[()]
