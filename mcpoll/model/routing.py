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
    """A routing says how the server chooses the next queue."""

    @abstractmethod
    def _moves(self, queues: int) -> Moves:
        """Return the moves among so many ``queues``, or raise `ModelError` if this routing does not fit them."""


def _one_for_each(switchover: Any, size: int, unit: str, *place: int) -> Sequence[Any]:
    """Return ``switchover`` as a list of ``size`` entries, repeating it if it is a single time."""
    if not isinstance(switchover, tuple):
        return [switchover] * size
    if len(switchover) != size:
        cause = f"needs one time for all moves or one for each of the {size} {unit}, got {len(switchover)}"
        raise ModelError(cause, ("switchover", *place))
    return switchover


def _indexed_moves(queue: Ints, source: Ints, target: Ints, prob: Floats, times: Sequence[AnyTime]) -> Moves:
    """Return these moves with each distinct time stored once, and an index into those for each move."""
    objects = {id(time): time for time in times}  # hashing each of N^2 times would be slow
    distinct: dict[AnyTime, int] = {}
    index = {key: distinct.setdefault(time, len(distinct)) for key, time in objects.items()}
    return Moves(queue, source, target, prob, np.array([index[id(t)] for t in times]), tuple(distinct))


def _periodic_moves(order: Ints, switchover: Switchovers, unit: str) -> Moves:
    """Return the moves of a server that repeats the visits in ``order``."""
    times = _one_for_each(switchover, len(order), unit)
    for index, time in enumerate(times):
        if isinstance(time, tuple):
            takers = "markov, random, skip_empty, priority and longest_queue"
            cause = f"must be one time, got the list {show(time)}; a matrix is for the routings {takers}"
            raise ModelError(cause, ("switchover", index))
    source = np.arange(len(order))
    return _indexed_moves(order, source, np.roll(source, -1), np.ones(len(order)), times)


def _markov_moves(matrix: Floats, switchover: Switchovers, key: str) -> Moves:
    """Return the moves that have a positive probability in ``matrix``."""
    size = len(matrix)
    rows = [_one_for_each(row, size, "queues", i) for i, row in enumerate(_one_for_each(switchover, size, "queues"))]
    source, target = np.nonzero(matrix)
    prob = (matrix / matrix.sum(axis=1, keepdims=True))[source, target]
    times = [rows[i][j] for i, j in zip(source.tolist(), target.tolist(), strict=True)]
    moves = _indexed_moves(np.arange(size), source, target, prob, times)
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
    """The server visits the queues in turn. Entry i of ``switchover`` is the move from queue i to the next.

    Parameters
    ----------
    switchover : time or sequence of times
        One switch-over time for all moves, or one for each queue.

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.2, 1, "gated", count=2)], mp.Cyclic([0.5, mp.Exponential(2)]))
    """

    type: Literal["cyclic"] = "cyclic"
    switchover: Switchover

    def _moves(self, queues: int) -> Moves:
        return _periodic_moves(np.arange(queues), self.switchover, "queues")


class Table(BaseRouting):
    """The server repeats the visits in ``order``, which is a polling table.

    Entry p of ``switchover`` is the move from position p to the next. Entry p of ``disciplines``, if they are given,
    replaces that of the queue at position p.

    Parameters
    ----------
    order : sequence of int or str
        The queue at each position of the table. Every queue must occur.
    switchover : time or sequence of times
        One switch-over time for all moves, or one for each position.
    disciplines : sequence of disciplines, optional
        A discipline for each position.

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.2, 1, "gated", count=3)], mp.Table([0, 1, 0, 2], switchover=0.5))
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
        """Return the table that goes back to the ``hub`` after each other queue.

        Parameters
        ----------
        queues : int
            The number of queues.
        switchover : time or sequence of times
            One switch-over time for all moves, or one for each position.
        hub : int, default 0
            The queue that is visited at every second position.

        Returns
        -------
        Table
            The star table.

        Examples
        --------
        >>> mp.Table.star(4, 0.5).order
        (0, 1, 0, 2, 0, 3)
        """
        order = [stop for queue in range(queues) if queue != hub for stop in (hub, queue)]
        return cls(order=tuple(order or [hub]), switchover=switchover)

    @classmethod
    def scan(cls, queues: int, switchover: Any) -> Table:
        """Return the table that goes there and back, like a lift.

        Parameters
        ----------
        queues : int
            The number of queues.
        switchover : time or sequence of times
            One switch-over time for all moves, or one for each position.

        Returns
        -------
        Table
            The scan table, which visits every queue twice.

        Examples
        --------
        >>> mp.Table.scan(3, 0.5).order
        (0, 1, 2, 2, 1, 0)
        """
        return cls(order=(*range(queues), *reversed(range(queues))), switchover=switchover)

    def _moves(self, queues: int) -> Moves:
        if missing := sorted(set(range(queues)).difference(self.order)):
            raise ModelError(f"never visits queue {missing[0]}; list every queue at least once", ("order",))
        return _periodic_moves(np.array(self.order), self.switchover, "positions")


class Markov(BaseRouting):
    """The server moves from queue i to queue j with probability ``matrix[i][j]``.

    ``switchover[i][j]`` is the time of that move, and a single time at ``switchover[i]`` is that of any move from queue
    i.

    Parameters
    ----------
    matrix : matrix of float
        The transition probabilities. Each row sums to 1, and every queue must be reachable from every other.
    switchover : time, sequence or matrix of times
        One switch-over time for all moves, one for each queue that is left, or one for each pair.

    References
    ----------
    Boxma, O. J. and Weststrate, J. A. (1989). Waiting times in polling systems with Markovian server routing. CWI
    report BS-R8905.

    Examples
    --------
    >>> routing = mp.Markov([[0.2, 0.8], [1, 0]], switchover=[[0.1, 0.5], [0.5, 0]])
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
        return _markov_moves(np.array(self.matrix), self.switchover, "matrix")


MOST_RANDOM_QUEUES = 3_000  # there is a move for every pair


class Random(BaseRouting):
    """The server moves to queue j with probability ``probs[j]``, wherever it stands.

    Parameters
    ----------
    probs : sequence of float
        The probability of each queue. They are above 0 and sum to 1.
    switchover : time, sequence or matrix of times
        The switch-over times, as for `Markov`.

    Examples
    --------
    >>> routing = mp.Random([0.75, 0.25], switchover=0.5)
    """

    type: Literal["random"] = "random"
    probs: Annotated[Probabilities, Field(max_length=MOST_RANDOM_QUEUES)]
    switchover: Switchover

    def _moves(self, queues: int) -> Moves:
        if len(self.probs) != queues:
            raise ModelError(f"has {len(self.probs)} entries for {queues} queues", ("probs",))
        return _markov_moves(np.tile(self.probs, (queues, 1)), self.switchover, "probs")


def _dynamic_moves(switchover: Switchovers, ranks: Ints, rotate: bool = False, by_length: bool = False) -> Moves:
    """Return the `Choice` of a server that looks at the queues, with a plain cycle's moves for rough forecasts."""
    queues, rows = np.arange(len(ranks)), _one_for_each(switchover, len(ranks), "queues")
    if any(isinstance(row, tuple) for row in rows):
        rows = [list(_one_for_each(row, len(ranks), "queues", i)) for i, row in enumerate(rows)]
        for i, row in enumerate(rows):
            row[i] = row[i - 1]  # the diagonal is not used
    else:
        rows = [[time] for time in rows]
    every = _indexed_moves(
        queues, queues, np.roll(queues, -1), np.ones(len(ranks)), [time for row in rows for time in row]
    )
    if len(ranks) == 1:
        every = every._replace(times=(as_time(0),))
    index = every.time_index.reshape(len(ranks), -1)
    onward = index[queues, every.target % index.shape[1]]
    return every._replace(time_index=onward, choice=Choice(ranks, rotate, by_length, index))


class SkipEmpty(BaseRouting):
    """The server goes to the next queue in cyclic order that is not empty, and rests if all are empty.

    The queue where it stands comes last. ``switchover[i][j]`` is the move from i to j, and a single time at
    ``switchover[i]`` is any move from queue i.

    Parameters
    ----------
    switchover : time, sequence or matrix of times
        The switch-over times. A new visit to the same queue starts at once, so the diagonal is not used.

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.2, 1, "1-limited", count=3)], mp.SkipEmpty(switchover=0.1))
    """

    type: Literal["skip_empty"] = "skip_empty"
    switchover: Switchover

    def _moves(self, queues: int) -> Moves:
        return _dynamic_moves(self.switchover, np.arange(queues), rotate=True)


class Priority(BaseRouting):
    """The server goes to the first queue of ``order`` that is not empty, and rests if all are empty.

    Parameters
    ----------
    order : sequence of int or str, optional
        Every queue once, from the highest priority to the lowest. The default is 0, 1, 2 and so on.
    switchover : time, sequence or matrix of times
        The switch-over times, as for `SkipEmpty`.

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.2, 1, "1-limited", count=2)], mp.Priority([1, 0], switchover=0))
    """

    type: Literal["priority"] = "priority"
    order: Annotated[tuple[QueueReference, ...], Field(min_length=1)] | None = None
    switchover: Switchover

    def _moves(self, queues: int) -> Moves:
        order = np.arange(queues) if self.order is None else np.array(self.order)
        if sorted(order.tolist()) != list(range(queues)):
            raise ModelError(f"must list each of the {queues} queues once, got {show(order.tolist())}", ("order",))
        return _dynamic_moves(self.switchover, np.argsort(order))


class LongestQueue(BaseRouting):
    """The server goes to the longest queue, or of equals to the lowest number, and rests if all are empty.

    Parameters
    ----------
    switchover : time, sequence or matrix of times
        The switch-over times, as for `SkipEmpty`.

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.2, 1, "1-limited", count=2)], mp.LongestQueue(switchover=0.1))
    """

    type: Literal["longest_queue"] = "longest_queue"
    switchover: Switchover

    def _moves(self, queues: int) -> Moves:
        return _dynamic_moves(self.switchover, np.arange(queues), by_length=True)


AnyRouting = Cyclic | Table | Markov | Random | SkipEmpty | Priority | LongestQueue
_choose = chooser(
    "routing",
    AnyRouting.__args__,
    aliases={"cycle": "cyclic", "round robin": "cyclic", "polling table": "table", "markovian": "markov"},
)
Routing = Annotated[AnyRouting, Field(discriminator="type"), BeforeValidator(_choose)]


class Wake(Spec):
    """The server rests in an empty system until ``level`` customers are present in all, and then takes a ``setup``.

    Parameters
    ----------
    level : int, default 1
        The total number of customers that wakes the server, as in an N-policy.
    setup : time, optional
        The time that the server needs after waking, before it serves or moves.

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.2, 1, "exhaustive")], mp.Cyclic(0), wake=mp.Wake(level=3, setup=2))
    """

    level: Count = 1
    setup: Time | None = None
