"""The decision variables of a search. A point holds one value for each variable."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import Place
from ...model import Model
from ...model.places import value_at, with_values

Point = tuple[Any, ...]

_SCAN = (1.0, 0.5, 0.0, 0.25, 0.75, 0.125, 0.375, 0.625, 0.875)  # positions in a range, the coarse ones first
_DIGITS = 6  # far finer than a search can tell apart; equal values must compare equal


class Variable(ABC):
    """A variable is one thing that the search chooses. ``start`` is its value in the model as given."""

    label: str
    start: Any

    @abstractmethod
    def neighbours(self, value: Any, step: float, rng: np.random.Generator) -> Iterator[Any]:
        """Yield values near ``value``. ``step`` is a share of the variable's range, if it has one."""

    def guesses(self) -> list[Any]:
        """Return the values that are worth trying wherever the search stands."""
        return []

    def candidates(self, most: int) -> list[Any] | None:
        """Return all values if there are at most ``most``, and otherwise None."""
        return None

    def shown(self, value: Any) -> str:
        return "no limit" if value == math.inf else f"{value:.6g}"


class OrderVariable(Variable):
    """This variable is the order of the visits."""

    @abstractmethod
    def rearranged(self, model: Model, value: Any) -> Model:
        """Return ``model``, whose numbers may differ from those first given, with its visits in the order ``value``."""


@dataclass
class NumericVariable(Variable):
    """This variable is a number from ``low`` to ``high``, which the search sees as a position from 0 to 1.

    With a ``middle``, that value has the position 1/2, and the range may be endless. ``unlimited`` says that ``high``
    is no limit at all, and ``last`` is the largest value that differs from that. ``changes`` says what a value does to
    the model. The variables of one ``row`` are weights, to be scaled to a sum of 1.
    """

    label: str
    start: float
    changes: Callable[[float], dict[Place, Any]]
    low: float = 0.0
    high: float = 1.0
    middle: float | None = None
    whole: bool = False
    unlimited: bool = False
    last: float = math.inf
    row: Place | None = None

    def position(self, value: float) -> float:
        if self.middle is None:
            return (value - self.low) / (self.high - self.low)
        return 1 - (self.middle - self.low) / (max(value - self.low, 0) + self.middle - self.low)

    def from_position(self, position: float) -> float:
        position = min(max(round(position, 2 * _DIGITS), 0.0), 1.0)
        if position == 1:
            return self.high
        span = self.high - self.low if self.middle is None else (self.middle - self.low) / (1 - position)
        value = self.low + span * position
        return self._within(round(value) if self.whole else float(f"{value:.{_DIGITS}g}"))

    def _within(self, value: float) -> float:
        return self.high if value > self.last else min(max(value, self.low), self.high)

    def is_at_chosen_end(self, value: float) -> bool:
        """Tell whether ``value`` is at an end of the range that the search has set, and not the model."""
        if self.middle is None or self.unlimited or value == self.start:
            return False
        return value == self.high or (value == self.low and self.low > 0 and not self.whole)

    def shifted(self, value: float, step: float) -> float:
        """Return the value whose position is ``step`` further on. A whole number moves by at least 1."""
        moved = self.from_position(self.position(value) + step)
        if self.whole and moved == value:
            return self._within(min(value + (1 if step > 0 else -1), self.last if step < 0 else math.inf))
        return moved

    def neighbours(self, value: float, step: float, rng: np.random.Generator) -> Iterator[float]:
        yield from (self.shifted(value, step), self.shifted(value, -step))

    def guesses(self) -> list[float]:
        return [self.from_position(position) for position in _SCAN]

    def candidates(self, most: int) -> list[float] | None:
        if not self.whole or self.last - self.low + 2 > most:
            return None
        return [*range(int(self.low), int(self.last) + 1), self.high]


class SearchSpace:
    """This is the set of models that ``variables`` make of ``model``. ``notes`` say what had to be assumed.

    With ``only_routing``, all of them have the queues and the switch-over times of ``model``.
    """

    def __init__(self, model: Model, variables: Sequence[Variable], notes: Sequence[str], only_routing: bool) -> None:
        self.model, self.variables, self.notes, self.only_routing = model, variables, notes, only_routing
        self.start: Point = tuple(variable.start for variable in variables)
        self.numeric = {
            index: variable for index, variable in enumerate(variables) if isinstance(variable, NumericVariable)
        }

    def model_at(self, point: Point) -> Model:
        """Return the model at ``point``, or raise `ModelError` if its values make no valid model."""
        if point == self.start:
            return self.model
        altered = [
            (variable, value) for variable, value in zip(self.variables, point, strict=True) if value != variable.start
        ]
        changes: dict[Place, Any] = {}
        for variable, value in altered:
            changes |= variable.changes(value) if isinstance(variable, NumericVariable) else {}
        for row in {variable.row for variable, _ in altered if isinstance(variable, NumericVariable) and variable.row}:
            weights = [changes.pop((*row, column), prob) for column, prob in enumerate(value_at(self.model, row))]
            total = math.fsum(weights)
            changes[row] = [weight / total for weight in weights] if abs(total - 1) > 1e-12 and total else weights
        model = with_values(self.model, changes)
        for variable, value in altered:  # last, since a new table copies the disciplines of its positions
            model = variable.rearranged(model, value) if isinstance(variable, OrderVariable) else model
        return model


def changed(point: Point, values: dict[int, Any]) -> Point:
    """Return ``point`` with new ``values`` for some variables, which are given by index."""
    return tuple(values.get(index, value) for index, value in enumerate(point))
