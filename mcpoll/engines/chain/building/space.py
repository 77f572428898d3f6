"""A space reads a lattice as queue lengths, and knows where arrivals and departures lead."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ....arrays import Floats, Ints
from ....statespace.blocks import BlockTriangular
from ....statespace.lattice import Lattice
from ....statespace.operators import Triangular
from ....system.traffic import Traffic

Arrivals = Triangular | BlockTriangular


@dataclass(frozen=True)
class Axis:
    """An axis follows ``queue``.

    It may be raised by its arrivals, lowered by its departures and counted in its length.
    """

    queue: int
    raised: bool = True
    lowered: bool = True
    counted: bool = True


PHASE = Axis(-1, raised=False, lowered=False, counted=False)


@dataclass(frozen=True, eq=False)
class Space:
    """Axis i belongs to queue i. Then comes the `PHASE` of the sources, if they have several.
    Further axes hold a memory, and saturate where the lattice ends.

    An arrival epoch that would leave the lattice is discarded, so the truncated chain is stochastic.
    ``backlog`` is added to the lengths; it stands for a queue that never runs out of customers.
    """

    lattice: Lattice
    axes: tuple[Axis, ...]
    traffic: Traffic
    capacities: Floats
    backlog: Ints

    def __len__(self) -> int:
        return len(self.lattice)

    @property
    def queues(self) -> int:
        return len(self.capacities)

    @property
    def lengths(self) -> tuple[Ints, ...]:
        """The queues' own axes."""
        return self.lattice.columns[: self.queues]

    @property
    def phase(self) -> Ints:
        return self.lattice.columns[self.queues] if self.traffic.phases > 1 else np.zeros(len(self), np.int32)

    def with_phases(self) -> Space:
        return self.with_axis(PHASE, np.full(len(self), self.traffic.phases)) if self.traffic.phases > 1 else self

    @cached_property
    def _blocks(self) -> tuple[Ints, Ints]:
        """The rows that differ only in phase, side by side; and which of those blocks each row is in."""
        blocks = np.argsort(self.phase, kind="stable").reshape(self.traffic.phases, -1).T.astype(np.int32, order="C")
        block_of = np.empty(len(self), np.int32)
        block_of[blocks] = np.arange(len(blocks))[:, None]
        return blocks, block_of

    def turned(self, jump: int, rows: Ints) -> tuple[Ints, Ints, Floats]:
        """Return the changes of phase that go with jump number ``jump``.

        For each there is its index in ``rows``, the row reached, and its probability.
        """
        if self.traffic.phases == 1:
            return np.arange(len(rows)), rows, np.full(len(rows), self.traffic.probs[jump])
        moves, (blocks, block_of) = self.traffic.phase_moves[jump][self.phase[rows]].tocoo(), self._blocks
        return moves.row, blocks[block_of[rows[moves.row]], moves.col], moves.data

    def length(self, queue: int) -> Ints:
        """Return the number of customers at ``queue`` in each state."""
        parts = [
            c for c, axis in zip(self.lattice.columns, self.axes, strict=True) if axis.queue == queue and axis.counted
        ]
        total = sum(parts[1:], parts[0])
        return total + int(self.backlog[queue]) if self.backlog[queue] else total

    @cached_property
    def population(self) -> Ints:
        return np.asarray(sum(self.length(queue) for queue in range(self.queues)), dtype=np.intp)

    def with_axis(self, axis: Axis, counts: Ints) -> Space:
        return replace(self, lattice=self.lattice.extended(counts.astype(np.int32)), axes=(*self.axes, axis))

    def sorted_by_length(self, queue: int) -> Space:
        return replace(self, lattice=self.lattice.sorted_by(self.length(queue)))

    def locate(self, columns: list[Ints] | tuple[Ints, ...]) -> Ints:
        return self.lattice.locate(columns[: len(self.axes)], clip_from=self.queues)

    def shifted(self, jump: Ints, rows: Ints | slice = slice(None)) -> list[Ints]:
        """Return the coordinates of ``rows`` after an epoch that brings ``jump``, as far as it is admitted."""

        def admitted(queue: int) -> Ints | int:
            if np.isinf(self.capacities[queue]):
                return int(jump[queue])
            return np.minimum(int(jump[queue]), int(min(self.capacities[queue], 2**31 - 1)) - self.length(queue)[rows])

        return [
            column[rows] + admitted(axis.queue) if axis.raised and jump[axis.queue] else column[rows]
            for column, axis in zip(self.lattice.columns, self.axes, strict=True)
        ]

    def _destinations(self, discards: list[Ints]) -> Iterator[Ints]:
        """Yield, for each jump, the row that it leads to from each row, or -1, which ``discards`` then notes."""
        for jump in self.traffic.jumps:
            rows = self.locate(self.shifted(jump))
            for memory in self.lattice.columns[self.queues :]:
                rows[memory[rows] < memory] = -1
            discards.append(np.flatnonzero(rows < 0).astype(np.int32))
            yield rows

    def epochs_from(self, rows: Ints) -> tuple[Ints, Ints, Floats, np.ndarray]:
        """Return the entries of A in ``rows``.

        For each there is its index in ``rows``, the row reached, its probability, and whether it is a discard.
        """
        parts = []
        for number, jump in enumerate(self.traffic.jumps):
            reached = self.locate(self.shifted(jump, rows))
            which, *entries = self.turned(number, np.where(reached < 0, rows, reached))
            parts.append((which, *entries, reached[which] < 0))
        source, target, probs, is_discarded = map(np.concatenate, zip(*parts, strict=True))
        return source, target, probs, is_discarded

    @cached_property
    def _assembled(self) -> tuple[Arrivals, list[Ints]]:
        """The operator of one arrival epoch, and the rows at which each jump is discarded."""
        discards: list[Ints] = []
        destinations = self._destinations(discards)
        if self.traffic.phases == 1:
            jumps = zip(self.traffic.probs.tolist(), destinations, strict=True)
            return Triangular.from_jumps(len(self), jumps), discards
        rows, blocks = np.arange(len(self), dtype=np.int32), self._blocks[0]
        entered, kinds = sparse.csr_matrix((len(self), len(self))), np.zeros(len(blocks), np.intp)
        for number, reached in enumerate(destinations):
            source, target, probs = self.turned(number, np.maximum(reached, rows))
            entered += sparse.csr_matrix((probs, (target, source)), entered.shape)
            kinds = np.unique(2 * kinds + (reached > rows)[blocks[:, 0]], return_inverse=True)[1]
        return BlockTriangular.of(entered, blocks, kinds), discards

    @property
    def arrivals(self) -> Arrivals:
        """The operator A of one arrival epoch."""
        return self._assembled[0]

    @property
    def discards(self) -> list[Ints]:
        """The rows at which the truncation discards each jump."""
        return self._assembled[1]

    def departures(self, queue: int, into: Space | None = None) -> tuple[Ints, Ints]:
        """Return the rows in which ``queue`` can be served, and the rows, here or in ``into``, that it leads to."""
        lowered = [axis.queue == queue and axis.lowered for axis in self.axes]
        columns = self.lattice.columns
        able = np.ones(len(self), bool)
        for column, lower in zip(columns, lowered, strict=True):
            if lower:
                able &= column > 0
        rows = np.flatnonzero(able).astype(np.int32)
        after = [column[rows] - 1 if lower else column[rows] for column, lower in zip(columns, lowered, strict=True)]
        return rows, (self if into is None else into).locate(after)
