"""A run consists of independent streams that share the cores, and can be made to go on at any time."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ...arrays import Floats
from ...solvers.threads import one_blas_thread, spread
from ...system import System
from ..budget import Budget
from .controls import Controls, has_controls
from .layout import layout_of
from .loop.clocks import COUNTED_PER_WARM_UP
from .loop.records import Records
from .loop.timetable import averages_offsets, memory_of_sources, started_clocks
from .stream import Stream

WARM_UP = 9
"""One slice in so many is discarded at the start of each stream."""

_FEWEST_SLICES = 4 * WARM_UP
_SLICES_PER_CONTROL = 10  # each brings two columns, and fitting them costs the share columns / slices of the gain
_MOST_SLICES = 4_600  # or twice that, just before they are joined in pairs
_SHORTEST_SLICE = 8  # departures
_FIRST_ROUND_PER_PAIR = 10  # departures for each pair of queues; with fewer, the slices cost more than the events


class Run:
    """The number of streams depends on the system and the customers alone, so any machine gives the same result."""

    def __init__(self, system: System, budget: Budget) -> None:
        self.system, customers, queues = system, budget.customers, len(system.queues)
        layout, laws = layout_of(system)
        wanted = min(customers / 250_000, 32 if math.isfinite(customers) else 8, 100_000 / queues)
        count = 2 ** int(math.log2(max(wanted, 2)))
        self.controls = (
            Controls(system, layout.epoch_rate) if budget.control_variates and has_controls(system) else None
        )
        slices = 0 if self.controls is None else _SLICES_PER_CONTROL * np.bincount(self.controls.owners + 1)[:2].sum()
        slices = min(max(slices, 1024), _MOST_SLICES, customers / _SHORTEST_SLICE) if slices else 0
        self._fewest = _FEWEST_SLICES * max(int(slices / count / _FEWEST_SLICES), 1)
        self.spacing = min(customers, 2**62) / count / (self._fewest - self._fewest // WARM_UP)
        first_round = max(20_000, 50 * queues, bool(self.controls) * _FIRST_ROUND_PER_PAIR * queues**2 / count)
        self.spacing /= 2 ** max(int(math.log2(self.spacing * self._fewest / first_round)), 0)
        share = min(1, 4 * layout.epoch_rate * system.positions.mean_switchover) if not system.rests else 1
        self.streams = []
        for child in np.random.SeedSequence(budget.seed).spawn(count):
            rng, thinning = (np.random.Generator(np.random.SFC64(seed)) for seed in child.spawn(2))
            records = Records(queues, count, share, thinning)
            clocks = started_clocks(layout.timetable, system, rng)
            self.streams.append(Stream(layout, laws, self.controls, records, rng, self.spacing, clocks))
        self._averages, self._memory = averages_offsets(system), memory_of_sources(system)

    def __len__(self) -> int:
        """Return the slices that every stream has."""
        return min(map(len, self.streams))

    @property
    def warm_up(self) -> int:
        return math.ceil(len(self) / WARM_UP)

    @property
    def customers(self) -> int:
        """The number of customers served after the warm-up."""
        return (round(len(self) * self.spacing) - round(self.warm_up * self.spacing)) * len(self.streams)

    @property
    def segments(self) -> int:
        """The number of sets of offsets drawn after the warm-up, roughly, or 0 if none are averaged over."""
        drawn = sum(int(stream.state.server["segments"][0]) for stream in self.streams)
        return math.ceil(drawn * (1 - 1 / WARM_UP)) * self._averages

    @property
    def memory(self) -> float:
        """The time over which the sources make the run depend on its past."""
        warm_up = float(self.streams[0].state.server["warm_up"][0]) if self._averages else 0.0
        return max(self._memory, COUNTED_PER_WARM_UP * warm_up)

    def slices(self) -> Floats:
        """Return the slices after the warm-up, by stream."""
        return np.array([stream.slices[self.warm_up : len(self)] for stream in self.streams])

    def extend(self, customers: float, goes_on: Callable[[], bool]) -> bool:
        """Run until so many ``customers`` are served after the warm-up. Return False if ``goes_on`` stopped it."""
        while True:
            needed = customers / len(self.streams) / self.spacing / (WARM_UP - 1)
            slices = max(WARM_UP * math.ceil(min(needed, self._fewest) - 1e-6), self._fewest)
            while behind := [stream for stream in self.streams if len(stream) < min(slices, 2 * self._fewest)]:
                with one_blas_thread:
                    list(spread(partial(Stream.turn, slices=min(slices, 2 * self._fewest)), behind))
                if not goes_on():
                    return False
            if slices < 2 * self._fewest:
                return True
            self.spacing *= 2
            for stream in self.streams:
                stream.coarsen()
