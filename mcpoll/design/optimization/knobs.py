"""What a search may change in a model. A point holds one value for each knob."""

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

_SCAN = (1.0, 0.5, 0.0, 0.25, 0.75, 0.125, 0.375, 0.625, 0.875)  # along a dial; coarse first, as time may be short
_DIGITS = 6  # far finer than a search can tell apart; equal values must compare equal


class Knob(ABC):
    """One thing to choose. ``start`` is its value in the model as given."""

    label: str
    start: Any

    @abstractmethod
    def neighbours(self, value: Any, step: float, rng: np.random.Generator) -> Iterator[Any]:
        """``step`` is a share of the range, where there is one."""

    def guesses(self) -> list[Any]:
        """Values worth trying wherever the search stands."""
        return []

    def candidates(self, most: int) -> list[Any] | None:
        """All values, if there are at most ``most``."""
        return None

    def shown(self, value: Any) -> str:
        return "no limit" if value == math.inf else f"{value:.6g}"


class OrderKnob(Knob):
    """A knob that rearranges the visits."""

    @abstractmethod
    def rearranged(self, model: Model, value: Any) -> Model:
        """Return ``model``, whose numbers may differ from those first given, with its visits in the order ``value``."""


@dataclass
class Dial(Knob):
    """A number from ``low`` to ``high``, at a place from 0 to 1. With a ``middle``, the range may be endless.

    ``unlimited`` says that ``high`` is no limit at all, and ``last`` is the largest value that differs from that.
    ``changes`` says what a value does to the model. The dials of one ``row`` are weights, to be scaled to a sum of 1.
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

    def place(self, value: float) -> float:
        if self.middle is None:
            return (value - self.low) / (self.high - self.low)
        return 1 - (self.middle - self.low) / (max(value - self.low, 0) + self.middle - self.low)

    def at(self, place: float) -> float:
        place = min(max(round(place, 2 * _DIGITS), 0.0), 1.0)
        if place == 1:
            return self.high
        span = self.high - self.low if self.middle is None else (self.middle - self.low) / (1 - place)
        value = self.low + span * place
        return self._within(round(value) if self.whole else float(f"{value:.{_DIGITS}g}"))

    def _within(self, value: float) -> float:
        return self.high if value > self.last else min(max(value, self.low), self.high)

    def is_at_chosen_end(self, value: float) -> bool:
        """Tell whether ``value`` is at an end of the range that the search has set, and not the model."""
        if self.middle is None or self.unlimited or value == self.start:
            return False
        return value == self.high or (value == self.low and self.low > 0 and not self.whole)

    def shifted(self, value: float, step: float) -> float:
        """A whole number moves by at least 1."""
        moved = self.at(self.place(value) + step)
        if self.whole and moved == value:
            return self._within(min(value + (1 if step > 0 else -1), self.last if step < 0 else math.inf))
        return moved

    def neighbours(self, value: float, step: float, rng: np.random.Generator) -> Iterator[float]:
        yield from (self.shifted(value, step), self.shifted(value, -step))

    def guesses(self) -> list[float]:
        return [self.at(place) for place in _SCAN]

    def candidates(self, most: int) -> list[float] | None:
        if not self.whole or self.last - self.low + 2 > most:
            return None
        return [*range(int(self.low), int(self.last) + 1), self.high]


class Space:
    """The models that ``knobs`` make of ``model``. ``notes`` say what had to be assumed.

    With ``only_routing``, all of them have the queues and the switch-over times of ``model``.
    """

    def __init__(self, model: Model, knobs: Sequence[Knob], notes: Sequence[str], only_routing: bool) -> None:
        self.model, self.knobs, self.notes, self.only_routing = model, knobs, notes, only_routing
        self.start: Point = tuple(knob.start for knob in knobs)
        self.dials = {index: knob for index, knob in enumerate(knobs) if isinstance(knob, Dial)}

    def model_at(self, point: Point) -> Model:
        """Raises `ModelError` if the values make no model, such as no limit at a saturated queue."""
        if point == self.start:
            return self.model
        turned = [(knob, value) for knob, value in zip(self.knobs, point, strict=True) if value != knob.start]
        changes: dict[Place, Any] = {}
        for knob, value in turned:
            changes |= knob.changes(value) if isinstance(knob, Dial) else {}
        for row in {knob.row for knob, _ in turned if isinstance(knob, Dial) and knob.row}:
            weights = [changes.pop((*row, column), prob) for column, prob in enumerate(value_at(self.model, row))]
            total = math.fsum(weights)
            changes[row] = [weight / total for weight in weights] if abs(total - 1) > 1e-12 and total else weights
        model = with_values(self.model, changes)
        for knob, value in turned:  # last, since a new table copies the disciplines of its positions
            model = knob.rearranged(model, value) if isinstance(knob, OrderKnob) else model
        return model


def changed(point: Point, values: dict[int, Any]) -> Point:
    return tuple(values.get(index, value) for index, value in enumerate(point))
