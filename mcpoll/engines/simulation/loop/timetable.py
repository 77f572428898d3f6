"""A timetable holds the sources that are not Poisson, as the arrays that their clocks read."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ....arrays import Floats
from ....solvers.gth import gth
from ....system import System
from ....system.sources import Source
from ....timelaws import TimeLaw
from .state import CLOCK

SEGMENTS, POISSON, PERIODIC, RENEWAL, PHASED = range(5)
"""The kinds of clock. There is one of each of the first two, and they come first."""

_STEADY = 0.02  # a time with a smaller scv keeps its rhythm for many repetitions
_LARGEST_DENOMINATOR = 10**6  # of a ratio of periods that is taken to be meant exactly
_MOST_TICKS = 2**40  # in a period, so that thousands of periods still add up exactly
_PERIODS_TO_SETTLE = 4  # in the first warm-up of a segment; later ones are longer
_RELAXATIONS_TO_FORGET = 3  # leave 5% of a modulating chain's memory
_NOTABLE = 0.01  # a state's share of the pairs of epochs that come in one stay


class Timetable(NamedTuple):
    """``clocks`` are as at time 0; a system with Poisson arrivals alone has none.

    From its ``law`` on, a phased clock has a row of ``phases`` for each phase: the mean stay, and the cumulative
    chances of the moves without an epoch and then of those with one. Periods are in units of a ``tick``.
    ``warm_up`` is that of the first segments, or infinite if offsets are drawn only once.
    """

    clocks: np.ndarray
    phases: Floats
    tick: float
    longest_period: float
    warm_up: float


def timetable_of(system: System, poisson_rate: float, first_source: int, laws: list[Any]) -> Timetable:
    """Return the timetable.

    Its sources are numbered from ``first_source``. The laws of their gaps are added to ``laws``.
    """
    sources = list(system.sources.values())
    if not sources:
        return Timetable(np.zeros(0, CLOCK), np.zeros(0), 1.0, 0.0, math.inf)
    clocks, rows, starts = np.zeros(2 + len(sources), CLOCK), list[Floats]([np.zeros(0)]), dict[int, int]()
    clocks["kind"][:2], clocks["speed"][POISSON], clocks["silent"][:2] = (SEGMENTS, POISSON), poisson_rate, True
    clocks["source"][2:] = first_source + np.arange(len(sources))
    periods = [source.period / source.speed for source in sources if source.period]
    tick, ticks = in_ticks(periods)
    for clock, source in zip(clocks[2:], sources, strict=True):
        clock["speed"] = source.speed
        if source.period:
            clock["kind"], clock["period"] = PERIODIC, ticks[source.period / source.speed]
            clock["offset"] = (source.offset or 0) % source.period / source.speed
        elif source.gap:
            if source.gap not in laws:
                laws.append(source.gap)
            clock["kind"], clock["law"], clock["silent"] = RENEWAL, laws.index(source.gap), True
        elif source.rates:
            if id(source.rates) not in starts:
                starts[id(source.rates)] = sum(map(len, rows))
                rows.append(_phase_rows(*source.rates))
            clock["kind"], clock["law"], clock["silent"] = PHASED, starts[id(source.rates)], True
            clock["phases"] = len(source.rates[0])
        if _is_open(source):
            atoms = source.gap.atoms() if source.gap else None
            clock["spread"], clock["span"] = _mean_gap(source), atoms[0].max() / source.speed if atoms else 0
    warm_up = _warm_up(system) if averages_offsets(system) else math.inf
    return Timetable(clocks, np.concatenate(rows), tick, max(periods, default=0.0), warm_up)


def started_clocks(timetable: Timetable, system: System, rng: np.random.Generator) -> np.ndarray:
    """Return a stream's own clocks, each modulating chain in a state drawn from its stationary law."""
    clocks = timetable.clocks.copy()
    for clock, source in zip(clocks[2:], system.sources.values(), strict=True):
        if clock["kind"] == PHASED and source.rates:
            clock["phase"] = rng.choice(clock["phases"], p=gth(np.add(*source.rates)))
    return clocks


def rhythmic_queues(system: System) -> list[int]:
    """Return the queues with a timer, or with gaps that lie on a lattice or are nearly constant."""
    return [queue for queue, source in system.sources.items() if source.period or _is_open(source)]


def averages_offsets(system: System) -> bool:
    """Return whether an open offset can matter for long, against the rhythm of another source or of the server."""
    rhythmic = rhythmic_queues(system)
    if not any(_is_open(system.sources[queue]) for queue in rhythmic):
        return False
    times = (system.queues[rhythmic[0]].service, *system.positions.times)
    return len(rhythmic) > 1 or system.lingers or (not system.rests and all(map(_keeps_rhythm, times)))


def has_timers_only(system: System) -> bool:
    """Return whether nothing about the arrivals is left to chance, but for an offset that cannot matter."""
    queues = [queue for queue in system.queues if queue.rate * queue.batch.mean]
    timed = all(q.source and q.source.period and np.count_nonzero(q.batch.atoms()[1]) == 1 for q in queues)
    joint = any(stream.rate for stream in system.joint_arrivals)
    return bool(queues) and timed and not joint and not averages_offsets(system)


def memory_of_sources(system: System) -> float:
    """Return the time in which the sources show all they do.

    It is a period, the beat of two periods, or the memory of a modulating chain.
    """
    sources = set(system.sources.values())
    given = np.unique([s.speed / s.period for s in sources if s.period and s.offset is not None])
    beats = np.diff(given)[np.diff(given) > 1e-12 * given[1:]]
    chains = [_memory_of_chain(s) for s in sources if s.rates and not _is_open(s)]
    return float(max([0, *chains, *1 / beats, *(_mean_gap(s) for s in sources if s.period or s.gap)]))


def _memory_of_chain(source: Source) -> float:
    """Return the memory of a modulating chain: some relaxation times, or returns to a rare state that brings bursts."""
    silent, bringing = source.matrices
    generator, rates = silent + bringing, bringing.sum(axis=1)
    if np.ptp(rates) == 0:
        return 0.0
    shares, leaving = gth(generator), -np.diag(generator)
    pairs = shares * rates**2 / leaving
    returns = 1 / (shares * leaving)[pairs > _NOTABLE * (pairs.sum() + shares @ rates)]
    return float(_RELAXATIONS_TO_FORGET * max([source.relaxation_time, *returns]))


def _is_open(source: Source) -> bool:
    """Return whether it keeps a rhythm whose place in time is not given."""
    return source.offset is None if source.period else source.gap is not None and _keeps_rhythm(source.gap)


def _keeps_rhythm(time: TimeLaw) -> bool:
    return time.atoms() is not None or time.moment(2) <= (1 + _STEADY) * time.mean**2


def _mean_gap(source: Source) -> float:
    return (source.gap.mean if source.gap else source.period or 0) / source.speed


def _warm_up(system: System) -> float:
    """Return a segment's warm-up: some periods, and the time in which the work and the cycle forget their start."""
    unlimited = np.isinf(system.capacities)
    idle = 1 - system.loads @ unlimited
    squares = (system.arrival_rates * unlimited) @ system.service_moments(2)
    lap = len(system.positions) * system.positions.mean_switchover
    draining = np.where(unlimited, 0, system.capacities) @ system.service_moments(1)
    periods = _PERIODS_TO_SETTLE * max(map(_mean_gap, system.sources.values()))
    return float(periods + squares / idle**2 + lap / idle + draining)


def _phase_rows(silent: Floats, bringing: Floats) -> Floats:
    stay = -1 / np.diag(silent)[:, None]
    chances = np.cumsum(np.hstack([silent - np.diag(np.diag(silent)), bringing]), axis=1)
    return np.hstack([stay, chances / chances[:, -1:]]).ravel()


def in_ticks(periods: list[float]) -> tuple[float, dict[float, float]]:
    """Return a tick that divides all ``periods``, if there is one, and each period in ticks.

    In whole ticks, 0.1 and 0.3 stay in step for ever.
    """
    shortest = min(periods, default=1.0)
    ratios = {period: Fraction(period / shortest).limit_denominator(_LARGEST_DENOMINATOR) for period in periods}
    parts = math.lcm(*(ratio.denominator for ratio in ratios.values()))
    if all(math.isclose(r, p / shortest, rel_tol=1e-14) and r * parts < _MOST_TICKS for p, r in ratios.items()):
        return shortest / parts, {period: float(ratio * parts) for period, ratio in ratios.items()}
    return shortest, {period: period / shortest for period in periods}
