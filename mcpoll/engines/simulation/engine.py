"""The simulation runs until there are enough customers, or the intervals are narrow enough."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ... import deadline
from ...arrays import Ints
from ...errors import UnsettledError, UnsupportedError
from ...solvers.threads import one_blas_thread
from ...system import System
from ..budget import Budget
from ..result import Result
from .details import SimulationDetails
from .estimates import UNSETTLED_WIDENING, Estimate, estimate
from .loop.timetable import has_timers_only
from .run import Run

_FEWEST_FOR_TOL = 10**5  # customers; a shorter run can look accurate by chance
_MOST_ON_TIMERS = 4 * 10**6  # customers; more would only thin out the edges of a replay, or see more waits of 0
_REPEATING = 1e-3  # the error of a replay that has been through its pattern many times
_PILE_UP = 10  # times that square root, in every stream
_MOST_GROWTH = 16  # between two looks at the intervals
_LONG_STEP = 4 * 10**6  # customers; beyond this a run at most doubles, since early intervals are widened on purpose
_OVERSHOOT = 1.15  # each look costs a regression, and stopping at the first lucky one would narrow the intervals


def predicted_seconds(system: System, budget: Budget) -> float:
    """Forecast roughly the time to reach tol. `Simulation.seconds_to` knows better after a short run."""
    _require_arrivals(system)
    return 1e-6 * len(system.queues) / budget.tol**2


def _require_arrivals(system: System) -> None:
    if not (system.arrival_rates.any() or system.saturated.any()):
        raise UnsupportedError("a simulation needs arrivals")


def solve(system: System, budget: Budget) -> Result:
    return Simulation(system, budget).improve(budget)


class Simulation:
    """A simulation is arun that can be improved again and again."""

    def __init__(self, system: System, budget: Budget) -> None:
        _require_arrivals(system)
        self.run, self._seconds, self._estimate_seconds = Run(system, budget), 0.0, 0.0
        self.confidence = budget.confidence
        self._latest: Estimate | None = None

    @property
    def error(self) -> float:
        """The largest relative error so far, among the queues that can have a wait."""
        if self._latest is None:
            return math.inf
        known = (self.run.system.arrival_rates > 0) | ~np.isnan(self._latest.mean_wait)
        known &= ~self._never_waiting(self._latest)
        return float(self._latest.error[known].max(initial=0)) * (1 if self._latest.settled else UNSETTLED_WIDENING)

    def seconds_to(self, error: float) -> float:
        """Return how much longer it should take to reach ``error``."""
        return math.inf if math.isinf(self.error) else self._seconds * max((self.error / error) ** 2 - 1, 0)

    def error_after(self, seconds: float) -> float:
        """Forecast the error after so many more ``seconds``."""
        return (
            self.error if math.isinf(self.error) else self.error * math.sqrt(self._seconds / (self._seconds + seconds))
        )

    def improve(self, budget: Budget) -> Result:
        """Run until the budget's tol, customers or time is reached, and return the result so far."""
        stopped_by = None
        while not stopped_by and not self._is_enough(budget):
            stopped_by = self._extend(budget)
        return self._result(budget, stopped_by)

    def sample_on(self, queue: int, growth: float, budget: Budget) -> SimulationDetails:
        """Go on until the sample of ``queue`` is about ``growth`` times as large. The means stay as they are."""
        assert self._latest is not None
        if growth > 1:
            kept = np.mean([stream.records.focus(queue) for stream in self.run.streams])
            self.run.extend(self.run.customers * (1 + kept * (growth - 1)), lambda: budget.remaining > 0)
        return SimulationDetails(self.run, self._latest.totals, self._latest.plain)

    def lengths_seen(self) -> Ints:
        """Return a row of queue lengths for each look at a random time."""
        assert self._latest is not None
        return SimulationDetails(self.run, self._latest.totals, self._latest.plain).snapshots()[1]

    def _is_enough(self, budget: Budget) -> bool:
        if self._latest is None:
            return False
        accurate = self.error <= budget.tol < math.inf and self._latest.settled
        counted = self.run.customers >= budget.customers - len(self.run.streams)
        counted |= self._is_replayed()
        return counted or (accurate and self.run.customers >= _FEWEST_FOR_TOL)

    def _is_replayed(self) -> bool:
        latest = self._latest
        is_long = self.run.customers >= _MOST_ON_TIMERS
        return is_long and latest is not None and latest.replay and latest.settled and self.error < _REPEATING

    def _never_waiting(self, latest: Estimate) -> np.ndarray:
        """Return the queues that a timetable seems to spare all waiting.

        No run proves it, so their error stays infinite.
        """
        is_long = self.run.customers >= _MOST_ON_TIMERS and has_timers_only(self.run.system) and not latest.drifts
        return (latest.mean_wait == 0) & np.isinf(latest.error) & is_long

    def _extend(self, budget: Budget) -> str | None:
        """Run as far as the intervals so far suggest, and look at them again. Return what stopped it, if anything."""
        run, started, stopped_by = self.run, budget.elapsed, None
        wanted = budget.customers if math.isinf(budget.tol) else _FEWEST_FOR_TOL
        if self._latest is not None and math.isfinite(budget.tol):
            growth = np.nan_to_num(_OVERSHOOT * (self.error / budget.tol) ** 2, nan=math.inf)
            most = np.clip(_LONG_STEP / max(run.customers, 1), 2, _MOST_GROWTH)
            wanted = max(wanted, run.customers * float(np.clip(growth, 1.25, most)))
        note = f", error {self.error:.1e}" if math.isfinite(self.error) else ""
        customers_before = run.customers

        def goes_on() -> bool:
            budget.report(f"simulation: {sum(stream.departures for stream in run.streams):,} customers{note}")
            if not budget.known_stable:
                self._refuse_pile_up()
            if len(run) < 3:
                deadline.check()
                return budget.remaining > 0 or budget.elapsed < 1
            return budget.remaining > self._estimate_seconds

        try:
            if not run.extend(min(wanted, budget.customers), goes_on):
                stopped_by = "time_limit"
        except MemoryError:
            if self._latest is None:
                raise
            return "memory_limit"
        if len(run) < 3:
            raise deadline.OutOfTime("time_limit ran out before the simulation had served enough customers")
        self._seconds += budget.elapsed - started
        if self._latest is None or run.customers > customers_before:
            with one_blas_thread:
                started, self._latest = budget.elapsed, estimate(run, self.confidence)
            self._estimate_seconds = budget.elapsed - started
        return None if self._is_enough(budget) else stopped_by

    def _refuse_pile_up(self) -> None:
        """Raise `UnsettledError` if a queue keeps growing.

        Even at its stability limit a queue grows only like the square root of the customers served.
        """
        streams = self.run.streams
        lengths = np.array([stream.state.lines["length"] * np.isinf(self.run.system.capacities) for stream in streams])
        steps = np.array([stream.departures + stream.state.server["present"][0] for stream in streams])
        piled = (lengths > _PILE_UP * streams[0].layout.largest_epoch * np.sqrt(steps + 10**4)[:, None]).all(axis=0)
        for queue in np.flatnonzero(piled).tolist():
            raise UnsettledError(
                f"{self.run.system.label(queue)} appears to be unstable: no closed condition is known for this model, "
                f"but in a simulation its length does not settle, and is now {lengths[:, queue].max():,}; "
                "lower the arrival rates"
            )

    def _result(self, budget: Budget, stopped_by: str | None) -> Result:
        """Return the latest estimate as a result, with the reason why it falls short if it does."""
        latest = self._latest
        assert latest is not None
        widened = 1 if latest.settled else UNSETTLED_WIDENING if budget.known_stable else math.inf
        if (starved := np.flatnonzero((latest.totals["offered"] > 0) & (latest.totals["served"] == 0))).size:
            stopped_by = f"a run in which nobody was served at {self.run.system.label(starved[0])}"
        elif latest.drifts and not latest.error.max() <= budget.tol < math.inf:
            stopped_by = "a run in which a timer has not yet drifted through all its alignments; leave its offset open"
        elif not latest.settled:
            stopped_by = stopped_by or "a run too short for its batches to be independent"
        elif latest.error.max() > budget.tol and self._is_replayed():
            stopped_by = stopped_by or "a model without randomness, whose run only repeats itself"
        elif (spared := np.flatnonzero(self._never_waiting(latest))).size:
            cause = f"a run in which nobody waited at {self.run.system.label(spared[0])}, which gives no relative error"
            stopped_by = stopped_by or cause
        elif latest.error.max() > budget.tol:
            stopped_by = stopped_by or "the number of customers"
        info: dict[str, Any] = {"stopped_by": stopped_by} if stopped_by else {}
        info |= {"states": 0, "iterations": latest.batches, "customers": int(latest.totals["served"].sum())}
        info |= {"seed": budget.seed, "confidence": self.confidence}
        info |= {"offsets_averaged": self.run.segments} if self.run.segments else {}
        info["control_variates"] = bool((latest.error < latest.plain[1]).any())
        details = SimulationDetails(self.run, latest.totals, (latest.plain[0], widened * latest.plain[1]))
        loss = latest.totals["lost"] / latest.totals["offered"].clip(1)
        return Result(latest.mean_wait, loss, widened * latest.error, details, info, latest.mean_wait)
