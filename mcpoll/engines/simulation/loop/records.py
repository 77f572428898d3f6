"""The records keep a random sample of the events, in bounded memory."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ....arrays import Floats, Ints
from ....statespace.compiler import Array, piece

DEPARTURES, POLLS, VISITS, SNAPSHOTS = range(4)
"""The kinds of record. Each starts with the number of departures so far; the first three then have a queue and:"""
COLUMNS = {
    DEPARTURES: ("wait", "service", "departure", "ends_batch"),
    POLLS: ("poll", "cycle", "intervisit", "had_service"),
    VISITS: ("visit_end", "visit", "served"),
}
_ROOM = (18 * 10**6, 12 * 10**5, 12 * 10**5, 10**6)  # numbers kept of each kind, over all streams: 170 MB
_BUFFER = 2**13  # rows between two returns to Python


class Notes(NamedTuple):
    """``skips`` counts the events to pass over and ``keep`` is the chance of keeping one.

    They have an entry for each kind, and from `PER_QUEUE` on for each queue's departures, so rare ones are kept.
    """

    events: Floats
    snapshots: Floats
    filled: Ints
    skips: Ints
    keep: Floats


PER_QUEUE = 4


@piece
def note(notes: Array, server: Any, kind: int, queue: int, values: Any, rng: Any) -> None:
    """Record an event if it is due.

    The gaps between the events kept are drawn, as that is quicker than a coin for each.
    """
    entry = np.uint64(PER_QUEUE + np.int64(queue) if kind == DEPARTURES else kind)
    notes.skips[entry] -= 1
    if notes.skips[entry] < 0:
        keep, row = notes.keep[entry], notes.events[kind, notes.filled[kind]]
        notes.skips[entry] = rng.standard_exponential() / -math.log1p(-keep) if keep < 1 else 0
        row[0], row[1] = server.departures, queue
        row[2], row[3], row[4], row[5] = values
        notes.filled[kind] += 1
        server.pause |= notes.filled[kind] == _BUFFER


class Records:
    """These records are one stream's sample.

    Of the polls and visits at most ``share`` is kept, since they can be countless.
    """

    def __init__(self, queues: int, streams: int, share: float, rng: np.random.Generator) -> None:
        keep = np.ones(PER_QUEUE + queues)
        keep[[POLLS, VISITS]] = share
        snapshots = np.zeros((4 * _BUFFER // (1 + queues) + 1, 1 + queues))
        counters = np.zeros(4, np.int64), np.zeros(len(keep), np.int64)
        self.notes = Notes(np.zeros((3, _BUFFER, 6)), snapshots, *counters, keep)
        self._kept: list[list[Floats]] = [[] for _ in _ROOM]
        self._streams, self._rng, self._claims = streams, rng, np.ones(queues)

    def rows(self, kind: int) -> list[Floats]:
        """Return the records of one kind in order of time, in several parts."""
        return [*self._kept[kind], self._buffer(kind)[: self.notes.filled[kind]]]

    def focus(self, queue: int) -> float:
        """From now on keep all departures from ``queue``, in up to half of the room. Return the share so far."""
        share = float(self.notes.keep[PER_QUEUE + queue])
        self._claims = np.where(np.arange(len(self._claims)) == queue, len(self._claims), 1.0)
        self.notes.keep[PER_QUEUE + queue], self.notes.skips[PER_QUEUE + queue] = 1, 0
        return share

    def drain(self) -> None:
        """Empty the buffers that are full."""
        for kind, kept in enumerate(self._kept):
            if self.notes.filled[kind] == len(self._buffer(kind)):
                kept.append(self._buffer(kind).copy())
                self.notes.filled[kind] = 0
                if sum(part.size for part in kept) > _ROOM[kind] // self._streams:
                    kept[:] = [self._thinned(kind, np.concatenate(kept))]

    def _buffer(self, kind: int) -> Floats:
        return self.notes.snapshots if kind == SNAPSHOTS else self.notes.events[kind]

    def _thinned(self, kind: int, rows: Floats) -> Floats:
        """Return about half of the rows, and keep half as many from now on.

        Departures are thinned at the queues that have most.
        """
        if kind != DEPARTURES:
            self.notes.keep[kind] /= 2
            return rows[self._rng.random(len(rows)) < 0.5]
        queues, chances = rows[:, 1].astype(np.intp), np.ones(len(self._claims))
        counts = np.bincount(queues, minlength=len(chances))
        while counts @ chances > 0.6 * len(rows):
            crowding = counts * chances / self._claims
            chances[crowding > crowding.max() / 2] /= 2
        self.notes.keep[PER_QUEUE:] *= chances
        return rows[self._rng.random(len(rows)) < chances[queues]]
