"""The blocks of the chain are read off the same network that the truncated chain uses.

The chain is embedded where a service starts at the level queue, and where a sweep ends; a *segment*
runs from one such cut to the next. The level counts those who wait behind a starting service, so a
segment lowers it by at most 1, and does the same from every level above 0.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints, Numbers
from ...solvers.levels import LevelChain
from ..chain.building import Key, Network, Node, Passage, Step, directly, pass_through, sweep

Phase = tuple[Key, int]
"""A phase is a cut, and the row in which the other queues are as they are there and the level queue is empty."""

_POLLS_PASSED = 2


@dataclass(frozen=True)
class Layout:
    """A cut's layout has the level and phase of each row, and the row of each (phase, level) for levels 0, 1 and 2."""

    levels: Ints
    phases: Ints
    rows: Ints


class Segments:
    """The segments of ``network`` form a ``chain`` of M/G/1 type, whose level is the length of ``queue``."""

    def __init__(self, network: Network, queue: int, tick: Callable[[], None]) -> None:
        self.network, self.queue = network, queue
        self._layouts: dict[Key, Layout] = {}
        outcomes = self._explore(tick)
        tops = [phase for phase, level in outcomes if level]
        self.upper = sorted(tops, key=lambda phase: (not self._is_service(phase[0]), phase))
        landing = sum(self._is_service(key) for key, _ in self.upper)
        self.lowest = self.upper[:landing] + sorted(
            p for p, level in outcomes if not level and not self._is_service(p[0])
        )
        depth = int(network.base.length(queue).max()) + 2
        blocks = self._blocks(outcomes, self.upper, 1, self.upper, depth)
        within = self._blocks(outcomes, self.lowest, 0, self.lowest, 1)[0]
        rising = self._blocks(outcomes, self.lowest, 0, self.upper, depth)[1:]
        del outcomes
        self.chain = LevelChain(_trimmed(blocks), within, _trimmed(rising), landing, tick)

    def _is_service(self, key: Key) -> bool:
        return key.step is Step.SERVE and self.network.queue_at(key) == self.queue

    def _layout(self, key: Key) -> Layout:
        if key not in self._layouts:
            node, starting = self.network.node(key), self._is_service(key)
            columns = [column[: node.size] for column in node.space.lattice.columns]

            def with_length(length: int) -> Ints:
                return node.space.locate(
                    [np.full_like(c, length) if a == self.queue else c for a, c in enumerate(columns)]
                )

            rows = np.column_stack([with_length(level + starting) for level in range(3)])
            self._layouts[key] = Layout(columns[self.queue] - starting, with_length(0), rows)
        return self._layouts[key]

    def run(self, start: Key, mass: Floats, passage: Passage = pass_through) -> dict[Key, Floats]:
        """Return the mass at the next cut."""
        cuts: dict[Key, Floats] = {}
        begun = False

        def cut(key: Key, mass: Floats) -> None:
            if self._is_service(key) and math.isinf(self.network.system.rules[self.queue].limit):
                key = key._replace(stage=0)  # without a limit all services are alike
            cuts[key] = cuts[key] + mass if key in cuts else mass

        def until_service(key: Key, node: Node, mass: Numbers) -> Numbers | None:
            nonlocal begun
            if begun and self._is_service(key):
                cut(key, mass)
                return None
            begun = True
            return passage(key, node, mass)

        masses = {start: mass}
        for polls in range(_POLLS_PASSED + 1):
            returned, masses = sweep(self.network, directly(masses), until_service), {}
            for key, part in returned.items():
                # Going on through a poll spares the upper levels its phases: in a cycle, a service follows.
                if key.step is Step.POLL and polls < _POLLS_PASSED:
                    masses[key] = part * (self._layout(key).levels > 0)
                    part = part - masses[key]
                cut(key, part)
            masses = {key: part for key, part in masses.items() if part.any()}
        return cuts

    def _explore(self, tick: Callable[[], None]) -> dict[tuple[Phase, int], dict[Key, tuple[Ints, Floats]]]:
        """Return where a segment leads from level 0 and from level 1, for each phase that can be reached."""
        outcomes: dict[tuple[Phase, int], dict[Key, tuple[Ints, Floats]]] = {}
        pending = {((Key(0, Step.POLL), 0), 0)}
        while pending:
            tick()
            start = (key, phase), level = pending.pop()
            mass = np.zeros(self.network.node(key).size)
            mass[self._layout(key).rows[phase, level]] = 1
            outcomes[start] = {}
            for cut, reached in self.run(key, mass).items():
                layout, rows = self._layout(cut), np.flatnonzero(reached)
                outcomes[start][cut] = rows.astype(np.int32), reached[rows]
                kinds = np.flatnonzero(np.bincount(2 * layout.phases[rows] + (layout.levels[rows] > 0))).tolist()
                found = {((cut, kind // 2), kind % 2) for kind in kinds}
                if self._is_service(cut):  # a descent may land in such a phase at any level
                    found |= {(where, 1 - above) for where, above in found}
                pending |= {new for new in found if new not in outcomes}
        return outcomes

    def _blocks(self, outcomes: dict, starts: list[Phase], level: int, ends: list[Phase], depth: int) -> Floats:
        """Return the blocks, whose entry [l, i, j] leads from ``starts[i]`` at ``level`` to ``ends[j]`` at level l."""
        numbers = {key: np.full(self.network.node(key).size, -1) for key in self._layouts}
        for number, (key, phase) in enumerate(ends):
            numbers[key][phase] = number
        blocks = np.zeros((depth, len(starts), len(ends)))
        for index, start in enumerate(starts):
            for key, (rows, probs) in outcomes[start, level].items():
                levels, columns = self._layouts[key].levels[rows], numbers[key][self._layouts[key].phases[rows]]
                kept = (levels < depth) & (columns >= 0)
                blocks[levels[kept], index, columns[kept]] = probs[kept]
        return blocks

    def replay(self, passage: Passage, exact_level: bool) -> None:
        """Run one stationary segment, with all levels above 0 gathered at level 1.

        With ``exact_level`` some mass is moved on to level 2, leaving a negative one behind if need be,
        so that whatever is linear in the level has its true mean.
        """
        excess = (self.chain.weighted - self.chain.total) * exact_level
        masses = {key: np.zeros(self.network.node(key).size) for key, _ in self.lowest + self.upper}
        layers = [(self.lowest, self.chain.boundary), (self.upper, self.chain.total - excess), (self.upper, excess)]
        for level, (phases, values) in enumerate(layers):
            for (key, phase), value in zip(phases, values.tolist(), strict=True):
                masses[key][self._layouts[key].rows[phase, level]] = value
        for key, mass in masses.items():
            self.run(key, mass, passage)


def _trimmed(blocks: Floats) -> Floats:
    return blocks[: 1 + np.flatnonzero(blocks.sum(axis=2).max(axis=1) > 1e-19).max(initial=1)]
