"""Routes say where the server goes between visits. If it looks at the queues, each edge has a mask on the rows."""

import numpy as np

from ....arrays import Floats, Ints
from ....statespace.operators import Link
from ....system import System
from ....timelaws import TimeLaw
from .nodes import Key, Step
from .resting import Rest
from .space import Space

Links = list[tuple[Key, Link]]


class Routes:
    """A switch-over node is named by its time, so that equal ones share it; where the server looks, by its target."""

    def __init__(self, system: System, base: Space) -> None:
        self.system, self.positions, self.base = system, system.positions, base

    @property
    def polled_from_later(self) -> list[int]:
        """The positions whose polls receive mass from the previous sweep."""
        moves = self.positions
        return (moves.queue if moves.choice else moves.target[moves.target <= moves.source]).tolist()

    def after_visit(self, position: int, rest: Rest | None) -> Links:
        if rest is None and self.positions.choice is None:
            return [(key, Link.identity(share)) for key, share in self._by_chance(position)]
        occupied = np.flatnonzero(self.base.population > 0)
        links = self._onward(position, occupied, occupied, np.ones(len(occupied)))
        if rest is not None:
            empty = np.flatnonzero(self.base.population[rest.rows] == 0)
            links.insert(0, (Key(position, Step.REST), Link.between(rest.rows[empty], empty)))
        return links

    def on_waking(self, position: int, sources: Ints, targets: Ints, weights: Floats) -> Links:
        if self.system.setup is not None:
            return [(Key(position, Step.SETUP), Link.between(sources, targets, weights))]
        return self._back_at_work(position, sources, targets, weights)

    def after_setup(self, position: int) -> Links:
        rows = np.arange(len(self.base))
        return self._back_at_work(position, rows, rows, np.ones(len(rows)))

    def switch(self, key: Key) -> tuple[TimeLaw, Links]:
        moves, stage = self.positions, int(key.stage)
        if moves.choice is not None:
            return moves.times[moves.choice.times_from(key.position)[stage]], [(Key(stage, Step.POLL), Link.identity())]
        chosen = (moves.source == key.position) & (moves.time_index == stage)
        shares = zip(moves.target[chosen].tolist(), moves.prob[chosen] / moves.prob[chosen].sum(), strict=True)
        return moves.times[stage], [(Key(target, Step.POLL), Link.identity(share)) for target, share in shares]

    def _back_at_work(self, position: int, sources: Ints, targets: Ints, weights: Floats) -> Links:
        """Return the links that follow a rest or a set-up.

        Under a fixed routing a customer where the server stands starts a new visit; any other sends it on.
        """
        if self.positions.choice is not None:
            return self._onward(position, sources, targets, weights)
        here = self.base.length(self.positions.queue[position])[targets] > 0
        visit = Key(position, Step.POLL), Link.between(sources, targets, weights * here)
        return [visit, *self._onward(position, sources, targets, weights * ~here)]

    def _onward(self, position: int, sources: Ints, targets: Ints, weights: Floats) -> Links:
        """Return the links from ``position`` to the server's next moves, for mass that goes to the rows ``targets``."""
        if (choice := self.positions.choice) is None:
            return [(key, Link.between(sources, targets, share * weights)) for key, share in self._by_chance(position)]
        best, chosen = np.zeros(len(targets), np.int64), np.full(len(targets), position)
        for queue in np.argsort(choice.ranks_from(position)).tolist():
            lengths = self.base.length(queue)[targets]
            claim = lengths if choice.by_length else lengths > 0
            best, chosen = np.maximum(best, claim), np.where(claim > best, queue, chosen)
        links = []
        for queue, time in enumerate(choice.times_from(position).tolist()):
            moves = queue != position and self.positions.times[time].mean > 0
            key = Key(position, Step.SWITCH, queue) if moves else Key(queue, Step.POLL)
            links.append((key, Link.between(sources, targets, weights * (chosen == queue))))
        return [(key, link) for key, link in links if not link.is_empty]

    def _by_chance(self, position: int) -> list[tuple[Key, float]]:
        leaving = self.positions.source == position
        shares = np.bincount(self.positions.time_index[leaving], self.positions.prob[leaving])
        return [(Key(position, Step.SWITCH, time), shares[time]) for time in np.flatnonzero(shares).tolist()]
