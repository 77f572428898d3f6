"""A stream is one independent run, with its state and its totals over evenly spaced slices."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import UnsupportedError
from ...statespace import compile_clock
from .controls import Controls
from .layout import Layout
from .loop import events
from .loop.records import Records
from .loop.state import LINE, LINE_TOTALS, SERVER, SERVER_TOTALS, SavedTotals, Slices, State, Tally
from .loop.variates import refill, variates

_FEWEST_EVENTS, _MOST_EVENTS = 2**4, 2**18  # in one call of the kernel, which cannot be interrupted
_TURN_SECONDS = 0.05  # after which Ctrl-C and the time limit get a look
_MOST_PRESENT = 2**24  # 256 MB of places


class Stream:
    """Each row of ``slices`` has the totals of the server and of each queue, and then those of the ``controls``."""

    def __init__(
        self,
        layout: Layout,
        laws: list[Any],
        controls: Controls | None,
        records: Records,
        rng: Any,
        spacing: float,
        clocks: np.ndarray,
    ) -> None:
        self.layout, self.laws, self.controls, self.records, self.rng = layout, laws, controls, records, rng
        queues = records.notes.snapshots.shape[1] - 1
        server = np.zeros(1, SERVER)
        server["arrival"] = 0 if len(clocks) else rng.standard_exponential() / layout.epoch_rate
        server["spacing"], server["mark"] = spacing, round(spacing)
        types, shape = (controls.types, (queues, controls.columns)) if controls else (layout.first_loss, (0, 0))
        rows = 1 + min(2**17 // (shape[0] * shape[1] + 20 * queues), 255)
        sums = np.zeros(types), np.zeros(shape)
        ended = (np.zeros((rows, *part.shape)) for part in sums)
        slices = Slices(np.zeros(rows, SERVER), np.zeros((rows, queues), LINE), *ended)
        places, tally = (np.zeros(0), np.zeros(0, np.uint64)), Tally(*sums)
        lines = np.zeros(queues, LINE)
        saved = SavedTotals(server.copy(), lines.copy())
        self.state = State(server, lines, *places, variates(laws), records.notes, tally, slices, clocks, saved)
        lines["length"][layout.stops["queue"]] = layout.stops["saturated"]
        server["present"] = layout.never_leave
        self._events = _FEWEST_EVENTS
        self._parts: list[Floats] = []
        self._latest: Floats | None = None

    def __len__(self) -> int:
        return int(self.state.server["slices"][0])

    @property
    def departures(self) -> int:
        return int(max(self.state.server["departures"][0], self.state.saved.server["departures"][0]))

    @property
    def slices(self) -> Floats:
        self._parts = [np.concatenate(self._parts)] if len(self._parts) > 1 else self._parts
        return self._parts[0]

    def turn(self, slices: int) -> None:
        """Run for a fraction of a second, or until there are so many ``slices``."""
        end = compile_clock.now() + _TURN_SECONDS
        while len(self) < slices and compile_clock.now() < end:
            self._make_room()
            refill(self.state.variates, self.laws, self.rng)
            self._advance(slices)
            self.records.drain()
            if self.state.server["filled"] == len(self.state.slices.server):
                self._collect()
        self._collect()

    def _advance(self, slices: int) -> None:
        """Call the kernel for as many events as fit into a turn. One event can be slow, if it has many phases."""
        started = compile_clock.now()
        events.advance(self.layout, self.state, self.rng, slices, self._events)
        is_quick = compile_clock.now() - started < _TURN_SECONDS / 4
        self._events = min(2 * self._events, _MOST_EVENTS) if is_quick else max(self._events // 2, _FEWEST_EVENTS)

    def coarsen(self) -> None:
        """Join the slices in pairs; their number must be even."""
        server, self._parts = self.state.server, [self.slices[::2] + self.slices[1::2]]
        server["slices"], server["spacing"] = len(self) // 2, 2 * server["spacing"]
        server["mark"] = ((len(self) + 1) * server["spacing"]).round()

    def _collect(self) -> None:
        """Turn the running totals of the slices that have ended into a row of totals for each."""
        if not (filled := int(self.state.server["filled"][0])):
            return
        ended, self.state.server["filled"] = Slices(*(part[:filled] for part in self.state.slices)), 0
        # A throughput is by the time that has passed, which includes a visit that may never end.
        saturated = np.unique(self.layout.stops["queue"][self.layout.stops["saturated"] > 0])
        ended.lines["cycles"][:, saturated] += ended.server["end"][:, None] - ended.lines["polled"][:, saturated]
        running = [ended.server[name][:, None] for name in SERVER_TOTALS] + [ended.lines[name] for name in LINE_TOTALS]
        levels = np.hstack(running + ([self.controls.values(ended)] if self.controls else []))
        changes = np.diff(levels, axis=0, prepend=0 if self._latest is None else self._latest)
        self._parts.append(np.hstack([changes, self.controls.expected(ended)]) if self.controls else changes)
        self._latest = levels[-1:].copy()

    def _make_room(self) -> None:
        """Add places for customers if the next epoch might not fit."""
        server, arrived = self.state.server, self.state.arrived
        if (needed := int(server["present"][0]) + self.layout.largest_epoch) <= len(arrived):
            return
        if needed > _MOST_PRESENT:
            raise UnsupportedError(
                f"more than {_MOST_PRESENT:,} customers are present at once; lower the arrival rates"
            )
        added = np.arange(len(arrived), 2 * needed + 1024, dtype=np.uint64)
        behind = np.concatenate([self.state.behind, added[1:], server["free"]])
        self.state = self.state._replace(arrived=np.append(arrived, 0.0 * added), behind=behind)
        server["free"] = added[0]
