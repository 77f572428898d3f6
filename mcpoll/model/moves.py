"""A routing as an explicit list of moves, for a given number of queues."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from .times import AnyTime

if TYPE_CHECKING:
    import networkx as nx


class Choice(NamedTuple):
    """This rule tells a server that looks at the queues which of the non-empty ones to visit next.

    The server takes the longest queue if ``by_length``, and of equals the one with the lowest of ``ranks``. If the
    ranks ``rotate``, they are counted on from where it stands. ``time_index[i, j]`` is the index of the switch-over
    time from i to j; it has a single column if j does not matter.
    """

    ranks: Ints
    rotate: bool
    by_length: bool
    time_index: Ints

    def ranks_from(self, position: int) -> Ints:
        return (self.ranks - position - 1) % len(self.ranks) if self.rotate else self.ranks

    def times_from(self, position: int) -> Ints:
        return np.broadcast_to(self.time_index[position], len(self.ranks))


class Moves(NamedTuple):
    """This lists the moves of a routing. It has the fields of `Positions`, but the times as the user wrote them."""

    queue: Ints
    source: Ints
    target: Ints
    prob: Floats
    time_index: Ints
    times: tuple[AnyTime, ...]
    choice: Choice | None = None

    def graph(self) -> nx.DiGraph:
        import networkx as nx

        graph = nx.DiGraph()
        graph.add_nodes_from((p, {"queue": queue}) for p, queue in enumerate(self.queue.tolist()))
        if self.choice is not None:
            for p in range(len(self.queue)):
                times = enumerate(self.choice.times_from(p).tolist())
                graph.add_edges_from((p, q, {"switchover": self.times[t]}) for q, t in times if q != p)
            return graph
        moves = zip(*(a.tolist() for a in (self.source, self.target, self.prob, self.time_index)), strict=True)
        graph.add_edges_from((p, q, {"probability": x, "switchover": self.times[t]}) for p, q, x, t in moves)
        return graph
