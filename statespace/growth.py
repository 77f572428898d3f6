"""Choosing the next truncation from a distribution on the present one."""

from collections.abc import Callable, Sequence

import numpy as np

from .lattice import Ints
from .simplex import Floats, Simplex

SMALL_BOX = 4096  # capped axes that span at most this many states together are kept whole

_FASTEST_GROWTH = 4.0  # of a limit in one step, since a tail is extrapolated
_SLOWEST_GROWTH = 1.08  # a smaller step would cost a whole solve and tell little
_BINS = 400  # of the histogram that a tail is read from: finer than the slowest growth


def first_simplex(caps: Floats, free: Ints, states: int) -> Simplex:
    """Return an even simplex of about ``states`` states, or the smallest useful one."""
    whole = _whole_axes(caps, caps <= 16)
    shape = Simplex(np.where(whole, np.inf, 24.0), caps, free)
    smallest = shape.with_limits(np.where(whole, np.inf, 2.0))
    return largest_between(smallest, shape, lambda shape: shape.size <= states)


def grown(shape: Simplex, columns: Sequence[Ints], mass: Floats, outside: float, wanted: float) -> Simplex:
    """Return a simplex that should leave out the mass ``wanted``, given that ``shape`` leaves out ``outside``.

    The marginal tails set the proportions; the tail across the new slanted face sets the scale. Tails are read where
    the present boundary does not bend them, and continued geometrically.
    """
    mass, outside = mass / mass.sum(), min(outside, 1e-2)
    wanted = min(wanted, outside / 2)
    reach = np.array([_quantile(np.bincount(column, mass), outside, wanted) for column in columns])
    reach = np.maximum(reach - shape.free, 1)
    whole = np.isinf(shape.limits) | _whole_axes(shape.caps, reach + shape.free >= shape.caps)
    if whole.all():
        return shape.with_limits(np.full(len(whole), np.inf))
    guess = shape.with_limits(np.where(whole, np.inf, np.minimum(reach, np.maximum(shape.caps, 1))))
    level = guess.level(columns)
    width = level.max() / min(_BINS, max(2.0, level.max() * guess.limits[~whole].max()))
    scale = _quantile(np.bincount(np.rint(level / width).astype(int), mass), outside, wanted) * width
    limits = np.minimum(guess.limits * max(scale, 1), shape.limits * _FASTEST_GROWTH)
    # A limit may shrink only while the truncation is still a rough guess, so that growth always ends.
    least = shape.limits * _SLOWEST_GROWTH if outside < 1e-4 else np.maximum(shape.limits / 2, 2)
    limits = np.where(whole, np.inf, np.maximum(limits, least))
    larger = shape.with_limits(limits)
    if larger.size < shape.size * _SLOWEST_GROWTH:
        return shape.with_limits(np.maximum(limits, shape.limits * 1.2 + 1))
    return larger


def largest_between(small: Simplex, large: Simplex, fits: Callable[[Simplex], bool]) -> Simplex:
    """Return the simplex nearest to ``large``, on the way from ``small``, that ``fits``; or else ``small``."""
    if fits(large):
        return large
    moving = np.isfinite(small.limits)
    far = np.where(np.isfinite(large.limits), large.limits, large.caps * len(large.caps))
    ratio = np.divide(far, small.limits, out=np.ones(len(far)), where=moving)
    best, low, high = small, 0.0, 1.0
    for _ in range(8):
        middle = (low + high) / 2
        shape = small.with_limits(small.limits * ratio**middle)
        if fits(shape):
            best, low = shape, middle
        else:
            high = middle
    return best


def _whole_axes(caps: Floats, reached: np.ndarray) -> np.ndarray:
    return reached & (np.log1p(caps[reached]).sum() <= np.log(SMALL_BOX))


def _quantile(histogram: np.ndarray, outside: float, wanted: float) -> float:
    """Return the value beyond which the mass ``wanted`` would lie."""
    beyond = np.cumsum(histogram[::-1])[::-1][1:]
    logs = -np.log(np.concatenate([[1.0], np.maximum(beyond, 1e-300), [1e-300]]))
    depth = -np.log(outside)
    near, far = np.interp([0.4 * depth, 0.8 * depth], np.maximum.accumulate(logs), np.arange(len(logs)) - 1.0)
    return float(far + (far - near) * (-np.log(wanted) - 0.8 * depth) / (0.4 * depth))
