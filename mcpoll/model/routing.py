"""The order in which the server visits the queues, how long each move takes, and when it sets out."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from ..arrays import Floats, Ints
from ..errors import ModelError
from .disciplines import Discipline
from .moves import Choice, Moves
from .spec import Count, Probabilities, QueueReference, Spec, chooser, show
from .times import AnyTime, Time, as_time

Switchovers = AnyTime | tuple[AnyTime | tuple[AnyTime, ...], ...]


def _as_switchovers(value: Any, depth: int = 0) -> Any:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if depth == 2 or not isinstance(value, list | tuple):
        return as_time(value)
    entries = []
    for index, entry in enumerate(value):
        try:
            entries.append(_as_switchovers(entry, depth + 1))
        except ModelError as error:
            raise error.within(index) from None
    return tuple(entries)


Switchover = Annotated[
    Switchovers, PlainValidator(_as_switchovers, json_schema_input_type=Time | list[Time | list[Time]])
]


class BaseRouting(Spec):
    """How the server chooses the next queue."""

    @abstractmethod
    def _moves(self, queues: int) -> Moves:
        """Raises `ModelError` if this routing does not fit ``queues`` queues."""


def _listed(switchover: Any, size: int, unit: str, *place: int) -> Sequence[Any]:
    if not isinstance(switchover, tuple):
        return [switchover] * size
    if len(switchover) != size:
        cause = f"needs one time for all moves or one for each of the {size} {unit}, got {len(switchover)}"
        raise ModelError(cause, ("switchover", *place))
    return switchover


def _moves(queue: Ints, source: Ints, target: Ints, prob: Floats, times: Sequence[AnyTime]) -> Moves:
    objects = {id(time): time for time in times}  # hashing each of N^2 times would be slow
    distinct: dict[AnyTime, int] = {}
    index = {key: distinct.setdefault(time, len(distinct)) for key, time in objects.items()}
    return Moves(queue, source, target, prob, np.array([index[id(t)] for t in times]), tuple(distinct))


def _round(order: Ints, switchover: Switchovers, unit: str) -> Moves:
    times = _listed(switchover, len(order), unit)
    for index, time in enumerate(times):
        if isinstance(time, tuple):
            takers = "markov, random, skip_empty, priority and longest_queue"
            cause = f"must be one time, got the list {show(time)}; a matrix is for the routings {takers}"
            raise ModelError(cause, ("switchover", index))
    source = np.arange(len(order))
    return _moves(order, source, np.roll(source, -1), np.ones(len(order)), times)


def _at_random(matrix: Floats, switchover: Switchovers, key: str) -> Moves:
    size = len(matrix)
    rows = [_listed(row, size, "queues", i) for i, row in enumerate(_listed(switchover, size, "queues"))]
    source, target = np.nonzero(matrix)
    prob = (matrix / matrix.sum(axis=1, keepdims=True))[source, target]
    times = [rows[i][j] for i, j in zip(source.tolist(), target.tolist(), strict=True)]
    moves = _moves(np.arange(size), source, target, prob, times)
    if len(source) < size * size:
        _require_irreducible(moves, key)
    return moves


def _require_irreducible(moves: Moves, key: str) -> None:
    import networkx as nx

    closed = max(nx.attracting_components(moves.graph()), key=len)
    if cut_off := sorted(set(range(len(moves.queue))) - closed):
        names = ", ".join(map(str, cut_off[:20])) + (", ..." if len(cut_off) > 20 else "")
        noun = "queue" if len(cut_off) == 1 else "queues"
        cause = f"the routing is reducible: from queue {min(closed)} the server never reaches {noun} {names}"
        raise ModelError(cause, (key,))


class Cyclic(BaseRouting):
    """Visit the queues in turn. Entry i of ``switchover`` is the move from queue i to the next."""

    type: Literal["cyclic"] = "cyclic"
    switchover: Switchover

    def _moves(self, queues: int) -> Moves:
        return _round(np.arange(queues), self.switchover, "queues")


class Table(BaseRouting):
    """Repeat the visits in ``order``. Entry p of ``switchover`` is the move from position p to the next.

    Entry p of ``disciplines``, if they are given, replaces that of the queue at position p.
    """

    type: Literal["table"] = "table"
    order: Annotated[tuple[QueueReference, ...], Field(min_length=1)]
    switchover: Switchover
    disciplines: tuple[Discipline, ...] | None = None

    @model_validator(mode="after")
    def _lengths_match(self) -> Self:
        if self.disciplines is not None and len(self.disciplines) != len(self.order):
            raise ModelError(f"has {len(self.disciplines)} entries for {len(self.order)} positions", ("disciplines",))
        return self

    @classmethod
    def star(cls, queues: int, switchover: Any, hub: int = 0) -> Table:
        """Back to the ``hub`` after each other queue: 0, 1, 0, 2, ..., 0, N - 1."""
        order = [stop for queue in range(queues) if queue != hub for stop in (hub, queue)]
        return cls(order=tuple(order or [hub]), switchover=switchover)

    @classmethod
    def scan(cls, queues: int, switchover: Any) -> Table:
        """There and back, like a lift: 0, 1, ..., N - 1, N - 1, ..., 1, 0."""
        return cls(order=(*range(queues), *reversed(range(queues))), switchover=switchover)

    def _moves(self, queues: int) -> Moves:
        if missing := sorted(set(range(queues)).difference(self.order)):
            raise ModelError(f"never visits queue {missing[0]}; list every queue at least once", ("order",))
        return _round(np.array(self.order), self.switchover, "positions")


class Markov(BaseRouting):
    """Move from queue i to j with probability ``matrix[i][j]``.

    Entry [i][j] of ``switchover`` is that move; entry i alone is any move from queue i.
    """

    type: Literal["markov"] = "markov"
    matrix: tuple[Probabilities, ...]
    switchover: Switchover

    def _moves(self, queues: int) -> Moves:
        if len(self.matrix) != queues:
            raise ModelError(f"has {len(self.matrix)} rows for {queues} queues", ("matrix",))
        for index, row in enumerate(self.matrix):
            if len(row) != queues:
                raise ModelError(f"has {len(row)} entries for {queues} queues", ("matrix", index))
        return _at_random(np.array(self.matrix), self.switchover, "matrix")


MOST_RANDOM_QUEUES = 3_000  # there is a move for every pair


class Random(BaseRouting):
    """Move to queue j with probability ``probs[j]``, from anywhere. ``switchover`` is as for `Markov`."""

    type: Literal["random"] = "random"
    probs: Annotated[Probabilities, Field(max_length=MOST_RANDOM_QUEUES)]
    switchover: Switchover

    def _moves(self, queues: int) -> Moves:
        if len(self.probs) != queues:
            raise ModelError(f"has {len(self.probs)} entries for {queues} queues", ("probs",))
        return _at_random(np.tile(self.probs, (queues, 1)), self.switchover, "probs")


def _looking(switchover: Switchovers, ranks: Ints, rotate: bool = False, by_length: bool = False) -> Moves:
    """The moves of a plain cycle come with it, for rough forecasts."""
    queues, rows = np.arange(len(ranks)), _listed(switchover, len(ranks), "queues")
    if any(isinstance(row, tuple) for row in rows):
        rows = [list(_listed(row, len(ranks), "queues", i)) for i, row in enumerate(rows)]
        for i, row in enumerate(rows):
            row[i] = row[i - 1]  # the diagonal is not used
    else:
        rows = [[time] for time in rows]
    every = _moves(queues, queues, np.roll(queues, -1), np.ones(len(ranks)), [time for row in rows for time in row])
    if len(ranks) == 1:
        every = every._replace(times=(as_time(0),))
    index = every.time_index.reshape(len(ranks), -1)
    onward = index[queues, every.target % index.shape[1]]
    return every._replace(time_index=onward, choice=Choice(ranks, rotate, by_length, index))


class SkipEmpty(BaseRouting):
    """Go to the next queue in cyclic order that is not empty, the present one last; rest if all are empty.

    Entry [i][j] of ``switchover`` is the move from i to j; entry i alone is any move from queue i.
    """

    type: Literal["skip_empty"] = "skip_empty"
    switchover: Switchover

    def _moves(self, queues: int) -> Moves:
        return _looking(self.switchover, np.arange(queues), rotate=True)


class Priority(BaseRouting):
    """Go to the first queue of ``order`` (default: 0, 1, 2, ...) that is not empty. The rest is as for `SkipEmpty`."""

    type: Literal["priority"] = "priority"
    order: Annotated[tuple[QueueReference, ...], Field(min_length=1)] | None = None
    switchover: Switchover

    def _moves(self, queues: int) -> Moves:
        order = np.arange(queues) if self.order is None else np.array(self.order)
        if sorted(order.tolist()) != list(range(queues)):
            raise ModelError(f"must list each of the {queues} queues once, got {show(order.tolist())}", ("order",))
        return _looking(self.switchover, np.argsort(order))


class LongestQueue(BaseRouting):
    """Go to the longest queue; of equals, the lowest number. The rest is as for `SkipEmpty`."""

    type: Literal["longest_queue"] = "longest_queue"
    switchover: Switchover

    def _moves(self, queues: int) -> Moves:
        return _looking(self.switchover, np.arange(queues), by_length=True)


AnyRouting = Cyclic | Table | Markov | Random | SkipEmpty | Priority | LongestQueue
_choose = chooser(
    "routing",
    AnyRouting.__args__,
    aliases={"cycle": "cyclic", "round robin": "cyclic", "polling table": "table", "markovian": "markov"},
)
Routing = Annotated[AnyRouting, Field(discriminator="type"), BeforeValidator(_choose)]


class Wake(Spec):
    """The server rests in an empty system until ``level`` customers are present in all; ``setup`` follows."""

    level: Count = 1
    setup: Time | None = None
