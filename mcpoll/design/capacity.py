"""`max_load`: the largest factor on all arrival rates that keeps the waits within their limits."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .. import deadline
from ..arrays import Floats
from ..engines.advice import solve_instead
from ..ergodicity import Stability, stability
from ..errors import AccuracyWarning, ModelError, UnstableError, UnsupportedError
from ..model import Model
from ..model.model import require_model
from ..progress import reporter
from ..solution import Solution
from ..solving import DEFAULT_SECONDS, Request, positive
from ..system import Scope, System
from ..system.features import CLOCKED, MARKOVIAN
from ..tables import Tabular, TextTable, plain
from .by_queue import by_queue
from .crossing import Crossing, Probe

MAX_LOAD = Scope("max_load", MARKOVIAN | CLOCKED, solve_instead)

_TOL = 1e-6  # how near to its limit the binding wait comes, if no tol is given
_PERCENTILE_TOL = 1e-3  # what is promised of a percentile without a tol: a tail is known less well than a mean
_FIRST_TOL = 1e-4  # the first solve is that of the model as given, whose waits are shown
_ROUGHEST_TOL = 1e-3  # a rougher solve saves little, and misleads the next step
_SHARE_OF_A_STEP = 0.25  # of the time that is left, for deciding stability and for each solve
_FULL, _LEVEL = 0.95, 0.1  # at this loss, a wait that changes by less than this share is near its ceiling
_MOST_SOLVES = 40  # a smooth wait needs five or six; halving to 1e-6 from afar needs about this many


class _Targets(NamedTuple):
    limits: dict[int, float]
    percentile: float | None

    def shares(self, solution: Solution) -> tuple[Floats, Floats]:
        """Each wait as a share of its limit, and the error of that.

        For a percentile it is log P(allowed) / log P(W > limit): the same share if the tail is exponential, and
        continuous in the load even where the percentile jumps.
        """
        queues, limits = list(self.limits), np.array(list(self.limits.values()))
        if self.percentile is None:
            shares = solution.mean_wait[queues] / limits
            return shares, shares * solution.error[queues]
        laws = zip(map(solution.wait, queues), limits, strict=True)
        tails, errors = np.array([(law.sf(limit), law.sf_error(limit)) for law, limit in laws]).T
        shares, highest = math.log1p(-self.percentile / 100) / np.log(
            np.clip([tails, tails + errors], 1e-300, 1 - 1e-9)
        )
        return shares, highest - shares

    def hold_at_any_load(self, lighter: Solution, heavier: Solution) -> bool:
        """Return whether the buffers overflow so much that more arrivals would not break a limit.

        The waits then approach their ceiling like 1 / load, so at most their last change is still to come.
        """
        if heavier.model.load < 2 * lighter.model.load or heavier.loss[heavier.model.arrival_rates > 0].min() < _FULL:
            return False
        changes = np.abs(heavier.mean_wait - lighter.mean_wait)
        tighter = {queue: limit - 2 * changes[queue] for queue, limit in self.limits.items()}
        if not all(changes[queue] < _LEVEL * heavier.mean_wait[queue] and tighter[queue] > 0 for queue in tighter):
            return False
        return bool(np.add(*self._replace(limits=tighter).shares(heavier)).max() <= 1)


@dataclass(frozen=True, repr=False)
class MaxLoad(Tabular):
    """``model`` is the given one with ``scale`` times its arrivals, where queue ``binding`` meets its limit.

    If stability ends the load first, ``binding`` is the queue that turns unstable; if nothing ends it, None.
    ``before`` solves the model as given, if that is stable.
    """

    scale: float
    model: Model
    solution: Solution
    binding: int | None
    before: Solution | None
    limits: dict[int, float]
    percentile: float | None
    solves: int
    note: str

    def _columns(self) -> dict[str, list[float]]:
        queues = range(len(self.model.queues))
        columns = {"limit": [self.limits.get(queue, math.nan) for queue in queues]}
        solutions = {"before": self.before, "after": self.solution}
        for when, solution in solutions.items():
            columns[f"mean_wait_{when}"] = [_wait(solution, queue, None) for queue in queues]
        for when, solution in solutions.items() if self.percentile else ():
            waits = {queue: _wait(solution, queue, self.percentile) for queue in self.limits}
            columns[f"percentile_{when}"] = [waits.get(queue, math.nan) for queue in queues]
        return columns

    def to_dict(self) -> dict[str, Any]:
        """Plain data, valid as JSON."""
        summary = {name: getattr(self, name) for name in ("scale", "binding", "percentile", "solves", "note")}
        parts = {"names": self.model.names, "model": self.model.to_dict(), "solution": self.solution.to_dict()}
        return plain(summary | {"load": self.model.load} | self._columns() | parts)

    def _table(self) -> TextTable:
        columns = self._columns()
        header = [name.replace("percentile", f"{self.percentile or 0:.10g}%").replace("_", " ") for name in columns]
        rows = [
            [name, *("" if math.isnan(value) else f"{value:#.4g}" for value in values)]
            for name, *values in zip(self.model.names, *columns.values(), strict=True)
        ]
        summary = f"scale {self.scale:.6g}, load {self.model.load:.4g}: {self.note}"
        return TextTable(["queue", *header], rows, [summary, f"method {self.solution.method}"])


def max_load(
    model: Model,
    wait: float | Mapping[int | str, float],
    percentile: float | None = None,
    tol: float | None = None,
    time_limit: float | None = DEFAULT_SECONDS,
    progress: bool = False,
) -> MaxLoad:
    """The largest factor on all arrival rates that keeps to ``wait``, one time for all or ``{queue: time}``.

    It bounds the mean wait, or with ``percentile=99`` that percentile. The binding wait ends within ``tol`` below
    its limit (by default 1e-6, and 1e-3 for a percentile); otherwise an `AccuracyWarning` says how near.
    """
    require_model(model)
    system = System.of(model)
    MAX_LOAD.check(system)
    targets = _Targets(
        _limits(model, wait), percentile if percentile is None else positive(percentile, "percentile", 100)
    )
    if targets.percentile and targets.percentile < 1:
        raise ModelError(f"is in percent, so write {100 * targets.percentile:g}, not {percentile}", ("percentile",))
    if not system.load:
        raise ModelError("has no arrivals to scale", ("model",))
    request = replace(Request.of(tol=_TOL if tol is None else tol, time_limit=time_limit), may_settle=tol is None)
    with deadline.within(request.seconds), reporter(progress) as report:
        with deadline.within(_SHARE_OF_A_STEP * request.seconds):
            verdict = stability(system)
        search = Crossing(min(verdict.max_scale, _fullest_slots(system)), 1 / system.load, request.tol)
        solutions = _searched(model, targets, verdict, search, request, report)
        if search.largest_within is None and deadline.remaining() <= 0:
            raise deadline.OutOfTime("time_limit ran out before a load was found that keeps to the limits; raise it")
    promised = _PERCENTILE_TOL if percentile and tol is None else request.tol
    bottleneck = verdict.bottleneck if verdict.max_scale <= _fullest_slots(system) else None
    return _concluded(search, solutions, targets, bottleneck, promised)


def _searched(
    model: Model,
    targets: _Targets,
    verdict: Stability,
    search: Crossing,
    request: Request,
    report: Callable[[str], None],
) -> dict[float, Solution]:
    """Solve the model at each scale that ``search`` proposes, and return the solutions by their scale."""
    solutions: dict[float, Solution] = {}
    scale = 1.0 if verdict else min(verdict.safe_scale or verdict.max_scale, search.top) / 2
    # Until some load is known to fit, the search goes on into the deadline's grace.
    while scale and len(solutions) < _MOST_SOLVES and (search.largest_within is None or deadline.remaining() > 0):
        report(f"solve {len(solutions) + 1}, at scale {scale:.6g}")
        wanted = max(min(0.01 * min(search.gap, 1) ** 2, _ROUGHEST_TOL) if solutions else _FIRST_TOL, request.tol / 8)
        seconds = request.time_limit and _SHARE_OF_A_STEP * max(deadline.remaining(), request.time_limit / 4)
        try:
            deadline.check()
            step = replace(request, tol=wanted, time_limit=seconds)
            solution = step.solve(model.scaled(scale), is_stable=scale < verdict.safe_scale)
            shares, errors = targets.shares(solution)
            if math.isinf(search.top) and solutions and scale > max(solutions):
                search.is_endless = targets.hold_at_any_load(solutions[max(solutions)], solution)
        except deadline.OutOfTime:
            if search.largest_within is None and deadline.remaining() > 0:
                scale /= 2  # a lighter load is solved sooner
                continue
            break
        except UnstableError:
            if not solutions:
                raise
            scale = search.below(scale)
            continue
        except UnsupportedError:  # too heavy for any method
            if search.largest_within is None:
                raise
            search.is_open = scale > max(probe.scale for probe in search.probes)
            break
        solutions[scale], final = solution, wanted <= request.tol / 8 or not solution.converged
        scale = search.after(Probe(scale, shares, errors, final, solution.converged))
    return solutions


def _concluded(
    search: Crossing, solutions: dict[float, Solution], targets: _Targets, bottleneck: int | None, tol: float
) -> MaxLoad:
    found = search.largest_within or min(search.probes, key=lambda probe: probe.share)
    solution, binding = solutions[found.scale], list(targets.limits)[int(found.shares.argmax())]
    system, scale = System.of(solution.model), float(found.scale)
    queue: int | None = binding
    if search.largest_within is None:
        raise ModelError(
            f"no load was found that keeps to it: the nearest is at scale {scale:.3g}, where {system.label(binding)} "
            f"waits {_wait(solution, binding, targets.percentile):.4g}, against {targets.limits[binding]:g}",
            ("wait",),
        )
    note = f"{system.label(binding)} is at its limit"
    is_open = search.is_open and search.levels_off
    if search.is_endless or (is_open and math.isinf(search.top)):
        note = f"no load breaks a limit, since the buffers keep every wait within it; solved at scale {scale:.3g}"
        scale, queue = math.inf, None
    elif is_open and (found.converged or scale > (1 - tol) * search.top):
        cause = "every slot is taken" if bottleneck is None else f"{system.label(bottleneck)} turns unstable"
        queue, note = bottleneck, f"no wait has reached its limit, and at scale {search.top:.6g} {cause}"
    elif (slack := 1 - found.share + found.error) > 2 * tol:
        note = f"{system.label(binding)} is within {slack:.1e} of its limit, relatively"
        warnings.warn(f"{note}, not tol={tol:g}; the scale errs on the safe side", AccuracyWarning, stacklevel=3)
    return MaxLoad(scale, solution.model, solution, queue, solutions.get(1.0), *targets, len(solutions), note)


def _wait(solution: Solution | None, queue: int, percentile: float | None) -> float:
    if solution is None:
        return math.inf
    return float(solution.mean_wait[queue] if percentile is None else solution.wait(queue).ppf(percentile / 100))


def _limits(model: Model, wait: Any) -> dict[int, float]:
    limits = {
        queue: limit for queue, limit in enumerate(by_queue(model, wait, "wait", math.inf).tolist()) if limit < math.inf
    }
    if not limits:
        raise ModelError("must name at least one queue", ("wait",))
    return limits


def _fullest_slots(system: System) -> float:
    """The scale at which a listed count of arrivals takes every slot."""
    return min(
        (queue.batch.largest_scale for queue in system.queues if not queue.saturated and system.slotted),
        default=math.inf,
    )
