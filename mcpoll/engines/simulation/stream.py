"""One independent run: its state, its totals at evenly spaced marks, and a thinned sample of its events."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import UnsupportedError
from . import events
from .system import System
from .variates import refill, variates

_EVENTS_IN_A_TURN = 2**21
_BUFFER = 2**16
_SAMPLE_NUMBERS = (10**7, 10**6, 10**6, 10**6)  # kept of each kind of record, over all streams
_MOST_PRESENT = 2**24


class Stream:
    """``marks[k]`` holds the totals after about k times ``spacing`` departures."""

    def __init__(
        self, system: System, laws: list[Any], seed: np.random.SeedSequence, spacing: float, streams: int
    ) -> None:
        self.system, self.laws, self.spacing, queues = system, laws, spacing, len(system.queues)
        self.rng, self.variates = np.random.default_rng(seed), variates(laws)
        self.server, self.lines = np.zeros(1, events.SERVER), np.zeros(queues, events.LINE)
        self.server["arrival"] = self.rng.standard_exponential() / system.source_rates[-1]
        self.places = np.zeros(0), np.zeros(0, np.int64)
        self.totals = np.zeros((queues, events.TOTALS))
        self.marks = [self.totals.copy()]
        widths = [1 + len(names) for names in events.COLUMNS.values()] + [1 + queues]
        self._buffers = tuple(np.zeros((_BUFFER // width + 1, width)) for width in widths)
        (self._counts, self._skips), self._keep = np.zeros((2, len(widths)), np.int64), np.ones(len(widths))
        self._kept: list[list[Floats]] = [[] for _ in widths]
        self._room = [numbers // streams for numbers in _SAMPLE_NUMBERS]

    @property
    def departures(self) -> int:
        return int(self.server["departures"][0])

    def turn(self, marks: int) -> None:
        """Run for a fraction of a second, or until there are so many ``marks`` beyond the first."""
        for _ in range(16):
            if len(self.marks) > marks:
                return
            goal = round(len(self.marks) * self.spacing)
            if self.departures < goal:
                self._make_room()
                refill(self.variates, self.laws, self.rng)
                state = (
                    self.server,
                    self.lines,
                    self.places,
                    self.totals,
                    (self._buffers, self._counts, self._skips, self._keep),
                )
                events.advance(self.system, self.variates, *state, self.rng, goal, _EVENTS_IN_A_TURN // 8)
                self._drain()
            if self.departures >= goal:
                self.marks.append(self.totals.copy())

    def coarsen(self) -> None:
        self.marks, self.spacing = self.marks[::2], 2 * self.spacing

    def records(self) -> list[list[Floats]]:
        """For each kind, its rows in several parts."""
        return [
            [*kept, buffer[:count]] for kept, buffer, count in zip(self._kept, self._buffers, self._counts, strict=True)
        ]

    def _make_room(self) -> None:
        arrived, behind = self.places
        if (needed := int(self.server["present"][0]) + self.system.largest_epoch) <= len(arrived):
            return
        if needed > _MOST_PRESENT:
            raise UnsupportedError(
                f"more than {_MOST_PRESENT:,} customers are present at once; lower the arrival rates"
            )
        added = np.arange(len(arrived), 2 * needed + 1024)
        self.places = np.append(arrived, 0.0 * added), np.concatenate([behind, added[1:], self.server["free"]])
        self.server["free"] = added[0]

    def _drain(self) -> None:
        """Empty the full buffers. When a sample outgrows its room, half of it goes and half as much is kept."""
        for kind, buffer in enumerate(self._buffers):
            if self._counts[kind] == len(buffer):
                self._kept[kind].append(buffer.copy())
                self._counts[kind] = 0
                if sum(part.size for part in self._kept[kind]) > self._room[kind]:
                    rows = np.concatenate(self._kept[kind])
                    self._kept[kind] = [rows[self.rng.random(len(rows)) < 0.5]]
                    self._keep[kind] /= 2
