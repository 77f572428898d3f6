"""`auto` chooses methods as the answer improves: the time goes to whichever should lower the error fastest.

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
from .budget import OUTRUN, SETTLED, Budget, Forecast
from .choice import Chooser
from .fallback import Fallback, new_simulation
from .methods import SIMULATION, Method
from .result import Result

if TYPE_CHECKING:
    from .simulation import Simulation

SETTLE_FOR, SETTLE_AFTER = 1e-3, 30.0  # an error and seconds, where nobody gave a tol and 1e-8 is out of reach
_CHEAP_SECONDS = 0.4  # loading another engine could take as long
_WORTH_A_PILOT = 5.0  # seconds forecast for an exact method, where a simulation cannot compete
_BEYOND_SIMULATION = 1e-5  # an error that it reaches only in trivial models
_PILOT_CUSTOMERS, _PILOT_SECONDS = 500_000, 1.0
_FORECAST_MARGIN = 2  # in favour of an exact method, whose forecast errs high as often as low
# An anytime method's first forecasts are poor, so it gets a trial run: a share of the simulation's time, within bounds.
_TRIAL_SHARE, _SHORTEST_TRIAL, _LONGEST_TRIAL = 0.1, 0.3, 2.0
_TRIAL_BYTES = 5e8
_HOPELESS_SECONDS, _HOPELESS_RUN = 3600.0, 120.0  # without a time limit, a simulation that needs longer gets this long


def solve(system: System, budget: Budget) -> Result:
    """Return the most accurate result that the methods reach within the budget."""
    portfolio = _Portfolio(system, replace(budget, seconds=0.97 * budget.seconds))  # the last step may overrun a little
    portfolio.try_exact_methods()
    if portfolio.error > budget.tol:
        portfolio.continue_simulation()
    return portfolio.best_result()


def _error(result: Result) -> float:
    worst = float(result.error.max())
    return math.inf if math.isnan(worst) else worst


def _report(results: dict[Method, Result], budget: Budget, line: str) -> None:
    """Show a line of progress, with the best error of the other methods.

    As a method of `_Portfolio` it would form a reference cycle, and keep every result's memory until a full collection.
    """
    others = [_error(result) for method, result in results.items() if not line.startswith(method.name)]
    budget.report(line + (f"; another method has reached {min(others):.1e}" if others else ""))


class _Portfolio:
    """A portfolio holds the methods that share one budget, and the result that each has reached."""

    def __init__(self, system: System, budget: Budget) -> None:
        self.results: dict[Method, Result] = {}
        self.system, self.budget = system, replace(budget, report=partial(_report, self.results, budget))
        self.chooser = Chooser(system)
        self.notes = self.chooser.notes
        self._stopped_by: str | None = None

    @property
    def error(self) -> float:
        return min(map(_error, self.results.values()), default=math.inf)

    @property
    def _is_finished(self) -> bool:
        return self.error <= self.budget.tol or (bool(self.results) and self.budget.remaining <= 0)

    def try_exact_methods(self) -> None:
        """Run the cheap methods, and then those that may beat a simulation, until one reaches tol."""
        chooser = self.chooser
        for method in chooser.cheap(lambda method: chooser.forecast(method, self.budget), _CHEAP_SECONDS):
            self._attempt(method)
            if self._is_finished:
                return
        costs, is_tight = chooser.postponed, self.budget.tol <= _BEYOND_SIMULATION
        if costs and not (is_tight and min(costs.values()) < _WORTH_A_PILOT) and self._simulation is not None:
            costs.update({method: chooser.forecast(method, self.budget) or math.inf for method in costs})
        for method in chooser.ranked():
            if not self._is_finished and self._is_promising(method, costs[method]):
                self._attempt(method)

    def _is_promising(self, method: Method, seconds: float) -> bool:
        """Return whether a method with this forecast may beat the simulation, or deserves a trial run."""
        if seconds < self.budget.remaining and seconds < _FORECAST_MARGIN * self._simulation_seconds(self.budget.tol):
            return True
        if method.starts_cheaply:
            trial = replace(self.budget, seconds=0, memory=min(self.budget.memory, _TRIAL_BYTES))
            return self.chooser.forecast(method, trial) is not None
        if len(self.system.queues) <= method.trial_queues:
            return True
        target, left = self._target()
        seconds = self.chooser.forecast(method, replace(self.budget, tol=min(target, 0.1))) or math.inf
        if not self.error > target:
            return False
        return seconds < min(left, self._simulation_seconds(target)) or self._simulation is None

    def _attempt(self, method: Method) -> None:
        """Run ``method`` on its share of the time, and keep its result or the reason why it failed."""
        started = self.budget.elapsed
        budget = replace(
            self.budget, allowance=partial(self._allowance, started), first_answer_seconds=self.budget.remaining / 2
        )
        if not method.is_anytime:  # it asks for no allowance, so it must leave some time over
            budget = replace(budget.renewed(), seconds=0.75 * budget.remaining)
        try:
            self._keep(method, method.solve(self.system, budget))
        except (UnsupportedError, MemoryError) as reason:
            self._note_failure(method, reason)

    def _note_failure(self, method: Method, reason: Exception) -> None:
        self.notes[method.name] = "ran out of memory" if isinstance(reason, MemoryError) else str(reason)

    def _keep(self, method: Method, result: Result) -> None:
        self.results[method], earlier = result, self.notes.get(method.name, "").partition("reached")[0]
        self.notes[method.name] = "; ".join(filter(None, [earlier.rstrip("; "), f"reached {_error(result):.1e}"]))

    def _allowance(self, started: float, error: float, seconds_to: Forecast) -> float:
        """Return the further seconds that an anytime method may take, given its error and its forecast."""
        tol, spent, needed = self.budget.tol, self.budget.elapsed - started, seconds_to(self.budget.tol)
        if needed < _CHEAP_SECONDS and spent < _SHORTEST_TRIAL:
            return math.inf
        if needed < _FORECAST_MARGIN * min(self.budget.remaining, self._simulation_seconds(tol)):
            return math.inf
        if spent < _SHORTEST_TRIAL / 2:
            return _SHORTEST_TRIAL
        target, left = self._target()
        to_beat = min(left, self._simulation_seconds(target))
        if min(error, self.error) > self._goal and (error <= target or seconds_to(target) < to_beat):
            return left
        return float(np.clip(_TRIAL_SHARE * self._simulation_seconds(tol), _SHORTEST_TRIAL, _LONGEST_TRIAL)) - spent

    @property
    def _goal(self) -> float:
        """The error that is enough if tol is out of reach."""
        return SETTLE_FOR if self.budget.may_settle else self.budget.tol

    def _target(self) -> tuple[float, float]:
        """Return the error that a simulation should reach in the time left, and that time."""
        simulation, left = self._simulation, self.budget.remaining
        if self.budget.may_settle:
            left = min(left, SETTLE_AFTER - self.budget.elapsed)
        elif math.isinf(left) and self._simulation_seconds(self.budget.tol) > _HOPELESS_SECONDS:
            left = _HOPELESS_RUN
        return max(self._goal, simulation.error_after(max(left, 0)) if simulation else math.inf), left

    def _simulation_seconds(self, error: float) -> float:
        """Return the further seconds that the simulation needs for ``error``."""
        return self._simulation.seconds_to(error) if error > _BEYOND_SIMULATION and self._simulation else math.inf

    @cached_property
    def _simulation(self) -> "Simulation | None":
        """The simulation after its pilot run, or None if there can be none. It starts when it is first asked for."""
        try:
            simulation, budget = new_simulation(self.system, self.budget)
            seconds = min(_PILOT_SECONDS, 0.2 * self.budget.seconds)
            pilot = simulation.improve(
                replace(budget.renewed(), tol=math.inf, customers=_PILOT_CUSTOMERS, seconds=seconds)
            )
        except OutOfTime as reason:  # its events are slow, but it can go on later
            self._note_failure(SIMULATION, reason)
            return simulation
        except (UnsupportedError, MemoryError) as reason:
            self._note_failure(SIMULATION, reason)
            return None
        self._keep(SIMULATION, pilot)
        sojourns = np.nan_to_num(pilot.mean_wait) + self.system.service_moments(1)
        self.budget = replace(self.budget, known_lengths=self.system.arrival_rates * (1 - pilot.loss) * sojourns)
        return simulation

    def continue_simulation(self) -> None:
        """Simulate for the time that is left, unless that cannot beat the best result."""
        if self.error <= max(self._goal, _BEYOND_SIMULATION) or self._is_finished or self._simulation is None:
            return
        target, left = self._target()
        simulated = min((_error(r) for method, r in self.results.items() if not method.is_exact), default=math.inf)
        if self.error > self._goal and (target < self.error or self.error >= simulated):
            try:
                result = self._simulation.improve(replace(self.budget.renewed(), tol=self._goal, seconds=left))
            except OutOfTime:
                if self.results:
                    return
                raise
            self._keep(SIMULATION, result)
            self._stopped_by = result.info.get("stopped_by")
            if self._stopped_by == "time_limit" and self.budget.remaining > 0.1 * left:
                self._stopped_by = SETTLED if self.budget.may_settle else "a simulation that would need over an hour"

    def best_result(self) -> Result:
        """Return the most accurate result, with a note of why it was chosen and what stopped it."""
        if not self.results and self.budget.remaining <= 0:
            raise OutOfTime
        if not self.results:
            raise UnsupportedError("no method takes this model: " + "; ".join(self.notes.values()))
        method, best = min(self.results.items(), key=lambda item: _error(item[1]))
        own = best.info.pop("stopped_by", None)
        if self.error > self.budget.tol:
            gave_way = own == OUTRUN or not method.is_exact
            settled = self.budget.may_settle and gave_way and self.budget.remaining > 0
            cause = self._stopped_by or (SETTLED if settled else "time_limit" if self.budget.remaining <= 0 else own)
            best.info.update({"stopped_by": cause} if cause else {})
        why = "it reached tol first" if self.error <= self.budget.tol else "it was the most accurate within the limits"
        best.info["auto"] = {"reason": f"{method.name}: {why}", "methods": self.notes}
        simulation = vars(self).get("_simulation")  # only if it has started
        return replace(best, details=Fallback(best, self.system, self.budget.detached(), simulation))
