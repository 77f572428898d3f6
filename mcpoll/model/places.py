"""Reading and changing what a model has at a place, such as ``("queues", 0, "service", "mean")``.

A place is the exact form of a path: it has no names, stars or short forms. `paths.py` turns a path into places.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, TypeVar

from ..errors import ModelError, Place
from .arrivals import scaled_count
from .parts import ModelParts
from .processes import AnyProcess, sped_up
from .spec import PROBABILITY_SLACK, Spec, _number, show
from .times import stretched
from .times.base import BaseTime

M = TypeVar("M", bound=ModelParts)


def value_at(model: ModelParts, place: Place) -> Any:
    """Return what is at ``place``, or None if the model leaves it out."""
    part: Any = model
    for step in place:
        if isinstance(step, str):
            part = None if part is None else getattr(part, step)
        elif isinstance(part, tuple):  # otherwise one switch-over time stands for the whole list
            part = part[step]
    return part


def with_values(model: M, changes: Mapping[Place, Any]) -> M:
    """Return ``model`` with all ``changes`` made at once, so that only the final model has to be valid."""
    return _changed(model, (), changes, model) if changes else model


def is_valid_with(model: ModelParts, place: Place, value: float) -> bool:
    """Tell whether the model may have ``value`` at ``place``."""
    try:
        with_values(model, {place: value})
    except ModelError:
        return False
    return True


def derived_key(part: Any) -> str | None:
    """Return the number of ``part`` that can be set although it is no key: a time's mean, or a process's rate."""
    name = "mean" if isinstance(part, BaseTime) else "rate" if isinstance(part, AnyProcess) else None
    return None if name is None or name in type(part).model_fields else name


def switchover_count(model: ModelParts, place: Place) -> int:
    """Return the length of the list that a single switch-over time at ``place`` stands for, or 0 if there is none."""
    deepest = 2 if model._moves.choice is None and model.routing.type in ("cyclic", "table") else 3
    return len(model._moves.queue) if place[:2] == ("routing", "switchover") and len(place) <= deepest else 0


def is_probability(place: Place) -> bool:
    """Tell whether ``place`` is an entry of a list that sums to 1."""
    return place[-2:-1] in (("probs",), ("alpha",)) or (place[:2] == ("routing", "matrix") and len(place) == 4)


def _changed(part: Any, place: Place, changes: Mapping[Place, Any], model: ModelParts) -> Any:
    """Return ``part``, which is at ``place``, with those ``changes`` that lie within it."""
    if place in changes:
        return changes[place]
    by_step: dict[Any, dict[Place, Any]] = defaultdict(dict)
    for target, value in changes.items():
        by_step[target[len(place)]][target] = value
    if any(isinstance(step, int) for step in by_step):
        entries = list(part) if isinstance(part, tuple) else [part] * switchover_count(model, place)
        for index in sorted(step for step in by_step if isinstance(step, int)):
            entries[index] = _changed(entries[index], (*place, index), by_step[index], model)
        if any(isinstance(step, str) for step in by_step):
            raise ModelError("cannot be changed both as a whole and entry by entry", place)
        return _summing_to_one(entries, set(by_step), place) if is_probability((*place, 0)) else entries
    keys = {key: _changed(getattr(part, key, None), (*place, key), inner, model) for key, inner in by_step.items()}
    if part is None:
        return keys  # the part that holds this table makes it from its keys
    try:
        return _with_keys(part, keys, is_per_slot=place[-1:] == ("per_slot",))
    except ModelError as error:
        raise error.within(*place) from None


def _with_keys(part: Any, keys: dict[str, Any], is_per_slot: bool) -> Spec:
    """Return ``part`` with new ``keys``. A mean or a rate that is no key changes the scale, and keeps the shape."""
    name = derived_key(part)
    if name is None or name not in keys:
        return part.replace(**keys)
    wanted = _finite(keys.pop(name), (name,))
    part = part.replace(**keys) if keys else part
    if wanted == (present := getattr(part, name)):
        return part
    if present == 0:
        raise ModelError("is 0, so there is no shape to keep; change its values instead", (name,))
    if wanted < 0 or (wanted == 0 and not is_per_slot):
        raise ModelError(f"must be greater than 0, got {wanted:g}", (name,))
    rescaled: Any = scaled_count if is_per_slot else stretched if name == "mean" else sped_up
    try:
        return rescaled(part, wanted / present)
    except ModelError as error:
        raise ModelError(f"cannot be {wanted:g}: {error}", (name,)) from None


def _summing_to_one(probs: list[Any], given: set[int], place: Place) -> list[Any]:
    """Return ``probs``, in which those that were not ``given`` share the remainder in their old proportions."""
    probs = [_finite(prob, (*place, index)) for index, prob in enumerate(probs)]
    remainder = 1 - math.fsum(probs[index] for index in given)
    others = math.fsum(prob for index, prob in enumerate(probs) if index not in given)
    if others == 0 or not -PROBABILITY_SLACK <= remainder <= 1:
        return probs  # the model's own checks say what is wrong with them, if anything
    if abs(others - remainder) < 1e-15:
        return probs  # rounding alone must not make another model
    return [prob if index in given else prob / others * max(remainder, 0) for index, prob in enumerate(probs)]


def _finite(value: Any, place: Place) -> float:
    try:
        number = _number(value)
    except ModelError as error:
        raise error.within(*place) from None
    if not isinstance(number, int | float) or not abs(number) <= 1e100:
        raise ModelError(f"must be a finite number, got {show(value)}", place)
    return number
