"""The chain's results, in the form that every engine returns."""

from __future__ import annotations

from dataclasses import replace

from ...arrays import Floats, Ints
from ...model import Model
from ..budget import Budget, silent
from ..result import Details, Result, Transform
from .export import Chain
from .measure import at_epochs
from .search import Attempt, Search


class ChainDetails(Details):
    method = "chain"

    def __init__(self, attempt: Attempt, budget: Budget) -> None:
        self.attempt, self.budget = attempt, replace(budget, report=silent)

    def _probs(self, at: str, queue: int | None) -> Floats:
        stationary = self.attempt.stationary
        if at == "time":
            return stationary.measures.time / stationary.measures.duration
        return at_epochs(stationary.network, stationary.vector, at, queue)

    def joint(self, at: str, queue: int | None) -> tuple[Ints, Floats]:
        return self.attempt.stationary.network.base.lattice.states(), self._probs(at, queue)

    def transform(self, quantity: str, queue: int) -> Transform:
        from .transforms import transform

        return transform(self.attempt, self.budget, quantity, queue)

    def chain(self) -> Chain:
        stationary = self.attempt.stationary
        return Chain(stationary.network, stationary.vector, self.budget.memory)


def solve(model: Model, budget: Budget, precondition: bool = True) -> Result:
    search = Search(model, budget, precondition)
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
    empty = measures.empty_polls / measures.polls
    return Result(measures.mean_wait, measures.loss, empty, attempt.error, ChainDetails(attempt, budget), info)
