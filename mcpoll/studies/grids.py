"""One model over a grid of parameters."""

import itertools
import math
import warnings
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from ..errors import ModelError, NoEffectWarning, Place
from ..model import Model
from ..model.model import require_model
from ..model.parts import disciplines_in_force
from ..model.paths import (
    PATH_EXAMPLE,
    SHORT_NAMES,
    Places,
    assignments,
    disciplines_with,
    flattened,
    is_path,
    places_in_force,
    places_of,
    require_effect,
)
from ..model.places import value_at, with_values
from ..model.spec import show, suggestion
from .collection import Entry, Models

_SCALINGS = ("load", "scale")
PARAMETERS = (*_SCALINGS, *SHORT_NAMES)
MOST_POINTS = 100_000  # all models are built first, so a slip in a step must not fill the memory


def grid(model: Model, queue: int | str | None = None, vary: Mapping[str, Any] | None = None, **values: Any) -> Models:
    """Return ``model`` at every combination of some parameters' values, the last parameter changing fastest.

    Parameters
    ----------
    model : Model
        The model to start from.
    queue : int or str, optional
        The only queue at which a discipline's short name is set. By default it is set wherever it occurs.
    vary : dict, optional
        The values for each path (see `Model.get`) or short name. These come before ``values``.
    **values
        The values for each short name. ``load`` and ``scale`` multiply all arrival rates, after the other changes.
        ``k``, ``level``, ``stay``, ``serve``, ``limit`` and ``length`` are keys of the disciplines in force.

    Returns
    -------
    Models
        A sequence of models for `sweep`, labelled with their parameters.

    Raises
    ------
    ModelError
        If a parameter names nothing or would change nothing, or if a value is not allowed.

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.2, 1, "gated")], mp.Cyclic(0.5))
    >>> models = mp.grid(model, vary={"routing.switchover": [1, 2]}, load=[0.5])
    >>> [(each.get("routing.switchover"), each.load) for each in models]
    [(1.0, 0.5), (2.0, 0.5)]
    """
    require_model(model)
    chosen = None if queue is None else [model.index(queue)]
    axes = _axes(model, chosen, vary, values)
    if chosen and not axes.keys() & SHORT_NAMES:
        cause = "it only says where a discipline's short name, such as k, is set"
        if any(map(is_path, axes)):
            raise ModelError(f"would change nothing, since {cause}; name the queue in the path", ("queue",))
        warnings.warn(f"queue: has no effect, since {cause}", NoEffectWarning, stacklevel=2)
    places = {name: _places(model, name, chosen) for name in axes if name not in _SCALINGS}
    varied = _disjoint_union(places)
    entries = []
    for point in itertools.product(*axes.values()):
        parameters = dict(zip(axes, point, strict=True))
        labels = (f"{name}={x:g}" if isinstance(x, Real) else f"{name}={x}" for name, x in parameters.items())
        entries.append(Entry(_model_at(model, places, varied, parameters), ", ".join(labels), parameters))
    for named in places.values():
        require_effect([entry.model for entry in entries], places_in_force(model, named, varied))
    return Models(entries)


def _axes(model: Model, chosen: list[int] | None, vary: Any, values: dict[str, Any]) -> dict[str, list[Any]]:
    """Return the list of values for each parameter, as plain Python numbers."""
    if not isinstance(vary, Mapping | None):
        raise ModelError(f"must be {{path: values}}, got {show(vary)}", ("vary",))
    axes = {}
    for name, axis in [*(vary or {}).items(), *values.items()]:
        if name not in PARAMETERS and not is_path(name):
            usable = [*_SCALINGS, *(key for key in SHORT_NAMES if disciplines_with(model, key, chosen))]
            advice = f"{suggestion(name, usable)} (a path such as {PATH_EXAMPLE} will do too)"
            raise ModelError(f"unknown parameter {show(name)}; {advice}")
        if name in axes:
            raise ModelError("is given twice", (name,))
        listed = axis if np.iterable(axis) and not isinstance(axis, str) else [axis]
        axes[name] = [value.tolist() if isinstance(value, np.ndarray | np.generic) else value for value in listed]
    if {"load", "scale"} <= axes.keys():
        raise ModelError("cannot be combined with load", ("scale",))
    if (points := math.prod(map(len, axes.values()))) > MOST_POINTS:
        raise ModelError(f"a grid may have {MOST_POINTS:,} points, got {points:,}")
    return axes


def _places(model: Model, name: str, chosen: list[int] | None) -> Places:
    if is_path(name):
        return places_of(model, name)
    if having := disciplines_with(model, name, chosen):
        return [(*found.place, name) for found in having]
    kinds = {found.discipline.type for found in disciplines_in_force(model) if not chosen or found.queue in chosen}
    raise ModelError(f"is no parameter of these disciplines: {', '.join(sorted(kinds))}", (name,))


def _disjoint_union(places: dict[str, Places]) -> set[Place]:
    """Return the places of all parameters, or raise `ModelError` if two parameters share one."""
    owners: dict[Place, str] = {}
    for name, named in places.items():
        for place in flattened(named):
            if owners.setdefault(place, name) != name:
                raise ModelError(f"is set by both {owners[place]} and {name}", place)
    return set(owners)


def _model_at(model: Model, places: dict[str, Places], varied: set[Place], parameters: dict[str, Any]) -> Model:
    changes: dict[Place, Any] = {}
    for name, named in places.items():
        changes |= assignments(model, named, parameters[name], varied)
    changed = with_values(model, changes)
    for name in parameters.keys() & _SCALINGS:
        unscaled, changed = changed, _scaled(changed, name, parameters[name])
        for place in changes:
            if value_at(changed, place) != value_at(unscaled, place):
                raise ModelError(f"cannot be combined with {name}, which would change it again", place)
    return changed


def _scaled(model: Model, name: str, value: Any) -> Model:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < math.inf:
        raise ModelError(f"must be a number of at least 0, got {show(value)}", (name,))
    if model.load == 0:
        raise ModelError("cannot be set in a model without arrivals", (name,))
    return model.scaled(value / model.load if name == "load" else value)
