"""This module turns the slices of a run into mean waits and their confidence intervals."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...solvers.batch_means import half_width, skewed_half_width
from ...solvers.regression import cross_fitted, is_sound
from ...system import System
from .drift import unseen_drift
from .loop.state import LINE_TOTALS, SERVER_TOTALS
from .loop.timetable import has_timers_only
from .run import Run

_BATCHES, _BATCHES_OF_A_LONG_RUN = 16, 128
_LONG_RUN_CORRELATION = 0.1  # between slices that are shorter than those batches
_MOST_CORRELATION = 0.5  # between neighbouring 32nds of a stream
_FEWEST_RELAXATIONS = 4  # in a stream; a shorter one may never fill up, and then shows no correlation
_MEMORIES_IN_A_BATCH, _MEMORIES_IN_A_STREAM = 4, 8  # of the sources, so that batches are nearly independent
_PIECES_OF_A_REPLAY = 8  # the stretches of a run without randomness that are compared
_SHORTFALL_WEIGHT = 1.5  # keeps 95% coverage with lognormal times up to an scv of 20
_UNSEEN_EVENTS = 3  # so many can be due in a run that has none, at 95%
_LEAST_SLACK = 0.1  # of the server's time; at higher loads losses are common enough to show in the batches
_SLIGHT_DRIFT = 0.01  # of a wait; less is left to the error, without a warning
_FINEST = 1e-6  # the controls can explain all noise, but not the ridge and the laps that were skipped

UNSETTLED_WIDENING = 3
"""What the error of a run that has not settled is yet to be multiplied by."""


class Totals(NamedTuple):
    """Each total has a row for each slice. ``lines`` are by queue, and ``controlled`` is the rest of the row."""

    server: dict[str, Floats]
    lines: dict[str, Floats]
    controlled: Floats

    @classmethod
    def of(cls, system: System, rows: Floats) -> Totals:
        edges = len(SERVER_TOTALS) + len(system.queues) * np.arange(len(LINE_TOTALS) + 1)
        own, *lines, controlled = np.split(rows, edges, axis=1)
        server, by_name = dict(zip(SERVER_TOTALS, own.T, strict=True)), dict(zip(LINE_TOTALS, lines, strict=True))
        by_name["polls"] = by_name["polls"] + np.outer(server["skipped_moves"], system.positions.visit_share())
        by_name["cycles"] = by_name["cycles"] + server["skipped_time"][:, None]
        return cls(server, by_name, controlled)


class Estimate(NamedTuple):
    """An estimate's ``error`` is relative. Unless the run has ``settled``, its batches depend on each other.

    In a ``replay`` nothing was left to chance, so all streams are alike. If it ``drifts``, most of the error is from
    alignments of its timers that it has not met.
    """

    mean_wait: Floats
    error: Floats
    plain: tuple[Floats, Floats]
    settled: bool
    batches: int
    totals: dict[str, Floats]
    drifts: bool
    replay: bool = False


def estimate(run: Run, level: float) -> Estimate:
    """Return the mean waits of ``run``, with intervals at the confidence ``level``."""
    slices = run.slices()
    streams, rows = slices.shape[:2]
    totals = Totals.of(run.system, slices.reshape(streams * rows, -1))
    waited = np.add.reduceat(totals.lines["waited"].sum(axis=1), _starts(streams, rows, 32 * streams))
    centred = (waited - waited.mean()).reshape(streams, -1)
    correlation = (centred[:, 1:] * centred[:, :-1]).mean() / max((centred**2).mean(), 1e-300)
    sums = {name: values.sum(axis=0) for name, values in totals.lines.items()}
    memories = _duration(run.system, sums) / run.memory if run.memory else math.inf
    is_long = streams >= 8 and correlation < _LONG_RUN_CORRELATION
    is_long &= memories > _MEMORIES_IN_A_BATCH * _BATCHES_OF_A_LONG_RUN
    starts = _starts(streams, rows, _BATCHES_OF_A_LONG_RUN if is_long else _BATCHES)
    outlasts = sums["served"].sum() / streams > _FEWEST_RELAXATIONS * _relaxation(run.system)
    outlasts &= memories > max(_MEMORIES_IN_A_BATCH * _BATCHES, _MEMORIES_IN_A_STREAM * streams)
    slack = max(1 - run.system.load, _LEAST_SLACK)
    drift = unseen_drift(run.system, _duration(run.system, sums) / streams, slack)
    if _is_replay(run.system, totals, streams):
        waits, error = _replayed(run.system, totals, _starts(streams, rows, _PIECES_OF_A_REPLAY * streams))
        replayed, settled = (waits, error + _relative(drift, waits)), bool(memories > _MEMORIES_IN_A_STREAM * streams)
        return Estimate(*replayed, replayed, settled, len(starts), sums, _drifts(drift, waits, error), True)
    settled = bool(correlation < _MOST_CORRELATION and outlasts)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        waits, error = _ratio(*_plain(run.system, totals), starts, level)
        # Waits grow with the squares of the times. A run that has missed the rare long ones looks falsely steady.
        due, seen = totals.server["squares_due"], totals.server["squares"]
        shortfall = np.nan_to_num(due.sum() / seen.sum() - 1)
        # Streams without randomness are all alike, and may each be one visit short at a saturated queue.
        one_visit = streams * totals.lines["served"].max(axis=0) / sums["served"] * _is_deterministic(totals)
        unseen = _rare_event_error(run.system, sums["served"], waits) + np.where(run.system.saturated, one_visit, 0)
        unseen += _relative(drift, waits) + (_UNSEEN_EVENTS / run.segments if run.segments else 0)
        unseen += math.inf if memories < 1 else 0  # the sources have not yet shown all they do
        error = np.maximum(error, _SHORTFALL_WEIGHT * shortfall)
        plain = waits, _upper_error(error + unseen, settled)
        if run.controls is not None:
            better, spread = _ratio(*_controlled(totals, run.controls.owners), starts, level)
            unexplained = shortfall - 1.5 * half_width(seen, due)  # the controls make up for ordinary bad luck
            spread = np.maximum(spread, np.fmax(_SHORTFALL_WEIGHT * unexplained, _FINEST))
            sharper = (spread < error) & np.isfinite(error) & (better > 0) & (run.system.arrival_rates > 0)
            gap = np.abs(np.log(better / waits))
            spread = spread if outlasts else spread + gap  # the controls then correct for states never reached
            used = sharper & (gap < 3 * error)  # beyond that either may be wrong, so the interval holds both
            waits, error = np.where(used, better, waits), np.select([used, sharper], [spread, gap + spread], error)
        return Estimate(
            waits,
            _upper_error(error + unseen, settled),
            plain,
            settled,
            len(starts),
            sums,
            _drifts(drift, waits, error),
        )


def _duration(system: System, sums: dict[str, Floats]) -> float:
    """Return about the time that all streams together have run after their warm-up."""
    return float(sums["offered"].sum() / max(system.arrival_rates.sum(), 1e-300))


def _relative(error: Floats, waits: Floats) -> Floats:
    return np.divide(error, waits, out=np.where(error > 0, math.inf, 0), where=waits > 0)


def _drifts(drift: Floats, waits: Floats, error: Floats) -> bool:
    return bool((drift > waits * np.clip(error, _SLIGHT_DRIFT, 1)).any())


def _is_replay(system: System, totals: Totals, streams: int) -> bool:
    if totals.server["squares_due"].any() or not has_timers_only(system):
        return False
    by_stream = (totals.lines[name].reshape(streams, -1) for name in ("served", "waited"))
    return all(np.allclose(values, values[0], rtol=1e-6, atol=0) for values in by_stream)


def _replayed(system: System, totals: Totals, starts: Ints) -> tuple[Floats, Floats]:
    """Return the means and errors of a run without randomness.

    The run repeats itself but for its edges, which move its mean less than that of the worst of its pieces.
    """
    sums, counts = (np.add.reduceat(part, starts) for part in _plain(system, totals))
    with np.errstate(divide="ignore", invalid="ignore"):
        means = sums.sum(axis=0) / counts.sum(axis=0)
        error = np.where(means == 0, 0, np.abs(sums / counts / means - 1).max(axis=0))
    return means, np.where(np.isnan(error), math.inf, error)


def _is_deterministic(totals: Totals) -> bool:
    return not (totals.server["squares"].any() or totals.lines["offered"].any())


def _relaxation(system: System) -> float:
    """Return the customers over which the work forgets its start, even if the server never had to switch."""
    unlimited = np.isinf(system.capacities)
    rates, idle = system.arrival_rates * unlimited, 1 - system.loads @ unlimited
    return float(rates.sum() * (rates @ system.service_moments(2)) / idle**2)


def _rare_event_error(system: System, served: Floats, waits: Floats) -> Floats:
    """Return the relative error from events too rare to have left a trace in the spread of the batches.

    They are a customer with twice the wait, a service at a rare queue, at light load an arrival during a service,
    and a loss, which spares a full buffer one service until it has drained.
    """
    chance = np.minimum(_UNSEEN_EVENTS / served, 1) * (system.arrival_rates > 0)
    residual = system.arrival_rates * system.service_moments(2) / 2
    delay = residual @ chance + residual.sum() * np.minimum(chance / system.load, 1)
    length = system.arrival_rates * (waits + system.service_moments(1))
    room = np.where(np.isfinite(system.capacities), system.capacities, 0)
    full = np.minimum((length / (1 + length)) ** room, chance)  # as if the length were geometric
    delay += full * room * 2 * residual.sum() / system.load / max(1 - system.load, _LEAST_SLACK)
    return np.where(system.saturated, 0, chance + np.where(waits > 0, delay / waits, 0))


def _upper_error(error: Floats, settled: bool) -> Floats:
    """Return the relative error at the upper end of the interval.

    A run with low waits also has a low spread, so the interval is taken on a log scale, and this is its far side.
    """
    widening = 1 if settled else UNSETTLED_WIDENING
    return np.where(np.isnan(error), math.inf, np.expm1(widening * error) / widening)


def _starts(streams: int, rows: int, batches: int) -> Ints:
    """Return the first rows of about so many batches, each within one stream."""
    within = np.unique(np.linspace(0, rows, max(batches // streams, 1), endpoint=False).astype(int))
    return (rows * np.arange(streams)[:, None] + within).ravel()


def _ratio(sums: Floats, counts: Floats, starts: Ints, level: float) -> tuple[Floats, Floats]:
    """Return the ratios of the sums to the counts, and their relative errors.

    A mean that rests on a handful of positive waits has no usable interval.
    """
    sums, counts = np.add.reduceat(sums, starts), np.add.reduceat(counts, starts)
    means = sums.sum(axis=0) / counts.sum(axis=0)
    error = skewed_half_width(sums, counts, level) / np.abs(means)
    return means, np.where(np.count_nonzero(sums, axis=0) > 3, error, math.inf)


def _plain(system: System, totals: Totals) -> tuple[Floats, Floats]:
    """Return the sums and counts whose ratios are the plain estimates of the mean waits.

    Where nobody arrives, a rare customer would wait for the rest of a cycle, if the next poll must serve it.

    At a saturated queue the ratio is its throughput.
    """
    lines, simple = totals.lines, [(q.rule.gate or 1) == 1 and not q.batch.factorial_moment for q in system.queues]
    rare = (system.arrival_rates == 0) & simple & (system.is_classical and not system.rests)
    residual = (lines["squares"] - system.slotted * lines["cycles"]) / 2
    sums = np.select([rare, system.saturated], [residual, lines["served"]], lines["waited"])
    return sums, np.where(rare | system.saturated, lines["cycles"], lines["served"])


def _controlled(totals: Totals, owners: Ints) -> tuple[Floats, Floats]:
    """Return the time waited and the number served, less what the drifts and the changes of the functions explain."""
    served = totals.lines["served"]
    changes, waited, drifts = np.split(totals.controlled, [len(owners), len(owners) + served.shape[1]], axis=1)
    sound = is_sound(changes - drifts, np.abs(drifts).max(axis=0))
    responses = np.stack([waited - totals.lines["lost_wait"], served], axis=1)
    for owner in np.unique(owners[owners >= 0]) if owners.max() >= 0 else [-1]:
        chosen, queues = sound & ((owners < 0) | (owners == owner)), slice(None) if owner < 0 else [owner]
        if 2 * chosen.sum() < len(served) / 2:
            own = responses[:, :, queues]
            controls = np.hstack([drifts[:, chosen], changes[:, chosen]])
            responses[:, :, queues] = cross_fitted(own.reshape(len(own), -1), controls).reshape(own.shape)
    return responses[:, 0], responses[:, 1]
