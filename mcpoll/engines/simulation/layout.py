"""A layout is a system in the form of the arrays that the event loop reads."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...model.moves import Choice
from ...system import Positions, System
from .controls import has_controls
from .loop.laps import Laps, laps_of
from .loop.state import ACTIVITIES, fields
from .loop.timetable import Timetable, timetable_of

STOP = fields(
    real="limit gate stay timer rotation after_start after_end",
    whole="net level saturated lingers carry",
    index="queue watched service first_move last_move",
)
"""A stop is a position, with its rule, its service and the moves that leave it."""

MOVE = fields(index="target law")
PART = fields(real="capacity", whole="is_last", index="queue law")
"""A part is a batch of a ``law`` for a ``queue``. An epoch of a source brings its parts, up to the last."""

_NEVER = 1e-100  # a rate


class Layout(NamedTuple):
    """``move_chances`` are cumulative at each position, and ``source_chances`` over the Poisson sources.

    A chance u falls to a source from ``guides[u * len(guides)]`` on. The tally counts a step as a type that is
    its position plus P times its activity, and a lost customer as ``first_loss`` plus its queue.
    Each saturated queue holds one of the customers who ``never_leave``.
    """

    stops: np.ndarray
    moves: np.ndarray
    move_chances: Floats
    source_chances: Floats
    guides: Ints
    first_part: Ints
    parts: np.ndarray
    laps: Laps
    timetable: Timetable
    choice: Choice
    wake_level: int
    setup: int
    epoch_rate: float
    largest_epoch: int
    never_leave: int
    first_loss: int
    long_time: float
    passes_empty_queues: bool
    rests: bool
    slotted: bool


def layout_of(system: System) -> tuple[Layout, list[Any]]:
    """Return the layout, and the laws that its numbers refer to: times, and the (values, probabilities) of batches."""
    positions, laws = system.positions, list[Any](system.times)
    rates, first_part, parts = _sources(system, laws)
    first_move = np.searchsorted(positions.source, np.arange(len(positions) + 1))
    chances = np.cumsum(rates) / rates.sum()
    guides = np.searchsorted(chances[:-1], np.linspace(0, 1, len(rates), endpoint=False), "right")
    largest = np.add.reduceat([laws[law][0].max() for law in parts["law"]], first_part).max()
    layout = Layout(
        _stops(system, first_move),
        np.array(list(zip(positions.target, positions.time_index, strict=True)), MOVE),
        np.concatenate([np.cumsum(own) for own in np.split(positions.prob, first_move[1:-1])]),
        np.append(chances[:-1], 2),
        guides.astype(np.uint64),
        first_part.astype(np.uint64),
        parts,
        laps_of(system),
        timetable_of(system, float(rates.sum()), len(rates), laws),
        _choice(positions),
        system.wake_level,
        setup=system.times.index(system.setup) if system.setup else -1,
        epoch_rate=float(rates.sum() + sum(system.queues[queue].rate for queue in system.sources)),
        largest_epoch=int(largest),
        never_leave=int(system.saturated.sum()),
        first_loss=len(positions) * (2 + system.rests if has_controls(system) else ACTIVITIES),
        long_time=float(1e3 * len(system.queues) * system.service_moments(1).min()),
        passes_empty_queues=positions.is_periodic and not system.lingers,
        rests=bool(system.rests),
        slotted=system.slotted,
    )
    return layout, laws


def _choice(positions: Positions) -> Choice:
    """Return the routing's choice.

    It has no ranks if the server does not look, so that the kernel's types are always the same.
    """
    ranks, rotate, by_length, times = positions.choice or Choice(np.zeros(0, int), False, False, np.zeros((0, 0), int))
    return Choice(ranks.astype(np.int64), rotate, by_length, times.astype(np.int64))


def _stops(system: System, first_move: Ints) -> np.ndarray:
    """Return a `STOP` for each position."""
    numbers = {time: number for number, time in enumerate(system.times)}
    stops = np.zeros(len(system.positions), STOP)
    stops["queue"] = system.positions.queue
    stops["first_move"], stops["last_move"] = first_move[:-1], first_move[1:] - 1
    queues = [system.queues[queue] for queue in system.positions.queue]
    stops["service"] = [numbers[queue.service] for queue in queues]
    stops["saturated"] = [queue.saturated for queue in queues]
    for name in ("after_start", "after_end"):
        stops[name] = [getattr(queue.release, name) if queue.release else 0 for queue in queues]
    for name in ("limit", "gate", "stay", "timer", "rotation", "net", "level", "watched", "lingers", "carry"):
        stops[name] = [getattr(rule, name) or 0 for rule in system.position_rules]
    return stops


def _sources(system: System, laws: list[Any]) -> tuple[Floats, Ints, np.ndarray]:
    """Return the rate of each Poisson source, the first part of those and then of the others, and the parts.

    The laws of their batches are added to ``laws``.
    """
    numbers: dict[Any, int] = {}

    def number(key: Any, values: Floats, probs: Floats) -> int:
        if key not in numbers:
            numbers[key] = len(laws)
            laws.append((values, probs))
        return numbers[key]

    sources: list[tuple[float, list[tuple[int, int]]]] = []
    for index, queue in enumerate(system.queues):
        values, probs = queue.batch.atoms()
        if (some := probs[values > 0].sum()) > 0 and index not in system.sources:
            # A slot has arrivals if a Poisson stream of this rate has an event in it.
            rate = -math.log1p(-min(some, 1 - 1e-16)) if system.slotted else queue.rate * some
            sources.append((rate, [(index, number(queue.batch, values[values > 0], probs[values > 0] / some))]))
    for rate, sizes in system.joint_arrivals:
        sources.append(
            (rate, [(i, number(size, np.array([size]), np.ones(1))) for i, size in enumerate(sizes) if size])
        )
    never = _NEVER, [(0, number(0, np.zeros(1), np.ones(1)))]  # for a system without Poisson arrivals
    rates, brought = zip(*([(rate, own) for rate, own in sources if rate > 0 and own] or [never]), strict=True)
    batches = {queue: system.queues[queue].batch for queue in system.sources}
    brought += tuple([(queue, number((batch, "with zeros"), *batch.atoms()))] for queue, batch in batches.items())
    parts = [(system.capacities[i], k == len(own), i, law) for own in brought for k, (i, law) in enumerate(own, 1)]
    return np.array(rates), np.cumsum([0, *map(len, brought)])[:-1], np.array(parts, PART)
