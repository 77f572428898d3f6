"""Scoring candidates no more finely than it takes to tell them apart."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor, Future
from contextlib import suppress
from typing import Any

import numpy as np

from ...deadline import OutOfTime
from ...engines.advice import solve_instead
from ...engines.budget import Budget
from ...engines.choice import Chooser
from ...engines.methods import METHODS, SIMULATION
from ...errors import ModelError, UnsettledError, UnstableError, UnsupportedError
from ...model import Model
from ...solution import Solution
from ...solving import Request
from ...system import Scope, System
from ...system.features import CLOCKED, MARKOVIAN
from ...system.load_limits import scale_bounds
from .goal import Goal, Rank, Score, Tier, is_below
from .variables import Point, SearchSpace

OPTIMIZE = Scope("optimize", MARKOVIAN | CLOCKED, solve_instead)

TOLS = (1e-2, 1e-4, 1e-6)  # by level: to drop a candidate, to choose one, and to prove the choice
CUSTOMERS = tuple(10**5 * 4**level for level in range(6))  # by level: each halves the error
_LEAST_GAIN = 1e-7, 1e-3  # a move must gain a fifth of the error, within these shares of the cost
_SLOWEST = 1 / 40, 0.5  # one exact solve gets this share of the time, and at least these seconds
_ROUGH_SECONDS = 1.0  # at the first level; what takes longer is nearly unstable, and so will not win
_USABLE = 1e-3  # an exact method that gets no further in that time is no better than simulation
_MOST_PENDING = 32  # jobs with an executor; on a cluster, each takes time to send and to cancel


def evaluate(model: Model, goal: Goal | None, simulate: bool, level: int, seconds: float, seed: int) -> Any:
    """Solve ``model`` at this ``level`` of accuracy, and return its `Score` or the reason why there is none.

    Without a ``goal`` the solution itself is returned, since a user's objective may not be sent to a worker.
    """
    OPTIMIZE.check(System.of(model))
    bounds = scale_bounds(System.of(model))
    try:
        if bounds.fatal.min() <= 1:
            raise UnstableError
        solution = _solved(model, simulate, level, seconds, seed)
    except UnstableError as error:
        scales = bounds.fatal if bounds.fatal.min() <= 1 else bounds.safe
        distance = float(np.maximum(1 / scales.clip(1e-100) - 1, 0).sum())
        return Score.without_solution(Tier.UNSTABLE, distance, not isinstance(error, UnsettledError))
    except UnsupportedError as reason:
        return str(reason)
    return solution if goal is None else _scored(goal, solution)


def _solved(model: Model, simulate: bool, level: int, seconds: float, seed: int) -> Solution:
    if not simulate:
        return Request("auto", TOLS[level], seconds, None).solve(model, seed=seed)
    for method in Chooser(System.of(model)).direct():
        with suppress(UnsupportedError):
            return Request(method.name, TOLS[-1], seconds, None).solve(model)
    return Request(SIMULATION.name, math.inf, seconds, None).solve(model, customers=CUSTOMERS[level], seed=seed)


def _scored(goal: Goal, solution: Solution) -> Score:
    return goal.score(solution, not solution.converged or solution.info.get("stopped_by") == "time_limit")


class Evaluator:
    """This scores the candidates and keeps each one's finest score, until ``clock`` has only ``reserve`` left."""

    def __init__(self, space: SearchSpace, goal: Goal, clock: Budget, executor: Executor | None) -> None:
        self.space, self.goal, self.clock, self.executor = space, goal, clock, executor
        self.reserve, self.simulates, self.has_direct_method = 0.0, False, False
        self.scores: dict[Point, Score] = {}
        self.refusal = "time_limit ran out"
        self.on_scored: Callable[[], None] = lambda: None
        self._levels: dict[Point, float] = {}

    @property
    def seconds_left(self) -> float:
        return self.clock.remaining - self.reserve

    @property
    def tried(self) -> int:
        return sum(score.rank[0] is not Tier.NO_MODEL for score in self.scores.values())

    def choose_method(self, probes: Iterable[Point]) -> None:
        """Decide to simulate, unless an exact method solves one of the first two ``probes`` that are not trivial."""
        failures = 0
        for point in probes:
            self.score([point], 1)
            score = self[point]
            if not score.method or METHODS[score.method].is_direct:
                continue
            if METHODS[score.method].is_exact and score.accuracy <= _USABLE:
                return
            if (failures := failures + 1) == 2:
                break
        self.simulates = failures > 0
        self.has_direct_method = not failures and any(score.method for score in self.scores.values())

    def __getitem__(self, point: Point) -> Score:
        return self.scores.get(point) or Score.without_solution(Tier.UNSOLVED)

    def best_of(self, points: Sequence[Point], depth: int) -> Point:
        """Return the best of ``points``, scoring ever more finely, up to level ``depth``, those that may still win.

        The first point is returned unless another is clearly better.
        """
        alive = list(dict.fromkeys(points))
        for level in range(depth + 1):
            self.score(alive, level)
            leader = min(alive, key=lambda point: self[point].worst)
            alive = [point for point in alive if point == leader or self._optimistic_rank(point) <= self[leader].worst]
            if len(alive) == 1:
                break
        gain = float(np.clip(self[points[0]].accuracy / 5, *_LEAST_GAIN))
        return leader if is_below(self[leader].worst, self[points[0]].worst, gain) else points[0]

    def _optimistic_rank(self, point: Point) -> Rank:
        """Return the best rank that ``point`` may have. One that was too slow to solve gets no credit for its error."""
        score = self[point]
        return score.rank if score.cut_short else score.best

    def score(self, points: Iterable[Point], level: int) -> None:
        """Score those ``points`` that are not yet known at this ``level``, as far as the time allows."""
        pending: deque[tuple[Point, Future[Any]]] = deque()

        def collect(until: int) -> None:
            while len(pending) > until:
                point, future = pending[0]
                self._keep(
                    point, level, future.result(None if math.isinf(self.seconds_left) else max(self.seconds_left, 0))
                )
                pending.popleft()

        try:
            for point in points:
                if self.seconds_left <= 0 and (self.scores or self.executor):
                    break
                if self._levels.get(point, -1) >= level:
                    continue
                try:
                    model = self.space.model_at(point)
                except ModelError:
                    self._keep(point, level, Score.without_solution(Tier.NO_MODEL))
                    continue
                goal = None if callable(self.goal.objective) else self.goal
                job = model, goal, self.simulates, level, self._seconds(level), self.clock.seed
                if self.executor is None:
                    self._keep(point, level, evaluate(*job))
                else:
                    pending.append((point, self.executor.submit(evaluate, *job)))
                    collect(until=_MOST_PENDING)
            collect(until=0)
        except TimeoutError:
            pass
        finally:
            for _, future in pending:
                future.cancel()

    def _seconds(self, level: int) -> float:
        slowest = max(_SLOWEST[0] * self.clock.seconds, _SLOWEST[1])
        allowed = math.inf if self.simulates else slowest if level else min(slowest, _ROUGH_SECONDS)
        return max(min(allowed, self.seconds_left), 0.01)

    def _keep(self, point: Point, level: int, outcome: Score | Solution | str) -> None:
        """Record the ``outcome`` for ``point``, unless an earlier score is finer."""
        if isinstance(outcome, str):
            self.refusal, outcome = outcome, Score.without_solution(Tier.UNSOLVED)
        try:
            score = _scored(self.goal, outcome) if isinstance(outcome, Solution) else outcome
        except OutOfTime:  # the objective asked for a distribution
            score = Score.without_solution(Tier.UNSOLVED)
        earlier = self.scores.get(point)
        is_rougher = score.is_undecided or (earlier is not None and score.accuracy > earlier.accuracy)
        if earlier is None or not earlier.method or not is_rougher:
            self.scores[point] = score
        is_final = score.accuracy <= TOLS[-1] and not score.is_undecided
        is_fine = score.method and not self.simulates and score.accuracy <= TOLS[1]
        self._levels[point] = math.inf if is_final else max(level, 1 if is_fine else 0)
        self.on_scored()
