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
from .crossing import Probe, ScaleSearch

MAX_LOAD = Scope("max_load", MARKOVIAN | CLOCKED, solve_instead)

_TOL = 1e-6  # how near to its limit the binding wait comes, if no tol is given
_PERCENTILE_TOL = 1e-3  # what is promised of a percentile without a tol: a tail is known less well than a mean
_FIRST_TOL = 1e-4  # the first solve is that of the model as given, whose waits are shown
_ROUGHEST_TOL = 1e-3  # a rougher solve saves little, and misleads the next step
_SHARE_OF_A_STEP = 0.25  # of the time that is left, for deciding stability and for each solve
_FULL, _LEVEL = 0.95, 0.1  # at this loss, a wait that changes by less than this share is near its ceiling
_MOST_SOLVES = 40  # a smooth wait needs five or six; halving to 1e-6 from afar needs about this many


class _Targets(NamedTuple):
    """This holds the limit of each queue that has one, and the percentile to which they apply, if any."""

    limits: dict[int, float]
    percentile: float | None

    def shares(self, solution: Solution) -> tuple[Floats, Floats]:
        """Return each wait as a share of its limit, and the error of that share.

        For a percentile it is log P(allowed) / log P(W > limit): the same share if the tail is exponential, and
        continuous in the load even where the percentile jumps.
        """
        queues, limits = list(self.limits), np.array(list(self.limits.values()))
        if self.percentile is None:
            shares = solution.mean_wait[queues] / limits
            return shares, shares * solution.error[queues]
        laws = zip(map(solution.wait, queues), limits, strict=True)
        tails, errors = np.array([(law.sf(limit), law.sf_error(limit)) for law, limit in laws]).T
        log_tails = np.log(np.clip([tails, tails + errors], 1e-300, 1 - 1e-9))
        shares, highest = math.log1p(-self.percentile / 100) / log_tails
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
    """This is the result of `max_load`: the heaviest traffic that keeps to the limits. It prints as a table.

    Attributes
    ----------
    scale : float
        The factor on all arrival rates. It is infinite if no load breaks a limit.
    model : Model
        The given model with its arrivals scaled.
    solution : Solution
        The solution of that model.
    binding : int or None
        The queue that meets its limit. If stability ends the load first, it is the queue that turns unstable, and if no
        queue ends it, None.
    before : Solution or None
        The solution of the model as given, if that is stable.
    limits : dict
        The limit of each queue that has one, by the queue's number.
    percentile : float or None
        The percentile that was limited, or None for the mean.
    solves : int
        The number of models that were solved.
    note : str
        What ends the load, in words.

    Examples
    --------
    >>> result = mp.max_load(mp.Model([mp.Queue(0.2, 1, "gated")], mp.Cyclic(0.5)), wait=1.25)
    >>> round(result.model.load, 4), result.note
    (0.5, 'queue 0 is at its limit')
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
        """Return the result as plain data, valid as JSON.

        Returns
        -------
        dict
            The scale and the load, the limits and the waits before and after, and the model with its solution.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated")], mp.Cyclic(0.5))
        >>> mp.max_load(model, wait=1.25).to_dict()["binding"]
        0
        """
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
    """Find the largest factor on all arrival rates that keeps the waits within their limits.

    Parameters
    ----------
    model : Model
        The model, which gives the proportions of the traffic. It may be unstable.
    wait : float, list or dict
        The longest wait allowed: one time for all queues, a list, or ``{queue: time}``.
    percentile : float, optional
        The percentile of the wait that is limited, such as 99. By default the mean is.
    tol : float, optional
        How far below its limit the binding wait may end, relatively. The default is 1e-6, or 1e-3 for a percentile.
    time_limit : float or None, default 120
        The seconds for the whole search. None means no limit.
    progress : bool, default False
        Whether to show the progress on standard error.

    Returns
    -------
    MaxLoad
        The factor, with the scaled model, its solution and the queue that binds.

    Raises
    ------
    ModelError
        If an argument is invalid, or no load was found that keeps to the limits.
    UnsupportedError
        If the model cannot be solved, or time runs out before any load is found that fits.

    Warns
    -----
    AccuracyWarning
        If the binding wait ends farther from its limit than ``tol``. The factor then errs on the safe side.

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.2, 1, "gated")], mp.Cyclic(0.5))
    >>> round(mp.max_load(model, wait=1.25).scale, 4)
    2.5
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
        search = ScaleSearch(min(verdict.max_scale, _largest_slotted_scale(system)), 1 / system.load, request.tol)
        solutions = _searched(model, targets, verdict, search, request, report)
        if search.largest_within is None and deadline.remaining() <= 0:
            raise deadline.OutOfTime("time_limit ran out before a load was found that keeps to the limits; raise it")
    promised = _PERCENTILE_TOL if percentile and tol is None else request.tol
    bottleneck = verdict.bottleneck if verdict.max_scale <= _largest_slotted_scale(system) else None
    return _concluded(search, solutions, targets, bottleneck, promised)


def _searched(
    model: Model,
    targets: _Targets,
    verdict: Stability,
    search: ScaleSearch,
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
    search: ScaleSearch, solutions: dict[float, Solution], targets: _Targets, bottleneck: int | None, tol: float
) -> MaxLoad:
    """Return the result of a finished search, with a note on what ends the load."""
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


def _largest_slotted_scale(system: System) -> float:
    """Return the scale at which a discrete count of arrivals takes every slot, or infinity if none does."""
    return min(
        (queue.batch.largest_scale for queue in system.queues if not queue.saturated and system.slotted),
        default=math.inf,
    )
