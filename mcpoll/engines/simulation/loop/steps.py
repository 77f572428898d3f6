"""At an event either customers arrive, or the server decides and then serves or moves."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ....statespace.compiler import Array, piece
from ....system.timer_clock import TIE
from .clocks import agreed_time, schedule_next
from .laps import skip_laps
from .records import DEPARTURES, POLLS, VISITS, note
from .state import LINGERING, RESTING, SERVING, SETTING_UP, SWITCHING
from .tally import change
from .timetable import POISSON
from .variates import draw, pick

_ONE = np.uint64(1)


@piece
def arrive(layout: Array, state: Array, now: float, rng: Any) -> None:
    """Admit the customers of one epoch of one source, which may bring batches to several queues."""
    server, has_clocks = state.server[0], len(state.clocks) > 0
    if has_clocks:
        now = agreed_time(state, now)
    if has_clocks and state.clocks[server.clock].kind != POISSON:
        source = state.clocks[server.clock].source
    else:
        chance = rng.random()
        source = layout.guides[np.uint64(chance * len(layout.guides))]
        while layout.source_chances[source] <= chance:
            source += _ONE

    index, is_last = layout.first_part[source], has_clocks and state.clocks[server.clock].silent != 0
    while not is_last:
        part = layout.parts[index]
        if not (layout.slotted and state.lines[part.queue].slot == now):
            _admit(layout, state, part, draw(state.variates, server, part.law, rng), now)
        index, is_last = index + _ONE, part.is_last != 0
    if server.activity >= RESTING:
        _wake_server(layout, state, now)
    if has_clocks:
        schedule_next(layout, state, now, rng)
    else:
        server.arrival += rng.standard_exponential() / layout.epoch_rate


@piece
def _wake_server(layout: Array, state: Array, now: float) -> None:
    """End a rest if enough customers are present, and lingering if one is at the queue."""
    server = state.server[0]
    if server.activity == RESTING and server.present >= layout.wake_level:
        server.end = now
    elif server.activity == LINGERING and state.lines[layout.stops[server.position].queue].length:
        server.end, server.duration = now, min(server.duration, server.duration - (server.end - now))


@piece
def _admit(layout: Array, state: Array, part: Any, offered: float, now: float) -> None:
    """Put as many of the ``offered`` customers in line as there is room for, and count the others as lost."""
    server, line, stop = state.server[0], state.lines[part.queue], layout.stops[state.server[0].position]
    admitted = int(min(offered, part.capacity - line.length))
    change(state.tally, part.queue, offered)
    line.offered += offered
    lost = offered - admitted
    if lost > 0:
        line.lost, line.lost_wait = (
            line.lost + lost,
            line.lost_wait + lost * (server.end - now if server.activity != RESTING else 0.0),
        )
        line.turned_away, server.turned_away = line.turned_away + int(lost), True
    for _ in range(admitted):
        place, server.free = server.free, state.behind[server.free]
        state.behind[line.tail if line.length else place] = place
        line.head = line.head if line.length else place
        state.arrived[place], line.tail, line.length = now, place, line.length + 1
    line.slot, server.present, server.empty_moves = now, server.present + admitted, 0
    if stop.net and server.activity == SERVING and part.queue == stop.queue:
        server.quota += admitted


@piece
def decide(layout: Array, state: Array, stop: Any, rng: Any) -> int:
    """End the activity under way. Return the next, where `SWITCHING` stands for leaving, be it to rest."""
    server, line = state.server[0], state.lines[stop.queue]
    if server.activity == SERVING:
        _depart(state, stop, rng)
        serves = (server.quota > 0) & (line.length > 0) & (server.elapsed < server.timer * (1 - TIE))
        if stop.level or stop.stay < 1:
            serves = serves and not 0 < stop.level <= state.lines[stop.watched].length
            serves = serves and (stop.stay == 1 or rng.random() < stop.stay)
    elif server.activity == LINGERING:
        server.elapsed, server.quota = server.elapsed + server.duration, math.inf
        serves = line.length > 0 and server.elapsed < server.timer * (1 - TIE)
    elif server.activity == RESTING and layout.setup >= 0:
        return SETTING_UP
    elif server.activity != SWITCHING and (line.length == 0 or len(layout.choice.ranks)):
        return SWITCHING
    else:
        serves = _poll(state, stop, rng)
    if serves:
        return SERVING
    if stop.lingers and server.elapsed < server.timer * (1 - TIE):
        return LINGERING
    line.left = server.end
    note(state.notes, server, VISITS, stop.queue, (line.length, server.elapsed, server.served, True), rng)
    return SWITCHING


@piece
def _depart(state: Array, stop: Any, rng: Any) -> None:
    """End a service: count it, and take its customer out of the line."""
    server, line, queue = state.server[0], state.lines[stop.queue], stop.queue
    server.departures, server.served, server.quota = server.departures + 1, server.served + 1, server.quota - 1
    server.elapsed, line.served, line.busy = (
        server.elapsed + server.duration,
        line.served + 1,
        line.busy + server.duration,
    )
    if stop.saturated:
        return
    place, line.head = line.head, state.behind[line.head]
    state.behind[place], server.free, line.length = server.free, place, line.length - 1
    server.present, line.waited = server.present - 1, line.waited + server.wait
    change(state.tally, queue, -1.0)
    ends_batch = line.length == 0 or state.arrived[line.head] != state.arrived[place]
    note(state.notes, server, DEPARTURES, queue, (server.wait, server.duration, line.length, ends_batch), rng)


@piece
def _poll(state: Array, stop: Any, rng: Any) -> bool:
    """Begin a visit and give it its quota. Return whether it serves anyone."""
    server, line = state.server[0], state.lines[stop.queue]
    seen = line.length, server.end - line.polled, server.end - line.left, line.served > line.served_at_poll
    note(state.notes, server, POLLS, stop.queue, seen, rng)
    server.timer = stop.timer + _turn_rotation_timer(line, stop, server.end)
    _count_poll(line, server.end)
    server.elapsed, server.served = 0.0, 0
    if line.length == 0:
        return False
    gated = line.length if stop.gate else math.inf
    for _ in range(line.length if 0 < stop.gate < 1 else 0):
        gated -= rng.random() >= stop.gate
    line.busy_polls, server.quota = line.busy_polls + 1, min(stop.limit, gated)
    return (server.quota > 0) & (server.timer > TIE * stop.rotation)


@piece
def _turn_rotation_timer(line: Any, stop: Any, now: float) -> float:
    """Restart the timer, at the token's lateness if that is carried over. Return how early the token is."""
    reading = now - line.polled + (line.late if stop.carry else 0.0)
    line.late = max(reading - stop.rotation, 0.0) if stop.carry else 0.0
    return max(stop.rotation - reading, 0.0)


@piece
def _count_poll(line: Any, now: float) -> None:
    cycle, line.polled, line.served_at_poll = now - line.polled, now, line.served
    line.polls, line.cycles, line.squares = line.polls + 1, line.cycles + cycle, line.squares + cycle * cycle


@piece
def serve(layout: Array, state: Array, stop: Any, rng: Any) -> None:
    server = state.server[0]
    server.wait = server.end - state.arrived[state.lines[stop.queue].head]
    _begin(layout, state, SERVING, draw(state.variates, server, stop.service, rng))


@piece
def pause(layout: Array, state: Array, activity: int, rng: Any) -> None:
    """Set up, or linger for the rest of a fixed visit."""
    server = state.server[0]
    duration = (
        server.timer - server.elapsed
        if activity == LINGERING
        else draw(state.variates, server, np.uint64(layout.setup), rng)
    )
    _begin(layout, state, activity, duration)


@piece
def _choose(layout: Array, state: Array, rng: Any) -> None:
    """Move to the queue with the best claim; to the present one, in no time."""
    server, choice, size = state.server[0], layout.choice, len(layout.choice.ranks)
    here, target, best = np.int64(server.position), 0, -1
    for queue in range(size):
        length, rank = state.lines[queue].length, choice.ranks[queue]
        rank = (rank - here - 1 + size * (rank <= here)) if choice.rotate else rank
        claim = (length if choice.by_length else min(length, 1)) * size + size - 1 - rank
        target, best = queue if claim > best else target, max(claim, best)
    law = np.uint64(choice.time_index[here, min(target, choice.time_index.shape[1] - 1)])
    _begin(layout, state, SWITCHING, 0.0 if target == here else draw(state.variates, server, law, rng))
    server.position = target


@piece
def move(layout: Array, state: Array, stop: Any, rng: Any) -> None:
    """Leave for the next position, or rest."""
    server, chosen = state.server[0], stop.first_move
    if layout.rests and server.present == 0:
        _begin(layout, state, RESTING, math.inf)
        return
    if len(layout.choice.ranks):
        _choose(layout, state, rng)
        return
    if server.activity == SERVING:  # it waits for its release
        server.end += max(stop.after_start - server.duration, stop.after_end)
    server.empty_moves += server.present == 0
    if server.empty_moves >= layout.laps.in_a_row:
        skip_laps(layout, state, rng)
    if stop.last_move > chosen:
        chosen = np.uint64(pick(layout.move_chances, np.int64(chosen), np.int64(stop.last_move), rng.random()))
    _begin(layout, state, SWITCHING, draw(state.variates, server, layout.moves[chosen].law, rng))
    server.position = layout.moves[chosen].target
    if layout.passes_empty_queues:
        _pass_empty_queues(layout, state, rng)


@piece
def _pass_empty_queues(layout: Array, state: Array, rng: Any) -> None:
    """Pass empty queues on a fixed round until anything else happens.

    This is the commonest event, and takes a third of the time in this way.
    """
    server, skips = state.server[0], state.notes.skips
    position, now, passed = server.position, server.end, 0
    horizon = min(server.arrival - server.tie, server.snapshot)
    most = min(skips[POLLS], skips[VISITS], layout.laps.in_a_row - 1 - server.empty_moves)
    while passed < most and now < horizon and not server.pause:
        line = state.lines[layout.stops[position].queue]
        if line.length:
            break
        _turn_rotation_timer(line, layout.stops[position], now)
        _count_poll(line, now)
        line.left = now
        now += draw(state.variates, server, layout.moves[position].law, rng)
        state.tally.steps[position] += 1
        position, passed = position + _ONE if position + _ONE < len(layout.stops) else np.uint64(0), passed + 1
    server.position, server.end = position, now
    server.empty_moves += passed * (server.present == 0)
    skips[POLLS], skips[VISITS] = skips[POLLS] - passed, skips[VISITS] - passed


@piece
def _begin(layout: Array, state: Array, activity: int, duration: float) -> None:
    server = state.server[0]
    state.tally.steps[np.uint64(activity * len(layout.stops)) + server.position] += 1
    server.activity, server.duration, server.end = activity, duration, server.end + duration
