"""Reading a user's number for each queue: weights, or limits on waits."""

import math
import warnings
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import ModelError, Place
from ..model import Model
from ..model.spec import show


def by_queue(model: Model, given: Any, name: str, neutral: float, usual: Iterable[bool] | None = None) -> Floats:
    """Return a number for each queue, from one number, a list or ``{queue: number}``.

    A queue that is left out gets ``neutral``. One number applies to the queues that ``usual`` marks, and by default
    to all that are not saturated. ``name`` is the argument that an error names.
    """
    size = len(model.queues)
    if isinstance(given, Real):
        marks = (not queue.saturated for queue in model.queues) if usual is None else usual
        number = _checked(given, neutral, (name,))
        return np.where(list(marks), number, neutral)
    if not isinstance(given, Mapping):
        if isinstance(given, str | set) or not isinstance(given, Iterable) or getattr(given, "ndim", 1) != 1:
            raise ModelError(f"must be a number, a list or {{queue: number}}, got {show(given)}", (name,))
        if len(given := dict(enumerate(given))) != size:
            raise ModelError(f"has {len(given)} entries for {size} queues", (name,))
    values, seen = np.full(size, neutral), set()
    for key, value in given.items():
        try:
            queue = model.index(key)
        except ModelError as error:
            raise error.within(name) from None
        if queue in seen:
            raise ModelError("is given twice", (name, queue))
        values[queue] = _checked(value, neutral, (name, queue))
        if model.queues[queue].saturated and value != neutral:
            raise ModelError("cannot apply to a saturated queue, whose wait is infinite", (name, queue))
        seen.add(queue)
    return values


def _checked(value: Any, neutral: float, place: Place) -> float:
    number: Any = value if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not (number == neutral or 0 < number < math.inf):
        wanted = "a number greater than 0" if neutral else "a finite number of at least 0"
        raise ModelError(f"must be {wanted}, got {show(value)}", place)
    return float(number)


def weights_of(model: Model, given: Any) -> Floats:
    """Return the weight of each queue, from a user's ``weights``. They must not all be 0."""
    weights = by_queue(model, given, "weights", 0.0)
    if not weights.any():
        raise ModelError("must not all be 0", ("weights",))
    return weights


def in_given_units(cost: float, largest_weight: float) -> float:
    """Convert a cost that was found with weights of at most 1 to the weights as they were given."""
    if math.isfinite(cost) and math.isinf(cost * largest_weight):
        message = f"the cost is {cost:.6g} times {largest_weight:g}, too large for a float; use smaller weights"
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    return cost * largest_weight
