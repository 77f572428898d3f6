"""This is the event loop. It can stop after any event and go on later, with the same result."""

from __future__ import annotations

from typing import Any

import numpy as np

from ....statespace.compiler import Array, lean_kernel, piece
from .clocks import shift_clocks
from .records import SNAPSHOTS
from .state import SERVING, SWITCHING
from .steps import arrive, decide, move, pause, serve
from .tally import drop_losses, end_slice


@lean_kernel
def advance(layout: Array, state: Array, rng: Any, slices: int, events: int) -> None:
    """Go on until there are so many ``slices``, for at most so many ``events``, or until an array needs attention."""
    server = state.server[0]
    server.pause = False
    for _ in range(events):
        arrival = np.ceil(server.arrival) if layout.slotted else server.arrival
        if server.snapshot < min(arrival, server.end):
            _take_snapshot(layout, state, rng)
        elif arrival > server.end + server.tie:
            stop = layout.stops[server.position]
            activity = decide(layout, state, stop, rng)
            if server.turned_away:
                drop_losses(layout, state)
            if server.departures == server.mark:
                end_slice(state)
                server.pause |= server.slices == slices
            if activity == SERVING:
                serve(layout, state, stop, rng)
            elif activity == SWITCHING:
                move(layout, state, stop, rng)
            else:
                pause(layout, state, activity, rng)
        elif server.present + layout.largest_epoch > len(state.arrived):
            return
        elif arrival > layout.long_time and _may_reset(layout, state, arrival):
            _reset_clock(layout, state, arrival)
        else:
            arrive(layout, state, arrival, rng)
        if server.pause:
            return


@piece
def _take_snapshot(layout: Array, state: Array, rng: Any) -> None:
    """Note all queue lengths, at the epochs of a Poisson process."""
    server, notes = state.server[0], state.notes
    row = notes.snapshots[notes.filled[SNAPSHOTS]]
    row[0] = server.departures
    for queue in range(len(state.lines)):
        row[queue + 1] = state.lines[queue].length
    notes.filled[SNAPSHOTS] += 1
    server.pause |= notes.filled[SNAPSHOTS] == len(notes.snapshots)
    server.snapshot += rng.standard_exponential() / (layout.epoch_rate * notes.keep[SNAPSHOTS])


@piece
def _may_reset(layout: Array, state: Array, now: float) -> bool:
    """Return whether to reset the clock now.

    That is cheap in an empty system, but ties need the digits even in one that never empties.
    """
    waiting = state.server[0].present - layout.never_leave
    return waiting == 0 or (len(state.clocks) > 0 and now > layout.long_time * (1 + waiting))


@piece
def _reset_clock(layout: Array, state: Array, now: float) -> None:
    """Count time from ``now``, so that a long run loses no digits."""
    server = state.server[0]
    server.end, server.arrival, server.snapshot = server.end - now, server.arrival - now, server.snapshot - now
    for line in state.lines:
        line.polled, line.left, line.slot = line.polled - now, line.left - now, line.slot - now
    if len(state.clocks):
        shift_clocks(layout.timetable, state, now)
        for place in range(len(state.arrived) * (server.present > layout.never_leave)):
            state.arrived[place] -= now
