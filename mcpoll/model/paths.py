"""Paths such as ``queues[voice].discipline.k``, which name numbers in a model by the keys of its file."""

import re
from collections.abc import Collection, Iterator, Sequence
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

import numpy as np

from ..errors import ModelError, Place
from .parts import DisciplineInForce, ModelParts, disciplines_in_force
from .places import derived_key, switchover_count, value_at
from .spec import Spec, clean_name, show, squeeze, suggestion
from .times import AnyTime, Deterministic, Discrete
from .unused import limits_at_capacity, unused_inputs, why_move_is_unused

Places = Place | list["Places"]
"""A path names one place, or a list with an entry for each index of a ``*``."""

SHORT_NAMES = {
    "k": "limited or gated_limited",
    "level": "threshold",
    "stay": "bernoulli",
    "serve": "binomial_gated or binomial_exhaustive",
    "limit": "timer",
    "length": "fixed_time",
}
"""Each of these keys stands for itself in all the disciplines that have it."""

PATH_EXAMPLE = "queues[0].service.mean"

_KEY = re.compile(r"\.([^.\[\]]+)")
_INDEX = re.compile(r"\[([^\]]*)\]")
_END_OF_INDEX = re.compile(r"\](?=[.\[]|$)")
_LISTS_BY_QUEUE = ("queues", "sizes", "matrix")


def is_path(name: object) -> bool:
    """Tell a path from a short name. No number stands at the top of a model, so every path has several steps."""
    return isinstance(name, str) and ("." in name or "[" in name)


def path_of(place: Place) -> str:
    """Return the path that names ``place``."""
    return "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in place).removeprefix(".")


def disciplines_with(model: ModelParts, key: str, queues: Sequence[int] | None = None) -> list[DisciplineInForce]:
    """Return the disciplines that the short name ``key`` stands for, at ``queues`` or else at all queues."""
    return [
        found
        for found in disciplines_in_force(model)
        if key in type(found.discipline).model_fields and (queues is None or found.queue in queues)
    ]


def places_of(model: ModelParts, path: str) -> Places:
    """Return the places of the numbers that ``path`` names, or raise `ModelError` at the step that names nothing."""
    if not isinstance(path, str) or not path.strip():
        raise ModelError(f"must be a path such as {PATH_EXAMPLE!r}, got {show(path)}", ("path",))
    return _follow(model, (), "." + path.strip())


def flattened(places: Places) -> list[Place]:
    """Return all ``places`` in one list."""
    return [place for entry in places for place in flattened(entry)] if isinstance(places, list) else [places]


def values_at(model: ModelParts, places: Places) -> Any:
    """Return the numbers at ``places``, in lists of the same shape."""
    return [values_at(model, entry) for entry in places] if isinstance(places, list) else value_at(model, places)


def places_in_force(model: ModelParts, places: Places, varied: Collection[Place] = ()) -> list[Place]:
    """Return those ``places`` whose value the server ever uses, or raise `ModelError` if there are none.

    The numbers at ``varied`` change too. If the probability of a move is among them, the move counts as used.
    """
    reasons = {place: _why_never_used(model, place, varied) for place in flattened(places)}
    if all(reasons.values()):
        place, reason = next(iter(reasons.items()))
        raise ModelError(f"a change would change nothing, since {reason}", place)
    return [place for place, reason in reasons.items() if reason is None]


def assignments(model: ModelParts, places: Places, value: Any, varied: Collection[Place] = ()) -> dict[Place, Any]:
    """Return the changes that put ``value`` at ``places``. It is one number for all, or a list with one for each."""
    in_force = set(places_in_force(model, places, varied))
    return {
        place: number
        for place, number in _paired(places, value)
        if place in in_force and not (number is None and value_at(model, place) is None)
    }


def require_effect(models: Sequence[ModelParts], places: Sequence[Place]) -> None:
    """Raise `ModelError` if ``models`` differ at ``places``, but those numbers have no effect in any of them."""
    reasons: dict[Place, str] = {}
    for model in models:
        findings = dict(unused_inputs(model)) | dict(limits_at_capacity(model))
        for place in places:
            found = [findings[place[:end]] for end in range(1, len(place) + 1) if place[:end] in findings]
            if not found:
                return
            reasons[place] = found[0]
    for place, reason in reasons.items():
        if len({value_at(model, place) for model in models}) > 1:
            raise ModelError(f"a change would change nothing, since {reason}", place)


def _why_never_used(model: ModelParts, place: Place, varied: Collection[Place]) -> str | None:
    if place[0] == "queues" and place[2] == "discipline" and getattr(model.routing, "disciplines", None):
        position = model._moves.queue.tolist().index(place[1])
        return f"the table's disciplines replace that of the queue; change routing.disciplines[{position}]"
    match place:
        case ("routing", "switchover", int(source), int(target), *_):
            if ("routing", "matrix", source, target) not in varied:
                return why_move_is_unused(model, source, target)
    return None


def _paired(places: Places, value: Any) -> Iterator[tuple[Place, Any]]:
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    is_list = isinstance(value, list | tuple | range)
    if not isinstance(places, list):
        if is_list:
            raise ModelError(f"must be one number, got {show(value)}", places)
        yield places, value
    elif is_list and len(value) != len(places):
        raise ModelError(f"has {len(value)} entries, but the path names {len(places)}", ("value",))
    else:
        for index, entry in enumerate(places):
            yield from _paired(entry, value[index] if is_list else value)


def _follow(model: ModelParts, place: Place, rest: str) -> Places:
    """Return the places that the ``rest`` of a path names, from ``place`` on."""
    part = value_at(model, place)
    if isinstance(part, tuple) and not rest.startswith("["):
        if place == ("queues",):
            raise ModelError(f"is a list; name a queue or all of them, as in queues[*]{rest or '.rate'}", place)
        rest = "[*]" + rest
    if not rest:
        return _number_at(model, place)
    if rest.startswith("["):
        indices, rest = _indices(model, place, rest)
        if isinstance(indices, int):
            return _follow(model, (*place, indices), rest)
        return [_follow(model, (*place, index), rest) for index in indices]
    if not (match := _KEY.match(rest)):
        raise ModelError(f"cannot be followed by {show(rest)}; a path looks like {PATH_EXAMPLE}", place or ("path",))
    return _follow(model, (*place, _key(model, place, match[1])), rest[match.end() :])


def _key(model: ModelParts, place: Place, written: str) -> str:
    """Return the key of the table at ``place`` that is meant by ``written``."""
    part = value_at(model, place)
    tables = [type(part)] if part is not None else declared_types(model, place)
    tables = [table for table in tables if isinstance(table, type) and issubclass(table, Spec)]
    if len(tables) != 1:
        cause = "is not given in this model" if part is None else f"is {show(part)}"
        raise ModelError(f"{cause}, so it has no key {show(written)}", place)
    known = [*tables[0].model_fields, *filter(None, [derived_key(part)])]
    for key in known:
        if squeeze(key) == squeeze(written):
            return key
    kind = f" in this {part.type} table" if hasattr(part, "type") else ""
    advice = suggestion(written, (key for key in known if key != "type"))
    raise ModelError(f"unknown key {show(written)}{kind}; {advice}", place or ("path",))


def _indices(model: ModelParts, place: Place, rest: str) -> tuple[int | list[int], str]:
    """Read the brackets at the start of ``rest``. Return the entries that they select, and what follows them."""
    part = value_at(model, place)
    size = len(part) if isinstance(part, tuple) else switchover_count(model, place)
    if not size:
        cause = "is not given in this model" if part in (None, ()) else "is not a list"
        raise ModelError(f"{cause}, so it has no entries", place or ("path",))
    if not (match := _INDEX.match(rest)):
        raise ModelError(f"{show(rest)} lacks its closing bracket", place)
    written = match[1].strip()
    if written == "*":
        return list(range(size)), rest[match.end() :]
    if re.fullmatch(r"\d{1,9}", written) and int(written) < size:
        return int(written), rest[match.end() :]
    if not _is_by_queue(model, place):
        raise ModelError(f"has no entry {show(written)}; its entries are numbered 0 to {size - 1}", place)
    # A name may hold brackets itself, so every bracket that could close it is tried, from the last.
    ends = [end.start() for end in _END_OF_INDEX.finditer(rest)] or [match.end() - 1]
    for end in reversed(ends):
        if (named := _queues_named(model, rest[1:end])) is not None:
            return named, rest[end + 1 :]
    try:
        return model.index(rest[1 : ends[0]]), rest[ends[0] + 1 :]
    except ModelError as error:
        raise error.within(*place) from None


def _is_by_queue(model: ModelParts, place: Place) -> bool:
    """Tell whether the list at ``place`` has one entry for each queue."""
    key = next(step for step in reversed(place) if isinstance(step, str))
    if key == "switchover":
        return model.routing.type != "table"
    return key in _LISTS_BY_QUEUE or place == ("routing", "probs")


def _queues_named(model: ModelParts, written: str) -> int | list[int] | None:
    """Return the queue with this name, or else the copies that ``count`` made of one. The name may be in quotes."""
    names, name = [queue.name for queue in model.queues], clean_name(written)
    is_quoted = len(name) > 2 and name[0] == name[-1] and name[0] in "'\""
    for candidate in (name, name[1:-1]) if is_quoted else (name,):
        if candidate in names:
            return names.index(candidate)
        copy = re.compile(re.escape(candidate) + r"\[\d+\]")
        if copies := [index for index, other in enumerate(names) if other and copy.fullmatch(other)]:
            return copies
    return None


def _number_at(model: ModelParts, place: Place) -> Place:
    """Return the place of the number at which a path ends. It lies deeper if a file writes a table as a number."""
    part = value_at(model, place)
    if place[-1] == "count":
        raise ModelError("is no parameter, since a model holds each copy as a queue of its own", place)
    if isinstance(part, int | float) and not isinstance(part, bool):
        return place
    if isinstance(part, Deterministic):
        return (*place, "mean")
    if place[-1] == "batch" and isinstance(part, Discrete) and len(part.values) == 1:
        return (*place, "values", 0)
    if part is None and (place[-1] == "batch" or {int, float, Deterministic} & set(declared_types(model, place))):
        return place
    if isinstance(part, AnyTime):
        raise ModelError(f"is no constant but {part.type}; add .mean to the path, which keeps that shape", place)
    if isinstance(part, Spec) and (keys := [key for key in type(part).model_fields if key != "type"]):
        raise ModelError(f"is a table, not a number; add one of its keys: {', '.join(keys)}", place)
    raise ModelError("is not a number" + f", but {show(part)}" * isinstance(part, str | bool), place)


def declared_types(model: ModelParts, place: Place) -> list[Any]:
    """Return the types that the key at ``place`` may have, whether or not the model gives it."""
    holder = value_at(model, place[:-1])
    tables = [type(holder)] if holder is not None else declared_types(model, place[:-1])
    fields = (getattr(table, "model_fields", {}).get(place[-1]) for table in tables)
    return [kind for field in fields if field for kind in _alternatives(field.annotation)]


def _alternatives(annotation: Any) -> list[Any]:
    if get_origin(annotation) is Annotated:
        return _alternatives(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [kind for option in get_args(annotation) for kind in _alternatives(option)]
    return [annotation]
