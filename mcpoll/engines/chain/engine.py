"""The chain's results, in the form that every engine returns."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import Floats, Ints
from ...model import Model
from ..budget import Budget, silent
from ..result import Details, Result, Transform
from .export import Chain
from .measure import at_epochs, entering, while_not_serving
from .nodes import Step
from .search import Attempt, Search


class ChainDetails(Details):
    method = "chain"

    def __init__(self, attempt: Attempt, budget: Budget) -> None:
        self.attempt, self.budget = attempt, replace(budget, report=silent)

    def _probs(self, at: str, queue: int | None) -> Floats:
        stationary = self.attempt.stationary
        if at == "time":
            return stationary.measures.time / stationary.measures.duration
        if at == "not_serving":
            return while_not_serving(stationary.network, stationary.vector, queue)
        return at_epochs(stationary.network, stationary.vector, at, queue)

    def joint(self, at: str, queue: int | None) -> tuple[Ints, Floats]:
        return self.attempt.stationary.network.base.lattice.states(), self._probs(at, queue)

    def mean_left_behind(self) -> Floats:
        network = self.attempt.stationary.network
        masses = entering(network, self.attempt.stationary.vector, lambda key, _: key.step is Step.LEAVE)
        return np.array(
            [mass @ network.base.length(network.queue_at(key)) / mass.sum() for key, mass in masses.items()]
        )

    def mean_cycles_and_visits(self) -> tuple[Floats, Floats]:
        measures = self.attempt.stationary.measures
        return measures.duration / measures.polls, measures.served * measures.network.model._service_moments(
            1
        ) / measures.polls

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
