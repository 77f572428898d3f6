"""Asking the chain, or a simulation, what the method that `auto` chose cannot give, or only slowly or roughly."""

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
from . import engine
from .budget import Budget, quick_seconds
from .result import Counts, Details, Epoch, Forwarding, Quantity, Result, Sample, T, Transform

if TYPE_CHECKING:
    from .power_series.curve import WaitCurve
    from .simulation import Simulation, SimulationDetails

_FOR_PERCENTILES = 1e-5  # the error of a solution that resolves the 99.9th
_PATIENCE, _PATIENCE_IF_EXACT = 6.0, 30.0  # seconds for one percentile, before a simulation takes over
_SAMPLING_SECONDS, _SAMPLING_IN_ALL = 7.0, 30.0  # for one question, and for all questions to a solution
_FIRST_CUSTOMERS = 10**6


def new_simulation(system: System, budget: Budget) -> tuple[Simulation, Budget]:
    """Nobody asked for one, so its intervals are widened to hold for all queues at once."""
    engine("simulation")
    from .simulation import Simulation

    budget = replace(budget, confidence=1 - 0.05 / len(system.queues))
    return Simulation(system, budget), budget


class WithHelp(Forwarding):
    def __init__(self, own: Result, system: System, budget: Budget, simulation: Simulation | None) -> None:
        self._own, self.method, self._own_error = own.details, own.details.method, float(own.error.max())
        self._mean_wait, self._wait_error = own.mean_wait, own.error
        self._system, self._budget, self._simulation = system, budget, simulation
        self._chain = own if self.method == "chain" else None
        self._tried: set[tuple[float, float]] = set()
        self._patience = min(_PATIENCE_IF_EXACT if self._own_error < 1e-6 else _PATIENCE, budget.seconds / 2)
        self._sampling_left = min(_SAMPLING_IN_ALL, budget.seconds)

    @property
    def own(self) -> Details:
        return self._own

    def _chain_within(self, seconds: float, error: float) -> Details | None:
        """The chain to that ``error`` or better, if it should take no longer. It aims at tol if it can."""
        for tol in sorted({min(self._budget.tol, error), min(1e-6, error), error}):
            if self._chain is not None and self._chain.error.max() <= error:
                break
            budget = replace(self._budget.renewed(), tol=tol, seconds=min(2 * seconds, self._budget.seconds))
            with suppress(UnsupportedError):
                if (tol, seconds) not in self._tried and engine("chain").predicted_seconds(
                    self._system, budget
                ) <= seconds:
                    self._tried.add((tol, seconds))
                    results = filter(None, [self._chain, engine("chain").solve(self._system, budget)])
                    self._chain = min(results, key=lambda result: result.error.max())
                    break
        return self._chain.details if self._chain is not None and self._chain.error.max() <= error else None

    def series(self) -> WaitCurve:
        return self._own.series()

    def empty_at_poll(self, quickly: bool = False) -> Floats:
        with suppress(UnsupportedError):  # a quick answer is one without doubt
            return self._own.empty_at_poll(quickly or self._own.rough)
        if not quickly:
            return self.answer(lambda details: details.empty_at_poll())
        chain = self._chain_within(quick_seconds(), max(self._budget.tol, self._own_error, 1e-6))
        return chain.empty_at_poll() if chain else self.refuse("this within seconds")

    def answer(self, question: Callable[[Details], T]) -> T:
        """From the chain, for as long as the limits allow, where the method itself is rough or has nothing."""
        goal = max(self._budget.tol, self._own_error)
        if self._own.rough and (chain := self._chain_within(self._patience, goal)):
            return question(chain)
        try:
            return question(self._own)
        except UnsupportedError:
            self._chain_within(self._budget.seconds, goal)
            if self._chain is None or self._chain.details is self._own:
                raise
        if (error := self._chain.error.max()) > self._budget.tol:
            warnings.warn(f"this comes from the chain, which reached only {error:.1e}", AccuracyWarning, stacklevel=5)
        return question(self._chain.details)

    def length(self, queue: int, at: Epoch) -> Counts | Sample:
        if self._own.rough and (chain := self._chain_within(self._patience, _FOR_PERCENTILES)):
            return chain.length(queue, at)._replace(method="chain")
        with suppress(UnsupportedError):
            if isinstance(own := self._own.length(queue, at), Counts) and not own.doubtful:
                return own
        if chain := self._chain_within(self._patience, _FOR_PERCENTILES):
            return chain.length(queue, at)._replace(method="chain")
        return self._sampled(queue, partial(_sampled_length, queue, at))

    def law(self, quantity: Quantity, queue: int) -> Transform | Sample:
        if not self._own.rough and self._own_error <= _FOR_PERCENTILES:
            with suppress(UnsupportedError):
                if self._own.seconds_for(quantity, queue) <= self._patience:
                    return self._own.law(quantity, queue)
        chain = self._chain_within(self._patience / 5, _FOR_PERCENTILES)  # a percentile takes several solves' time
        with suppress(UnsupportedError):
            if chain and chain.seconds_for(quantity, queue) <= self._patience:
                return _from_chain(chain.law(quantity, queue))
        try:
            sample = self._sampled(queue, partial(_sampled_law, quantity, queue))
        except UnsupportedError:
            found = self.answer(lambda details: (details.law(quantity, queue), details))
            return _from_chain(found[0]) if found[1].method == "chain" else found[0]
        return sample._replace(moment=partial(self._wait_moment, queue)) if quantity == "wait" else sample

    def _wait_moment(self, queue: int, k: int) -> tuple[float, float]:
        """The mean, and the series' moments, are known better than a sample shows them."""
        if k == 1:
            return self._mean_wait[queue], self._mean_wait[queue] * self._wait_error[queue]
        with suppress(UnsupportedError):
            if self.method == "power_series" and (moment := self._own.law("wait", queue).moment):
                return moment(k)
        return math.nan, math.inf

    def _sampled(self, queue: int, question: Callable[[SimulationDetails], Sample], growth: float = 0) -> Sample:
        """A sample that can be made ``growth`` times as large, and again, while the time for that lasts."""
        seconds = min(_SAMPLING_SECONDS, self._sampling_left / 2)
        budget = replace(self._budget.renewed(), seconds=seconds, tol=math.inf, customers=math.inf)
        if self._simulation is None:
            self._simulation, first = new_simulation(self._system, budget)
            self._simulation.improve(replace(first, customers=_FIRST_CUSTOMERS))
        details = self._simulation.sample_on(queue, growth, budget)
        self._sampling_left -= min(budget.elapsed, seconds)
        more = partial(self._sampled, queue, question) if budget.remaining > seconds / 2 else None
        return question(details)._replace(more=more, confidence=self._simulation.confidence)


def _from_chain(law: Transform | Sample) -> Transform | Sample:
    return replace(law, method="chain") if isinstance(law, Transform) else law


def _sampled_length(queue: int, at: Epoch, details: SimulationDetails) -> Sample:
    return details.length(queue, at)


def _sampled_law(quantity: Quantity, queue: int, details: SimulationDetails) -> Sample:
    return details.law(quantity, queue)
