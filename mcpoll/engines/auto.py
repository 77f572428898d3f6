"""Choosing methods as the answer improves: the time goes to whichever should lower the error fastest.

An exact method that looks cheap is tried at once. Otherwise a short simulation gives a first answer, the queue
lengths from which the others are forecast, and a pace that they have to beat.
"""

import math
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from ..deadline import OutOfTime
from ..errors import UnsupportedError
from ..system import System
from . import EXACT_METHODS, engine
from .budget import OUTRUN, SETTLED, Budget, Forecast
from .forecast import FEW_QUEUES
from .result import Result
from .second_opinion import WithHelp, new_simulation

if TYPE_CHECKING:
    from .simulation import Simulation

SETTLE_FOR, SETTLE_AFTER = 1e-3, 30.0  # an error and seconds, where nobody gave a tol and 1e-8 is out of reach
_CHEAP = 0.4  # seconds; loading another engine could take as long
_WORTH_A_PILOT = 5.0  # seconds forecast for an exact method, where a simulation cannot compete
_BEYOND_SIMULATION = 1e-5  # an error that it reaches only in trivial models
_PILOT_CUSTOMERS, _PILOT_SECONDS = 500_000, 1.0
_BENEFIT_OF_DOUBT = 2  # on an exact method's own forecast, which errs high as often as low
_GLANCE = 0.1, 0.3, 2.0  # its first forecasts are poor, so it gets this share of the rival's time, within these seconds
_GLANCE_BYTES = 5e8
_HOPELESS_SECONDS, _HOPELESS_RUN = 3600.0, 120.0  # without a time limit, a simulation that needs longer gets this long


def solve(system: System, budget: Budget) -> Result:
    contest = _Contest(system, replace(budget, seconds=0.97 * budget.seconds))  # the last step may overrun a little
    contest.try_exact_methods()
    if contest.error > budget.tol:
        contest.simulate_on()
    return contest.verdict()


def _error(result: Result) -> float:
    worst = float(result.error.max())
    return math.inf if math.isnan(worst) else worst


def _report(results: dict[str, Result], budget: Budget, line: str) -> None:
    """Not a method: a cycle through the contest would keep every loser's memory until a full collection."""
    others = [_error(result) for method, result in results.items() if not line.startswith(method)]
    budget.report(line + (f"; another method has reached {min(others):.1e}" if others else ""))


class _Contest:
    def __init__(self, system: System, budget: Budget) -> None:
        self.results: dict[str, Result] = {}
        self.system, self.budget = system, replace(budget, report=partial(_report, self.results, budget))
        self.notes: dict[str, str] = {}
        self._stopped_by: str | None = None

    @property
    def error(self) -> float:
        return min(map(_error, self.results.values()), default=math.inf)

    @property
    def _is_over(self) -> bool:
        return self.error <= self.budget.tol or (bool(self.results) and self.budget.remaining <= 0)

    def try_exact_methods(self) -> None:
        costs = {}
        for method in EXACT_METHODS:
            if (seconds := self._forecast(method, self.budget)) is not None and seconds < _CHEAP:
                self._attempt(method)
            elif seconds is not None:
                costs[method] = seconds
            if self._is_over:
                return
        is_tight = self.budget.tol <= _BEYOND_SIMULATION
        if costs and not (is_tight and min(costs.values()) < _WORTH_A_PILOT) and self._rival is not None:
            costs = {method: self._forecast(method, self.budget) or math.inf for method in costs}
        for method in sorted(costs, key=lambda method: (costs[method], method != "power_series")):
            if not self._is_over and self._is_promising(method, costs[method]):
                self._attempt(method)

    def _forecast(self, method: str, budget: Budget) -> float | None:
        """None if it does not take this system."""
        try:
            seconds = engine(method).predicted_seconds(self.system, budget)
        except UnsupportedError as reason:
            self.notes[method] = str(reason)
            return None
        self.notes[method] = f"predicted {seconds:.2g} s" if math.isfinite(seconds) else "predicted not to reach tol"
        return seconds

    def _is_promising(self, method: str, seconds: float) -> bool:
        """The chain and the series forecast better as they go, so they get a glance if it is cheap."""
        if seconds < self.budget.remaining and seconds < _BENEFIT_OF_DOUBT * self._rival_seconds(self.budget.tol):
            return True
        if method == "power_series":
            glance = replace(self.budget, seconds=0, memory=min(self.budget.memory, _GLANCE_BYTES))
            return self._forecast(method, glance) is not None
        if method == "chain" and len(self.system.queues) <= FEW_QUEUES:
            return True
        target, left = self._target()
        seconds = self._forecast(method, replace(self.budget, tol=min(target, 0.1))) or math.inf
        return self.error > target and (seconds < min(left, self._rival_seconds(target)) or self._rival is None)

    def _attempt(self, method: str) -> None:
        started = self.budget.elapsed
        budget = replace(
            self.budget, allowance=partial(self._allowance, started), first_answer_seconds=self.budget.remaining / 2
        )
        if method not in ("chain", "power_series"):  # the others do not ask, so they must leave some time over
            budget = replace(budget.renewed(), seconds=0.75 * budget.remaining)
        try:
            self._keep(method, engine(method).solve(self.system, budget))
        except (UnsupportedError, MemoryError) as reason:
            self.notes[method] = "ran out of memory" if isinstance(reason, MemoryError) else str(reason)

    def _keep(self, method: str, result: Result) -> None:
        self.results[method], earlier = result, self.notes.get(method, "").partition("reached")[0]
        self.notes[method] = "; ".join(filter(None, [earlier.rstrip("; "), f"reached {_error(result):.1e}"]))

    def _allowance(self, started: float, error: float, seconds_to: Forecast) -> float:
        """The further seconds that an exact method may take."""
        tol, spent, needed = self.budget.tol, self.budget.elapsed - started, seconds_to(self.budget.tol)
        if needed < _CHEAP and spent < _GLANCE[1]:
            return math.inf
        if needed < _BENEFIT_OF_DOUBT * min(self.budget.remaining, self._rival_seconds(tol)):
            return math.inf
        if spent < _GLANCE[1] / 2:
            return _GLANCE[1]
        target, left = self._target()
        rival = self._rival_seconds(target)
        if min(error, self.error) > self._goal and (error <= target or seconds_to(target) < min(left, rival)):
            return left
        return float(np.clip(_GLANCE[0] * self._rival_seconds(tol), *_GLANCE[1:])) - spent

    @property
    def _goal(self) -> float:
        return SETTLE_FOR if self.budget.may_settle else self.budget.tol

    def _target(self) -> tuple[float, float]:
        """Where tol is out of an exact method's reach: the error that simulation should end at, and the time left."""
        rival, left = self._rival, self.budget.remaining
        if self.budget.may_settle:
            left = min(left, SETTLE_AFTER - self.budget.elapsed)
        elif math.isinf(left) and self._rival_seconds(self.budget.tol) > _HOPELESS_SECONDS:
            left = _HOPELESS_RUN
        return max(self._goal, rival.error_after(max(left, 0)) if rival else math.inf), left

    def _rival_seconds(self, error: float) -> float:
        return self._rival.seconds_to(error) if error > _BEYOND_SIMULATION and self._rival else math.inf

    @cached_property
    def _rival(self) -> "Simulation | None":
        """A simulation, after its pilot run."""
        try:
            simulation, budget = new_simulation(self.system, self.budget)
            seconds = min(_PILOT_SECONDS, 0.2 * self.budget.seconds)
            pilot = simulation.improve(
                replace(budget.renewed(), tol=math.inf, customers=_PILOT_CUSTOMERS, seconds=seconds)
            )
        except OutOfTime as reason:  # its events are slow, but it can go on later
            self.notes["simulation"] = str(reason)
            return simulation
        except (UnsupportedError, MemoryError) as reason:
            self.notes["simulation"] = "ran out of memory" if isinstance(reason, MemoryError) else str(reason)
            return None
        self._keep("simulation", pilot)
        sojourns = np.nan_to_num(pilot.mean_wait) + self.system.service_moments(1)
        self.budget = replace(self.budget, known_lengths=self.system.arrival_rates * (1 - pilot.loss) * sojourns)
        return simulation

    def simulate_on(self) -> None:
        """For the time that is left, unless that cannot beat what there is."""
        if self.error <= max(self._goal, _BEYOND_SIMULATION) or self._is_over or self._rival is None:
            return
        target, left = self._target()
        simulated = _error(self.results["simulation"]) if "simulation" in self.results else math.inf
        if self.error > self._goal and (target < self.error or self.error >= simulated):
            try:
                result = self._rival.improve(replace(self.budget.renewed(), tol=self._goal, seconds=left))
            except OutOfTime:
                if self.results:
                    return
                raise
            self._keep("simulation", result)
            self._stopped_by = result.info.get("stopped_by")
            if self._stopped_by == "time_limit" and self.budget.remaining > 0.1 * left:
                self._stopped_by = SETTLED if self.budget.may_settle else "a simulation that would need over an hour"

    def verdict(self) -> Result:
        if not self.results and self.budget.remaining <= 0:
            raise OutOfTime
        if not self.results:
            raise UnsupportedError("no method takes this model: " + "; ".join(self.notes.values()))
        method, best = min(self.results.items(), key=lambda item: _error(item[1]))
        own = best.info.pop("stopped_by", None)
        if self.error > self.budget.tol:
            gave_way = own == OUTRUN or method == "simulation"
            settled = self.budget.may_settle and gave_way and self.budget.remaining > 0
            cause = self._stopped_by or (SETTLED if settled else "time_limit" if self.budget.remaining <= 0 else own)
            best.info.update({"stopped_by": cause} if cause else {})
        why = "it reached tol first" if self.error <= self.budget.tol else "it was the most accurate within the limits"
        best.info["auto"] = {"reason": f"{method}: {why}", "methods": self.notes}
        return replace(best, details=WithHelp(best, self.system, self.budget.detached(), vars(self).get("_rival")))
