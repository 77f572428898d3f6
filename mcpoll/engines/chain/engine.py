"""This module puts the chain's results, in the form that every engine returns."""

from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from ...arrays import Floats
from ...system import System
from ..budget import Budget
from ..result import Details, Epoch, Joint, Quantity, Result, Transform
from .measuring import Chain, at_epochs
from .solving import Attempt, Search

_SMALL = 3_000  # states; with fewer, a pass is mostly overhead


class ChainDetails(Details):
    """These details answer every question from the solved truncation ``attempt``."""

    method = "chain"

    def __init__(self, attempt: Attempt, budget: Budget) -> None:
        self.attempt, self.budget = attempt, budget.detached()
        self._cheaper: dict[float, ChainDetails] = {}

    def _probs(self, at: Epoch | Literal["not_serving"], queue: int | None) -> Floats:
        stationary = self.attempt.stationary
        if at == "time":
            return stationary.measures.time / stationary.measures.duration
        if at == "not_serving":
            return stationary.measures.while_not_serving(queue)
        return at_epochs(stationary.network, stationary.vector, at, queue)

    def joint(self, at: Epoch | Literal["not_serving"], queue: int | None) -> Joint:
        base = self.attempt.stationary.network.base
        states, probs = np.column_stack(base.lengths), self._probs(at, queue).reshape(-1, base.traffic.phases)
        return Joint(states[:: base.traffic.phases], probs.sum(axis=1), float(self.attempt.error.max()))

    def empty_at_poll(self, quickly: bool = False) -> Floats:
        return self.attempt.stationary.measures.empty_at_poll

    def mean_left_behind(self) -> Floats:
        return self.attempt.stationary.measures.mean_left_behind

    def mean_lengths_when_idle(self) -> Floats:
        return self.attempt.stationary.measures.mean_lengths_when_idle

    def mean_cycles_and_visits(self) -> tuple[Floats, Floats]:
        return self.attempt.stationary.measures.mean_cycles_and_visits()

    def seconds_for(self, quantity: Quantity, queue: int) -> float:
        from .following import forecast_seconds

        return forecast_seconds(self.attempt, quantity, queue)

    def law(self, quantity: Quantity, queue: int) -> Transform:
        from .following import transform

        law = transform(self.attempt, self.budget, quantity, queue)
        is_large = len(self.attempt.stationary.measures.time) > _SMALL
        return replace(law, cheaper=partial(self._cheaper_law, quantity, queue)) if is_large else law

    def _cheaper_law(self, quantity: Quantity, queue: int, tol: float) -> Transform:
        if tol not in self._cheaper:
            search = Search(self.attempt.stationary.network.system, replace(self.budget.renewed(), tol=tol))
            self._cheaper[tol] = ChainDetails(search.run(), self.budget)
        return self._cheaper[tol].law(quantity, queue)

    def chain(self) -> Chain:
        stationary = self.attempt.stationary
        return Chain(stationary.network, stationary.vector, self.budget.memory)


def solve(system: System, budget: Budget, precondition: bool = True) -> Result:
    """Solve ever larger truncations, and return the result of the best."""
    search = Search(system, budget, precondition)
    attempt = search.run()
    measures = attempt.stationary.measures
    info = {
        "states": len(measures.time),
        "iterations": search.sweeps,
        "longest_lengths": attempt.stationary.shape.tops.tolist(),
        "truncations": search.history,
    }
    if search.stopped_by:
        info["stopped_by"] = search.stopped_by
    return Result(
        measures.mean_wait,
        measures.loss,
        attempt.error,
        ChainDetails(attempt, budget),
        info,
        measures.served / measures.duration,
    )
