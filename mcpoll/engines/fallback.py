"""In the fallback of `auto`, other methods answer what the chosen one cannot, or only slowly or roughly."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from ..arrays import Floats
from ..errors import AccuracyWarning, UnsupportedError
from ..system import System
from .budget import Budget, quick_seconds
from .choice import Chooser
from .methods import METHODS, SIMULATION, Method, Output
from .result import Counts, Details, Epoch, Forwarding, Quantity, Result, Sample, T, Transform

if TYPE_CHECKING:
    from .power_series.curve import WaitCurve
    from .simulation import Simulation, SimulationDetails

_PERCENTILE_TOL = 1e-5  # the error of a solution that resolves the 99.9th
_QUESTION_SECONDS, _QUESTION_SECONDS_IF_PRECISE = 6.0, 30.0  # for one percentile, before a simulation takes over
_SAMPLING_SECONDS, _SAMPLING_IN_ALL = 7.0, 30.0  # for one question, and for all questions to a solution
_FIRST_CUSTOMERS = 10**6


def new_simulation(system: System, budget: Budget) -> tuple[Simulation, Budget]:
    """Start a simulation that nobody asked for, with intervals that hold for all queues at once."""
    SIMULATION.engine_for(system)
    from .simulation import Simulation

    budget = replace(budget, confidence=1 - 0.05 / len(system.queues))
    return Simulation(system, budget), budget


class Fallback(Forwarding):
    """These details of a result of `auto` send a question to its own method, another exact one, or a simulation."""

    def __init__(self, own: Result, system: System, budget: Budget, simulation: Simulation | None) -> None:
        self._own, self.method, self._own_error = own.details, own.details.method, float(own.error.max())
        self._mean_wait, self._wait_error = own.mean_wait, own.error
        self._system, self._budget, self._simulation = system, budget, simulation
        self._results = {self.method: own}  # the best of each method
        self._tried: set[tuple[str, float, float]] = set()
        seconds = _QUESTION_SECONDS_IF_PRECISE if self._own_error < 1e-6 else _QUESTION_SECONDS
        self._question_seconds = min(seconds, budget.seconds / 2)
        self._sampling_left = min(_SAMPLING_IN_ALL, budget.seconds)

    @property
    def own(self) -> Details:
        return self._own

    def _best_result(self, output: Output) -> Result | None:
        """Return the most accurate result so far of an exact method that gives ``output``."""
        names = (method.name for method in Chooser(self._system, output).methods)
        return min(filter(None, map(self._results.get, names)), key=lambda result: result.error.max(), default=None)

    def _exact_details(self, output: Output, seconds: float, error: float) -> Details | None:
        """Return details that give ``output`` to within ``error``, if a solve for them is forecast to fit ``seconds``.

        Such a solve aims at tol if it can.
        """
        best = self._best_result(output)
        if best is None or not best.error.max() <= error:
            tols = sorted({min(self._budget.tol, error), min(1e-6, error), error})
            for tol in tols:
                if self._solve_again(output, seconds, tol):
                    break
            best = self._best_result(output)
        return best.details if best is not None and best.error.max() <= error else None

    def _solve_again(self, output: Output, seconds: float, tol: float) -> bool:
        """Run the quickest method that gives ``output`` and fits ``seconds``, and return whether there was one."""
        budget = replace(self._budget.renewed(), tol=tol, seconds=min(2 * seconds, self._budget.seconds))
        chooser = Chooser(self._system, output)

        def cost(method: Method) -> float | None:
            needed = None if (method.name, tol, seconds) in self._tried else chooser.forecast(method, budget)
            return needed if needed is not None and needed <= seconds else None

        for method in chooser.in_order(cost):
            self._tried.add((method.name, tol, seconds))
            with suppress(UnsupportedError):
                results = filter(None, [self._results.get(method.name), method.solve(self._system, budget)])
                self._results[method.name] = min(results, key=lambda result: result.error.max())
                return True
        return False

    def series(self) -> WaitCurve:
        return self._own.series()

    def empty_at_poll(self, quickly: bool = False) -> Floats:
        with suppress(UnsupportedError):  # a quick answer is one that needs no warning
            return self._own.empty_at_poll(quickly or self._own.rough)
        if not quickly:
            return self.answer(lambda details: details.empty_at_poll())
        exact = self._exact_details(Output.LENGTHS, quick_seconds(), max(self._budget.tol, self._own_error, 1e-6))
        return exact.empty_at_poll() if exact else self.refuse("this within seconds")

    def answer(self, question: Callable[[Details], T]) -> T:
        """Ask the method itself. If it is rough or refuses, solve the whole chain, which answers any question."""
        goal = max(self._budget.tol, self._own_error)
        if self._own.rough and (exact := self._exact_details(Output.CHAIN, self._question_seconds, goal)):
            return question(exact)
        try:
            return question(self._own)
        except UnsupportedError:
            self._exact_details(Output.CHAIN, self._budget.seconds, goal)
            if (best := self._best_result(Output.CHAIN)) is None or best.details is self._own:
                raise
        if (error := best.error.max()) > self._budget.tol:
            message = f"this comes from the {best.details.method}, which reached only {error:.1e}"
            warnings.warn(message, AccuracyWarning, stacklevel=5)
        return question(best.details)

    def length(self, queue: int, at: Epoch) -> Counts | Sample:
        find_exact = partial(self._exact_details, Output.LENGTHS, self._question_seconds, _PERCENTILE_TOL)
        if self._own.rough and (exact := find_exact()):
            return exact.length(queue, at)._replace(method=exact.method)
        with suppress(UnsupportedError):
            if isinstance(own := self._own.length(queue, at), Counts) and not own.is_inaccurate:
                return own
        if exact := find_exact():
            return exact.length(queue, at)._replace(method=exact.method)
        return self._sampled(queue, partial(_sampled_length, queue, at))

    def law(self, quantity: Quantity, queue: int) -> Transform | Sample:
        """Return the distribution from the first source that is quick and accurate enough.

        The sources are the method itself, another exact one, and a simulation.
        """
        if not self._own.rough and self._own_error <= _PERCENTILE_TOL:
            with suppress(UnsupportedError):
                if self._own.seconds_for(quantity, queue) <= self._question_seconds:
                    return self._own.law(quantity, queue)
        output = Output.WORKLOAD if quantity == "workload" else Output.TIMES
        # A percentile takes as long as several solves.
        exact = self._exact_details(output, self._question_seconds / 5, _PERCENTILE_TOL)
        with suppress(UnsupportedError):
            if exact and exact.seconds_for(quantity, queue) <= self._question_seconds:
                return _law_with_method(quantity, queue, exact)
        try:
            sample = self._sampled(queue, partial(_sampled_law, quantity, queue))
        except UnsupportedError:
            return self.answer(partial(_law_with_method, quantity, queue))
        return sample._replace(moment=partial(self._wait_moment, queue)) if quantity == "wait" else sample

    def _wait_moment(self, queue: int, k: int) -> tuple[float, float]:
        """Return E[W^k] and its error where the method knows it better than a sample shows it."""
        if k == 1:
            return self._mean_wait[queue], self._mean_wait[queue] * self._wait_error[queue]
        with suppress(UnsupportedError):
            if Output.SERIES in METHODS[self.method].gives and (moment := self._own.law("wait", queue).moment):
                return moment(k)
        return math.nan, math.inf

    def _sampled(self, queue: int, question: Callable[[SimulationDetails], Sample], growth: float = 0) -> Sample:
        """Return a sample that has grown ``growth`` times, and can grow again while the time for that lasts."""
        seconds = min(_SAMPLING_SECONDS, self._sampling_left / 2)
        budget = replace(self._budget.renewed(), seconds=seconds, tol=math.inf, customers=math.inf)
        if self._simulation is None:
            self._simulation, first = new_simulation(self._system, budget)
            self._simulation.improve(replace(first, customers=_FIRST_CUSTOMERS))
        details = self._simulation.sample_on(queue, growth, budget)
        self._sampling_left -= min(budget.elapsed, seconds)
        more = partial(self._sampled, queue, question) if budget.remaining > seconds / 2 else None
        return question(details)._replace(more=more, confidence=self._simulation.confidence)


def _law_with_method(quantity: Quantity, queue: int, details: Details) -> Transform | Sample:
    law = details.law(quantity, queue)
    return replace(law, method=details.method) if isinstance(law, Transform) else law


def _sampled_length(queue: int, at: Epoch, details: SimulationDetails) -> Sample:
    return details.length(queue, at)


def _sampled_law(quantity: Quantity, queue: int, details: SimulationDetails) -> Sample:
    return details.law(quantity, queue)
