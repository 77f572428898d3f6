"""Variables for the order of visits: of a cycle, of priorities, and whole polling tables."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...arrays import Floats
from ...model import Model, Priority, Table
from ...model.model import moves_of
from ...model.times import AnyTime
from .square_root import counts_for, evenly_spread, golden_spread, spread_in_time, visit_frequencies
from .variables import OrderVariable

Order = tuple[int, ...]

_NEAR = 3  # places; moving a visit further mostly spoils a table's even spacing, so that is tried last
_LENGTHS = (1.25, 1.5, 1.75, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8, 9, 10, 11)  # of first tables, in visits for each queue
_LONGEST = 12  # visits for each queue; longer tables gain next to nothing
_LONGEST_GUESS = 2000  # visits; one solve of a longer table takes seconds
_SHORT = 24  # visits; a table that stays within this is also tried doubled, with one change
_FEW_VISITS, _FEW_TABLES = 7, 250  # all tables of one length are tried, up to so many visits and sequences


def _rearranged(order: Order, rng: np.random.Generator, distances: range, ring: bool) -> Iterator[Order]:
    """Yield ``order`` with two entries swapped or one moved, by each of ``distances`` in turn."""
    size = len(order)
    for distance in distances:
        for first in rng.permutation(size if ring else max(size - distance, 0)).tolist():
            head, rest = ((), order[first:] + order[:first]) if ring else (order[:first], order[first:])
            one, between, other, tail = rest[0], rest[1:distance], rest[distance], rest[distance + 1 :]
            yield (*head, other, *between, one, *tail)
            if between:
                yield (*head, *between, other, one, *tail)
                yield (*head, other, one, *between, *tail)


def _first_rotation(order: Sequence[int]) -> Order:
    """Return the rotation of ``order`` that sorts first, so that equal cycles compare equal."""
    order, least = tuple(order), min(order)
    return min(order[first:] + order[:first] for first, stop in enumerate(order) if stop == least)


class PriorityOrder(OrderVariable):
    """This variable lists the queues from the highest priority to the lowest. The switch-overs stay as they are."""

    label = "order of priorities"

    def __init__(self, model: Model, weights: Floats) -> None:
        assert isinstance(model.routing, Priority)
        self._model, self._weights = model, weights
        self.start = tuple(model.routing.order or range(len(model.queues)))

    def rearranged(self, model: Model, value: Order) -> Model:
        return model.replace(routing=model.routing.replace(order=value))

    def neighbours(self, value: Order, step: float, rng: np.random.Generator) -> Iterator[Order]:
        return _rearranged(value, rng, range(1, len(value)), ring=False)

    def guesses(self) -> list[Order]:
        """Return the order of the c-mu rule, which is best for 1-limited queues without switch-over times."""
        return [tuple(np.argsort(-self._weights / self._model.loads.clip(1e-300), kind="stable").tolist())]

    def candidates(self, most: int) -> list[Order] | None:
        return list(itertools.permutations(self.start)) if math.factorial(len(self.start)) <= most else None

    def shown(self, value: Order) -> str:
        return ", ".join(self._model.names[queue] for queue in value)


class RoundOrder(OrderVariable):
    """This variable puts the visits of a cycle or table in another order.

    A value lists stops: queues, or the given positions if those have disciplines of their own.
    """

    label = "order"

    def __init__(self, model: Model, weights: Floats) -> None:
        moves = moves_of(model)
        self._model, self._weights, order = model, weights, moves.queue.tolist()
        by_position = getattr(model.routing, "disciplines", None) is not None
        self._queue_at: list[int] = order if by_position else list(range(len(model.queues)))
        self.start = _first_rotation(range(len(order)) if by_position else order)
        self._between: dict[tuple[int, int], AnyTime] = {}
        self._after: dict[int, AnyTime] = {}
        self.is_ambiguous = False
        """Whether the moves from some queue take different times."""
        times = [moves.times[index] for index in moves.time_index]
        for position in sorted(range(len(order)), key=lambda position: times[position].mean):
            queue, time = order[position], times[position]
            self.is_ambiguous |= self._after.get(queue, time) != time
            self._after[queue] = self._between[queue, order[(position + 1) % len(order)]] = time

    def rearranged(self, model: Model, value: Order) -> Model:
        order, switchover = tuple(self._queue_at[stop] for stop in value), model.routing.switchover
        if isinstance(switchover, tuple):
            moves = zip(order, order[1:] + order[:1], strict=True)
            switchover = tuple(self._between.get(move, self._after[move[0]]) for move in moves)
        listed = getattr(model.routing, "disciplines", None)
        disciplines = tuple(listed[stop] for stop in value) if listed else None
        return model.replace(routing=Table(order=order, switchover=switchover, disciplines=disciplines))

    def neighbours(self, value: Order, step: float, rng: np.random.Generator) -> Iterator[Order]:
        return map(_first_rotation, _rearranged(value, rng, range(1, len(value) // 2 + 1), ring=True))

    def candidates(self, most: int) -> list[Order] | None:
        if math.factorial(len(self.start) - 1) > most:
            return None
        return sorted({_first_rotation((self.start[0], *rest)) for rest in itertools.permutations(self.start[1:])})

    def shown(self, value: Order) -> str:
        return ", ".join(self._model.names[self._queue_at[stop]] for stop in value)


class PollingTable(RoundOrder):
    """This variable is any sequence of stops that visits every queue."""

    label = "table"

    def neighbours(self, value: Order, step: float, rng: np.random.Generator) -> Iterator[Order]:
        return self._tables(self._edits(value, rng))

    def _edits(self, table: Order, rng: np.random.Generator) -> Iterator[Order]:
        """Yield the sequences that one small change makes of ``table``, the more promising kinds first."""
        size, stops = len(table), len(self._queue_at)
        far = size // 2 + 1
        yield from (table[:place] + table[place + 1 :] for place in rng.permutation(size).tolist())
        yield from _rearranged(table, rng, range(1, min(_NEAR + 1, far)), ring=True)
        for stop in rng.permutation(stops).tolist():
            yield from _respaced(table, stop)
        for edit in rng.permutation(size * stops).tolist():
            place, stop = divmod(edit, stops)
            yield (*table[:place], stop, *table[place:])
            yield (*table[:place], stop, *table[place + 1 :])
            if 2 * size <= _SHORT:  # half a visit more in each round
                yield (*table, *table[:place], stop, *table[place:])
        if 2 * size <= _SHORT:
            yield from (table + table[:place] + table[place + 1 :] for place in range(size))
        yield from _rearranged(table, rng, range(_NEAR + 1, far), ring=True)

    def _tables(self, sequences: Iterator[Order]) -> Iterator[Order]:
        """Yield those ``sequences`` that are valid tables, each in its one shortest form."""
        queues = len(self._model.queues)
        longest = max(_LONGEST * queues, len(self.start))
        for table in sequences:
            if len(table) <= longest and len({self._queue_at[stop] for stop in table}) == queues:
                divisors = (p for p in range(1, len(table) + 1) if len(table) % p == 0)
                period = next(p for p in divisors if table[p:] == table[:-p])
                yield _first_rotation(table[:period])

    def guesses(self) -> list[Order]:
        return list(dict.fromkeys(self._tables(self._first_tables())))

    def _first_tables(self) -> Iterator[Order]:
        """Yield tables by the square-root rule and by the arrival rates, and then all short ones.

        Limited queues need visits in proportion to their arrivals to be stable.
        """
        stops, queues = len(self._queue_at), len(self._model.queues)
        stop_of = [self._queue_at.index(queue) for queue in range(queues)]
        yield tuple(stop_of)
        by_rule = visit_frequencies(self._model, self._weights)
        for visits in (length * queues for length in _LENGTHS if length * queues <= _LONGEST_GUESS):
            counts, by_arrivals = counts_for(by_rule, visits), counts_for(self._model.arrival_rates, visits)
            in_time = spread_in_time(self._model, self._weights, counts)
            for table in (in_time, golden_spread(counts), evenly_spread(by_arrivals)):
                yield tuple(stop_of[queue] for queue in table)
        for length in range(queues, _FEW_VISITS + 1):
            if stops**length <= _FEW_TABLES:
                yield from itertools.product(range(stops), repeat=length)

    def candidates(self, most: int) -> None:
        return None


def _respaced(table: Order, stop: int) -> Iterator[Order]:
    """Yield ``table`` with the visits to ``stop`` at equal distances: as many as now, one more, or one fewer."""
    others = [other for other in table if other != stop]
    now = len(table) - len(others)
    for count in (now, now + 1, now - 1):
        for offset in range(math.ceil(len(others) / count) if count > 0 else 0):
            spaced = others[offset:] + others[:offset]
            for visit in reversed(range(count)):
                spaced.insert(round(visit * len(others) / count), stop)
            yield tuple(spaced)
