"""Each source that is not Poisson has a clock.

All Poisson ones share another, and one more divides a run into segments.

A periodic clock counts whole ticks from an origin that all of them share, so none drifts against another.
Each segment has fresh offsets where those are open, and a warm-up that leaves no trace in the totals. Segments
are spans of time, not numbers of departures, since the throughput may depend on the offsets.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ....statespace.compiler import Array, piece
from .timetable import PERIODIC, POISSON, RENEWAL, SEGMENTS
from .variates import draw, pick

COUNTED_PER_WARM_UP = 3
"""The rest of a segment is so many times as long as its warm-up."""

_SEGMENTS_TO_GROW = 16  # they grow like the fourth root of their number, so any bias of a warm-up dies out
_MOST_PHASE_CHANGES = 4096  # in one event, so that the kernel returns in time
_UNCOUNTED = -(2**62)  # departures during a warm-up: no slice ends there, and no record is used
_TIE_OF_SUMS = 1e-10  # of `long_time`: the rounding in a million steps of the server
_TIE_OF_READINGS = 1e-13  # of a reading of the clock


@piece
def agreed_time(state: Array, now: float) -> float:
    """Return the time of an epoch.

    An epoch and the end of an activity that differ by rounding get one time, that of a periodic source if any.
    """
    server = state.server[0]
    clock = state.clocks[server.clock]
    if abs(server.end - now) > server.tie or clock.silent:
        return now
    if clock.kind == PERIODIC:
        server.end = now
    else:
        clock.offset = server.end
    return server.end


@piece
def schedule_next(layout: Array, state: Array, now: float, rng: Any) -> None:
    """Set the clock that has just struck, and find the next to strike."""
    server, timetable = state.server[0], layout.timetable
    clock = state.clocks[server.clock]
    clock.silent = clock.kind == SEGMENTS
    if clock.kind == SEGMENTS:
        _advance_segment(timetable, state, now, rng)
    elif clock.kind == PERIODIC:
        clock.ticks += clock.period
    elif clock.kind == POISSON:
        clock.offset = now + rng.standard_exponential() / clock.speed
    elif clock.kind == RENEWAL:
        squares = server.squares, server.squares_due  # these are to tell of the server's times alone
        clock.offset = now + draw(state.variates, server, clock.law, rng) / clock.speed
        server.squares, server.squares_due = squares
    else:
        clock.offset = now + _phased_gap(timetable.phases, clock, rng) / clock.speed
    soonest = math.inf
    for index in range(len(state.clocks)):
        other = state.clocks[index]
        due = other.offset + (server.origin + other.ticks * timetable.tick if other.kind == PERIODIC else 0.0)
        if due < soonest:
            soonest, server.clock = due, index
    server.tie = _TIE_OF_SUMS * layout.long_time + _TIE_OF_READINGS * (abs(soonest) + timetable.longest_period)
    server.arrival = soonest if soonest > now + server.tie else now


@piece
def shift_clocks(timetable: Array, state: Array, time: float) -> None:
    """Bring all epochs to come nearer by ``time``."""
    server = state.server[0]
    ticks = np.floor((time - server.origin) / timetable.tick)
    server.origin += ticks * timetable.tick - time
    for clock in state.clocks:
        if clock.kind == PERIODIC:
            clock.ticks -= ticks
        else:
            clock.offset -= time


@piece
def _phased_gap(phases: Array, clock: Any, rng: Any) -> float:
    """Return the time to the next epoch. After many changes of phase without one, the clock strikes silently."""
    gap, size, move, changes = 0.0, clock.phases, 0, 0
    while move < size and changes < _MOST_PHASE_CHANGES:
        row = np.int64(clock.law) + clock.phase * (2 * size + 1)
        gap += phases[row] * rng.standard_exponential()
        move = pick(phases, row + 1, row + 2 * size, rng.random()) - row - 1
        clock.phase, changes = move - size * (move >= size), changes + 1
    clock.silent = move < size
    return gap


@piece
def _advance_segment(timetable: Array, state: Array, now: float, rng: Any) -> None:
    """End a warm-up, or begin a segment. The first has no warm-up but that of its stream."""
    server, own = state.server[0], state.clocks[SEGMENTS]
    if server.departures < 0:
        _restore_totals(state, now)
    else:
        for clock in state.clocks:
            if clock.spread:  # uniform over a mean gap, and over any lattice on which the gaps lie
                clock.offset = now + clock.spread * rng.random() + clock.span * rng.random()
                if clock.kind == PERIODIC:
                    clock.offset, clock.ticks = clock.offset - server.origin, 0.0
        if server.segments:
            _save_totals(state, now)
        server.warm_up = timetable.warm_up * (1 + server.segments / _SEGMENTS_TO_GROW) ** 0.25
        server.segments += 1
    own.offset = now + server.warm_up * (1 if server.departures < 0 else COUNTED_PER_WARM_UP)


@piece
def _save_totals(state: Array, now: float) -> None:
    """Save the totals at the start of a segment's warm-up."""
    state.saved.server[0] = state.server[0]
    state.server[0].departures = _UNCOUNTED
    for queue in range(len(state.lines)):
        state.saved.lines[queue] = state.lines[queue]
        state.saved.lines[queue].cycles += now - state.lines[queue].polled


@piece
def _restore_totals(state: Array, now: float) -> None:
    """Restore the saved totals at the end of a warm-up, so that it leaves no trace in them."""
    server, was = state.server[0], state.saved.server[0]
    server.departures, server.squares, server.squares_due = was.departures, was.squares, was.squares_due
    server.skipped_moves, server.skipped_time = was.skipped_moves, was.skipped_time
    for queue in range(len(state.lines)):
        line, old = state.lines[queue], state.saved.lines[queue]
        line.served_at_poll += old.served - line.served
        line.served, line.waited, line.busy = old.served, old.waited, old.busy
        line.offered, line.lost, line.lost_wait = old.offered, old.lost, old.lost_wait
        line.polls, line.busy_polls, line.squares = old.polls, old.busy_polls, old.squares
        line.cycles = old.cycles - (now - line.polled)
