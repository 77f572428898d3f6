"""What makes one design better than another: the objective, the limits on waits, and the errors of both."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from numbers import Real
from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import ModelError
from ...model import Model
from ...model.spec import show, squeeze, suggestion
from ...solution import Solution
from ..by_queue import by_queue, weights_of

_ROUNDING = 1e-9  # a wait within this share of its limit keeps to it


class Tier(IntEnum):
    """The tiers order the candidates coarsely. One is infeasible if it is stable but breaks a limit on waits."""

    FEASIBLE = 0
    INFEASIBLE = 1
    UNSTABLE = 2
    UNSOLVED = 3
    NO_MODEL = 4


Rank = tuple[Tier, float]
"""A lower rank is better. Its number is the cost, or else how far the candidate is from the tier before."""

_BEST_POSSIBLE = Tier.FEASIBLE, -math.inf


@dataclass(frozen=True)
class Score:
    """A score holds a candidate's ``rank``, and the ``best`` and ``worst`` rank that its error allows.

    The cost is the largest of ``terms``. ``excess`` is the share by which each limited wait may be too long.
    """

    rank: Rank
    best: Rank
    worst: Rank
    cost: float = math.inf
    error: float = 0.0
    terms: Floats | None = None
    excess: Floats | None = None
    accuracy: float = 0.0
    """The largest relative error of a wait that counts."""
    method: str = ""
    cut_short: bool = False

    @classmethod
    def without_solution(cls, tier: Tier, distance: float = 0.0, is_sure: bool = True) -> Score:
        rank = tier, distance
        return cls(rank, rank if is_sure and tier is not Tier.UNSOLVED else _BEST_POSSIBLE, rank)

    @property
    def is_undecided(self) -> bool:
        """This is True if the candidate has no solution yet, but may get one with more time."""
        return self.best == _BEST_POSSIBLE


@dataclass(frozen=True)
class Goal:
    """A goal holds the objective with its weights, and the ``limits`` on waits, which are infinite where none is set.

    If ``by_throughput``, the weights follow the admitted customers. The user's weights are ``unit`` times these, so
    that no cost overflows during the search.
    """

    objective: str | Callable[[Solution], float]
    weights: Floats
    limits: Floats
    by_throughput: bool
    unit: float = 1.0

    @classmethod
    def of(cls, model: Model, objective: Any, weights: Any, max_wait: Any) -> Goal:
        if not callable(objective):
            if squeeze(objective) not in ("sum", "max"):
                cause = f"must be 'sum', 'max' or a function of a solution, got {show(objective)}"
                raise ModelError(f"{cause}; {suggestion(objective, ('sum', 'max'))}", ("objective",))
            objective = squeeze(objective)
        elif weights is not None:
            raise ModelError("cannot be combined with a function as the objective", ("weights",))
        rates = model.arrival_rates
        if not rates.any() and not callable(objective):
            raise ModelError("no queue has arrivals, so there is no wait to shorten", ("model",))
        if weights is None:
            used = (rates > 0).astype(float) if objective == "max" else rates / (rates.sum() or 1)
        else:
            used = weights_of(model, weights)
        limits = by_queue(model, {} if max_wait is None else max_wait, "max_wait", math.inf, usual=rates > 0)
        unit = 1.0 if weights is None else float(used.max())
        return cls(objective, used / unit, limits, weights is None and objective == "sum", unit)

    def score(self, solution: Solution, cut_short: bool = False) -> Score:
        """Return the score of ``solution``. ``cut_short`` says that its solve stopped before its tolerance."""
        limited = np.isfinite(self.limits)
        waits = np.where(np.isnan(solution.mean_wait), np.inf, solution.mean_wait)
        errors = np.nan_to_num(solution.error, nan=1e9, posinf=1e9)
        counted = self.weights > 0
        if callable(self.objective):
            terms = np.array([_number(self.objective(solution))])
            margins = np.abs(terms) * errors[counted].max(initial=0)
        else:
            weights = self.weights
            if self.by_throughput:
                weights = np.where(counted, solution.throughput, 0) / solution.throughput[counted].sum()
            terms = weights[counted] * waits[counted]
            margins = terms * errors[counted]
            if self.objective == "sum":
                terms, margins = terms.sum(keepdims=True), margins.sum(keepdims=True)
        margins = np.where(np.isfinite(terms), margins, 0)

        def excess(side: int) -> Floats:
            return waits[limited] * (1 + side * errors[limited]) / self.limits[limited] - 1

        def rank(side: int) -> Rank:
            over = float(excess(side).max(initial=0))
            return (
                (Tier.INFEASIBLE, over) if over > _ROUNDING else (Tier.FEASIBLE, float((terms + side * margins).max()))
            )

        cost, accuracy = float(terms.max()), float(errors[counted | limited].max(initial=0))
        error = float((terms + margins).max()) - cost if math.isfinite(cost) else 0.0
        return Score(rank(0), rank(-1), rank(1), cost, error, terms, excess(1), accuracy, solution.method, cut_short)


def is_below(one: Rank, other: Rank, share: float) -> bool:
    """Tell whether the rank ``one`` is better than ``other`` by more than this ``share``."""
    return one < (other[0], other[1] - share * abs(other[1]) if math.isfinite(other[1]) else other[1])


def _number(cost: Any) -> float:
    if isinstance(cost, np.generic | np.ndarray):
        cost = cost.tolist()
    if not isinstance(cost, Real):
        raise ModelError(f"must return one number, got {show(cost)}", ("objective",))
    return math.inf if math.isnan(cost) else float(cost)
