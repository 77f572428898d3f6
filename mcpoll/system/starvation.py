"""Arrivals that never pause can keep the server from a queue for ever, however small that queue's load is.

Poisson and Markovian arrivals pause for any length of time now and then, so a finite buffer that they overload still
empties. A timer, a bounded renewal gap and a count that is never 0 in a slot do not. What decides is then the most
favourable run of events: the longest gaps, the smallest batches and the shortest times.
"""

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..arrays import Floats, Ints
from ..timelaws import GammaLaw, LognormalLaw, PhaseLaw, TimeLaw, UniformLaw
from ..timelaws.from_scipy import ScipyLaw, support
from .system import System
from .visit_capacity import services_under


class Starvation(NamedTuple):
    """With all arrival rates scaled by less than ``safe[i]``, the server keeps coming back to queue i.

    From ``fatal[i]`` on, the buffer ``holder[i]`` keeps it away for ever.
    """

    safe: Floats
    fatal: Floats
    holder: Ints


class _Feed(NamedTuple):
    """A feed is a stream of arrivals that never pauses, from the scale ``onset`` on.

    At scale 1 the most favourable run admits at most ``rate`` customers in a unit of time, and serves each
    within ``service``.
    From the scale ``never_empty`` on, the queue cannot empty even if it has the server to itself.
    """

    onset: float
    rate: float
    service: float
    never_empty: float


_KNOWN: WeakKeyDictionary[System, Starvation] = WeakKeyDictionary()


def starvation(system: System) -> Starvation:
    """Return the scales of the arrivals from which each queue may starve, and must. They are computed once."""
    if system not in _KNOWN:
        _KNOWN[system] = _starvation(system)
    return _KNOWN[system]


def _starvation(system: System) -> Starvation:
    """Find the feeds that can hold the server, by one endless visit or by the routing's preference for them."""
    size, choice = len(system.queues), system.positions.choice
    found = Starvation(np.full(size, np.inf), np.full(size, np.inf), np.zeros(size, int))
    candidates = range(size) if system.slotted else system.sources
    if not (feeds := {queue: feed for queue in candidates if (feed := _feed(system, queue))}):
        return found

    def hold(queue: int, starved: np.ndarray, safe: float, fatal: float) -> None:
        starved = starved & (system.loads > 0)
        starved[queue] = False
        found.holder[starved & (fatal < found.fatal)] = queue
        np.minimum(found.safe, min(safe, fatal), out=found.safe, where=starved)
        np.minimum(found.fatal, fatal, out=found.fatal, where=starved)

    for queue, rule in system.served_rules:
        if queue in feeds and 1 < system.capacities[queue] < math.inf:  # a departure empties a buffer of one
            feed = feeds[queue]
            is_exhaustive = rule.gate is None and math.isinf(services_under(system, queue, rule)[0])
            if is_exhaustive or rule.net:
                safe = max(feed.onset, _inverse(feed.rate * feed.service))
                hold(queue, np.ones(size, bool), safe, feed.never_empty if is_exhaustive else math.inf)
    if choice is None or choice.rotate:
        return found

    # The server comes back to the queues that it prefers, so together they may hold it, whatever their visits are.
    entries = np.array([_shortest(time)[1] for time in system.positions.times])[choice.time_index].max(axis=0)
    entries, is_buffer = np.broadcast_to(entries, size), np.isfinite(system.capacities)
    with_moves, onset = 0.0, math.inf
    for earlier, queue in enumerate(sorted(feeds, key=lambda queue: choice.ranks[queue])):
        feed, rule = feeds[queue], system.rules[queue]
        visit = feed.service + (rule.timer if rule.lingers else 0)
        with_moves, onset = with_moves + feed.rate * (visit + entries[queue]), min(onset, feed.onset)
        if earlier:
            safe = max(onset, _inverse(with_moves))
        elif system.capacities[queue] > 1 or rule.lingers:
            safe = max(feed.onset, _inverse(feed.rate * visit))
        else:
            continue
        if choice.by_length:  # only a buffer can starve, since any other queue outgrows its rivals
            hold(queue, is_buffer, safe, math.inf)
            if earlier and is_buffer[queue]:
                found.safe[queue] = min(found.safe[queue], safe)
        else:
            hold(queue, choice.ranks > choice.ranks[queue], safe, feed.never_empty)
    return found


def _feed(system: System, queue: int) -> _Feed | None:
    """Return the feed of ``queue``, or None if its arrivals can pause for any length of time, at any scale."""
    station, room = system.queues[queue], system.capacities[queue]
    if not system.loads[queue]:
        return None
    surely, at_most = _shortest(station.service)
    if system.slotted:
        if math.isinf(onset := station.batch.largest_scale):
            return None
        return _Feed(onset, math.inf, at_most, onset if 1 < room < math.inf else math.inf)
    source, batch = system.sources[queue], float(station.batch.atoms()[0].min())
    gaps = (source.period,) * 2 if source.period else _longest(source.gap) if source.gap else (math.inf,) * 2
    least_gap, most_gap = (gap / source.speed for gap in gaps)
    if math.isinf(least_gap) or not batch:
        return None
    # Those who wait after an epoch must last until the next one. Without a capacity the load says as much.
    lasting = min(batch, room - 1) * surely if room < math.inf else 0
    return _Feed(0.0, min(batch, room) / least_gap, at_most, most_gap / lasting if lasting else math.inf)


def _inverse(share: float) -> float:
    return 1 / share if share else math.inf


def _support(time: TimeLaw) -> tuple[float, float] | None:
    if (atoms := time.atoms()) is not None:
        return float(atoms[0].min()), float(atoms[0].max())
    if isinstance(time, UniformLaw):
        return time.low, time.high
    if isinstance(time, ScipyLaw):
        return support(time.distribution)
    return (0.0, math.inf) if isinstance(time, GammaLaw | PhaseLaw | LognormalLaw) else None


def _shortest(time: TimeLaw) -> tuple[float, float]:
    """Return bounds on the smallest value that ``time`` can take."""
    ends = _support(time)
    return (0.0, time.mean) if ends is None else (max(ends[0], 0.0),) * 2


def _longest(time: TimeLaw) -> tuple[float, float]:
    """Return bounds on the largest value that ``time`` can take."""
    ends = _support(time)
    return (time.mean, math.inf) if ends is None else (ends[1], ends[1])
