"""From the paths and short names in ``vary`` to the variables of a model."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ...arrays import Floats
from ...errors import ModelError, Place
from ...model import Cyclic, Markov, Model, Priority, Random, Table
from ...model.parts import disciplines_in_force
from ...model.paths import PATH_EXAMPLE, SHORT_NAMES, disciplines_with, flattened, is_path, places_in_force, places_of
from ...model.places import value_at
from ...model.spec import show, squeeze, suggestion
from .orders import PollingTable, PriorityOrder, RoundOrder
from .ranges import RoutingWeight, discipline_variable, number_variable
from .variables import SearchSpace, Variable

OF_ROUTINGS = {"order": ("cyclic", "table", "priority"), "table": ("cyclic", "table"), "probs": ("random", "markov")}
"""Each of these short names belongs to the routings of these types."""


def space_of(model: Model, vary: Any, queues: Any, weights: Floats) -> SearchSpace:
    """Return the models among which `optimize` chooses. ``weights`` only guide the first guesses."""
    chosen = _queues(model, queues)
    names = _names(vary, _usable_names(model, chosen))
    _require_selectable(model, names, chosen)
    by_paths = {place for name in filter(is_path, names) for place in flattened(places_of(model, name))}
    places = list(dict.fromkeys(place for name in names for place in _places(model, name, chosen, by_paths)))
    variables = list(_numeric_variables(model, places))
    if orders := [name for name in ("table", "order") if name in names]:
        variables.append(_order_variable(model, orders[0], weights))
    if any(isinstance(variable, RoundOrder) for variable in variables):
        for place in places:
            if place[:2] == ("routing", "switchover") and len(place) > 2 and isinstance(place[2], int):
                raise ModelError(f"cannot be varied together with {orders[0]!r}, which rearranges the moves", place)
    note = "the moves from a queue differ in time, so a move that the given table lacks takes the longest of them"
    notes = [note] * any(isinstance(variable, RoundOrder) and variable.is_ambiguous for variable in variables)
    return SearchSpace(model, variables, notes, only_routing=all(map(_is_routing_probability, places)))


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str | Mapping) else [value]


def _usable_names(model: Model, chosen: list[int] | None) -> list[str]:
    """Return the short names that ``model`` has, at the ``chosen`` queues if there are any."""
    names = [name for name in SHORT_NAMES if disciplines_with(model, name, chosen)]
    if chosen is None:
        names += [name for name, routings in OF_ROUTINGS.items() if model.routing.type in routings]
    return names


def _advice(name: object, usable: list[str]) -> str:
    if not usable:
        return f"give a path such as {PATH_EXAMPLE}"
    return f"{suggestion(name, usable)} (a path such as {PATH_EXAMPLE} will do too)"


def _names(vary: Any, usable: list[str]) -> list[str]:
    """Return the short names in a fixed order, and then the paths. An error suggests only ``usable`` names."""
    known, given = [*SHORT_NAMES, *OF_ROUTINGS], _listed(vary)
    if not given:
        raise ModelError(f"must not be empty; {_advice('', usable)}", ("vary",))
    for name in given:
        if not is_path(name) and (not isinstance(name, str) or squeeze(name) not in known):
            raise ModelError(f"cannot vary {show(name)}; {_advice(name, usable)}", ("vary",))
    return [name for name in known if name in map(squeeze, given)] + list(filter(is_path, given))


def _queues(model: Model, queues: Any) -> list[int] | None:
    if queues is None:
        return None
    try:
        chosen = sorted({model.index(queue) for queue in _listed(queues)})
    except ModelError as error:
        raise error.within("queues") from None
    if not chosen:
        raise ModelError("must not be empty; None stands for all queues", ("queues",))
    return chosen


def _require_selectable(model: Model, names: list[str], chosen: list[int] | None) -> None:
    """Each queue that the user chose must have something to vary."""
    keys = [name for name in names if name in SHORT_NAMES]
    if chosen is not None and not keys:
        raise ModelError(f"selects the disciplines to change, and has no meaning for {names[0]!r}", ("queues",))
    for queue in chosen or ():
        if not any(disciplines_with(model, key, [queue]) for key in keys):
            wanted = " or ".join(map(repr, keys))
            raise ModelError(f"the discipline of queue {model.names[queue]} has no {wanted}", ("queues",))


def _places(model: Model, name: str, chosen: list[int] | None, by_paths: set[Place]) -> list[Place]:
    """Return the places of the numbers that a path or short name stands for. An order has none."""
    if is_path(name):
        return places_in_force(model, places_of(model, name), by_paths)
    if name in SHORT_NAMES:
        if not (having := disciplines_with(model, name, chosen)):
            where = "no queue has" if chosen is None else "none of these queues has"
            raise ModelError(f"{name!r} belongs to a {SHORT_NAMES[name]} discipline, which {where}", ("vary",))
        return [(*found.place, name) for found in having]
    if name != "probs":
        return []
    if not isinstance(model.routing, Random | Markov):
        raise _wrong_routing(model, name)
    path = "routing.probs" if isinstance(model.routing, Random) else "routing.matrix"
    return [place for place in flattened(places_of(model, path)) if value_at(model, place)]


def _numeric_variables(model: Model, places: list[Place]) -> Iterator[Variable]:
    disciplines, varied = {found.place: found for found in disciplines_in_force(model)}, set(places)
    for place in places:
        if place[:-1] in disciplines and place[-1] in SHORT_NAMES:
            yield discipline_variable(model, disciplines[place[:-1]], str(place[-1]))
        elif _is_routing_probability(place) and _has_whole_row(model, varied, place[:-1]):
            yield RoutingWeight(model, place)
        else:
            yield number_variable(model, place)


def _is_routing_probability(place: Place) -> bool:
    return place[:2] in (("routing", "probs"), ("routing", "matrix"))


def _has_whole_row(model: Model, varied: set[Place], row: Place) -> bool:
    return all((*row, column) in varied for column, prob in enumerate(value_at(model, row)) if prob)


def _order_variable(model: Model, name: str, weights: Floats) -> Variable:
    if name == "order" and isinstance(model.routing, Priority):
        return PriorityOrder(model, weights)
    if isinstance(model.routing, Cyclic | Table):
        return (RoundOrder if name == "order" else PollingTable)(model, weights)
    raise _wrong_routing(model, name)


def _wrong_routing(model: Model, name: str) -> ModelError:
    *others, last = OF_ROUTINGS[name]
    needed = f"{', '.join(others)} or {last}"
    return ModelError(f"{name!r} needs a {needed} routing, and this one is {model.routing.type}", ("vary",))
