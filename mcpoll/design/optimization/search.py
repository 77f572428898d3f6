"""The search: first guesses, descent with shrinking steps, restarts nearby, and every candidate if they are few."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np

from .evaluation import CUSTOMERS, TOLS, Evaluator
from .goal import Tier, is_below
from .joint_step import joint_steps
from .variables import NumericVariable, Point, changed

_BATCH = 8  # candidates solved together; fixed, so that an executor does not change the path
_FIRST_STEP, _SHRINK = 0.125, 3  # the step starts at the spacing of a variable's guesses
_FINEST_STEP = {False: 1e-3, True: 0.04}  # exact and simulated: finer steps drown in the error
_MOST_CANDIDATES = 5040  # the orders of seven priorities, or of a cycle of eight
_MOST_PAIRS = 60  # all moves of two among six variables
_RESTARTS = {False: 2, True: 12}  # in a row without a gain; more for orders where a solve takes a millisecond
_PROVEN_TO = 1e-5  # candidates closer than this share of the cost are equal, as symmetric ones are
_SIMULATED_TO = 1e-3  # the full solve could not confirm a finer choice


class Search:
    """This is a local search with restarts. After `run`, ``best`` is the winner, ``proven`` if none can be better."""

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator, self.space = evaluator, evaluator.space
        self.rng = np.random.default_rng(evaluator.clock.seed)
        self.best, self.proven, self.depth = self.space.start, False, 0
        self._guesses = [variable.guesses() for variable in self.space.variables]

    def probes(self) -> list[Point]:
        """Return the point of the model as given, and some points far from it."""
        return [self.space.start, *itertools.islice(self._joint_guesses(), 5)]

    def run(self) -> None:
        evaluator = self.evaluator
        self.depth = 0 if evaluator.simulates else 1
        all_points = self._all_points()
        self.best = self._best_among(self.best, itertools.chain(list(evaluator.scores), self._joint_guesses()))
        self.best = self._descend(self._scan(self.best))
        if all_points is not None:
            self.best = self._best_among(self.best, all_points)
        if evaluator.simulates:
            self._lengthen_runs(all_points)
        elif all_points is None:
            self._restart()
        else:
            self.best = evaluator.best_of([self.best, *all_points], len(TOLS) - 1)
        self._drop_useless_limits()
        if all_points is not None:
            others = (evaluator[point].best for point in all_points if point != self.best)
            self.proven = not any(is_below(rank, evaluator[self.best].worst, _PROVEN_TO) for rank in others)

    def _all_points(self) -> list[Point] | None:
        """Return every point of the space, or None if there are too many."""
        values = []
        for variable in self.space.variables:
            values.append(variable.candidates(_MOST_CANDIDATES) or [])
            if not 0 < math.prod(map(len, values)) <= _MOST_CANDIDATES:
                return None
        return list(itertools.product(*values))

    def _joint_guesses(self) -> Iterator[Point]:
        """Yield the points with all variables at their first guess, at their second, and so on."""
        for turn in range(max(map(len, self._guesses))):
            yield changed(self.best, {i: row[turn] for i, row in enumerate(self._guesses) if turn < len(row)})

    def _best_among(self, point: Point, rivals: Iterable[Point], greedy: bool = False) -> Point:
        """Return the best of ``point`` and its ``rivals``. If ``greedy``, stop at the first batch with a better one."""
        rivals, best = iter(rivals), point
        while self.evaluator.seconds_left > 0 and (batch := list(itertools.islice(rivals, _BATCH))):
            best = self.evaluator.best_of([best, *batch], self.depth)
            if greedy and best != point:
                break
        return best

    def _scan(self, point: Point) -> Point:
        """Try each variable in turn over its whole range, which crosses plateaus, and return the best point."""
        for index, values in enumerate(self._guesses):
            point = self._best_among(here := point, (changed(here, {index: value}) for value in values))
        return point

    def _descend(self, point: Point, step: float = _FIRST_STEP) -> Point:
        """Move from ``point`` with ever smaller steps, and return the local optimum."""
        finest, seen = _FINEST_STEP[self.evaluator.simulates], {point}
        while self.evaluator.seconds_left > 0:
            moved = self._move(point, step)
            if moved not in seen:  # finer scores can reverse an earlier choice
                seen.add(point := moved)
            elif step > finest and self.space.numeric:
                step /= _SHRINK
            else:
                break
        return point

    def _move(self, start: Point, step: float) -> Point:
        """Return a better point nearby, or else ``start``.

        Each variable is tried alone first. Under a limit on waits, or with the largest wait as the cost, only a joint
        move may help.
        """
        point = start
        for index, variable in enumerate(self.space.variables):
            values, here = variable.neighbours(point[index], step, self.rng), point
            point = self._best_among(here, (changed(here, {index: value}) for value in values), greedy=True)
        if point == start and self.space.numeric:
            point = self._best_among(start, joint_steps(self.evaluator, start, step, self.depth))
        if point == start:
            point = self._best_among(start, self._pair_moves(start, step), greedy=True)
        return point

    def _pair_moves(self, point: Point, step: float) -> Iterator[Point]:
        """Yield the moves of two whole-number variables at once, which a joint step finds only by rounding."""
        whole = [(index, variable) for index, variable in self.space.numeric.items() if variable.whole]
        moves = (
            changed(point, {i: one.shifted(point[i], up * step), j: other.shifted(point[j], on * step)})
            for (i, one), (j, other) in itertools.combinations(whole, 2)
            for up, on in itertools.product((1, -1), repeat=2)
        )
        return itertools.islice(moves, 0 if self.evaluator.simulates else _MOST_PAIRS)

    def _restart(self) -> None:
        """Descend again from perturbations of the best point, until several in a row gain nothing."""
        varies_order = len(self.space.numeric) < len(self.best)
        failures, allowed_failures = 0, _RESTARTS[self.evaluator.has_direct_method and varies_order]
        while failures < allowed_failures and self.evaluator.seconds_left > 0:
            found = self._descend(self._perturbed(self.best))
            best = self.evaluator.best_of([self.best, found], self.depth)
            gained = is_below(self.evaluator[best].worst, self.evaluator[self.best].worst, TOLS[1])
            self.best, failures = best, 0 if gained else failures + 1

    def _perturbed(self, point: Point) -> Point:
        """Return ``point`` after three random moves, which is more than a descent undoes in one."""
        for index in self.rng.integers(len(point), size=3).tolist():
            variable = self.space.variables[index]
            near = (
                []
                if isinstance(variable, NumericVariable)
                else variable.neighbours(point[index], _FIRST_STEP, self.rng)
            )
            values = [*itertools.islice(near, 1000), *self._guesses[index]] or [point[index]]
            point = changed(point, {index: values[self.rng.integers(len(values))]})
        return point

    def _lengthen_runs(self, all_points: list[Point] | None) -> None:
        """Compare the best candidates again with longer simulations, and descend from the winner."""
        evaluator = self.evaluator
        while self.depth + 1 < len(CUSTOMERS) and evaluator.seconds_left > 0:
            self.depth += 1
            leaders = sorted(all_points or evaluator.scores, key=lambda point: evaluator[point].rank)[:_BATCH]
            self.best = self._descend(self._best_among(self.best, leaders))
            rivals = (evaluator[point] for point in leaders if evaluator[point].best <= evaluator[self.best].worst)
            if all(rival.error <= _SIMULATED_TO * abs(rival.cost) for rival in rivals):
                break

    def _drop_useless_limits(self) -> None:
        """Remove from the best point each limit that cannot be shown to help."""
        evaluator, anchor = self.evaluator, self.best
        for index, variable in self.space.numeric.items():
            if variable.unlimited and evaluator[anchor].rank[0] <= Tier.INFEASIBLE:
                free = changed(self.best, {index: variable.high})
                evaluator.best_of([anchor, free], self.depth)
                found, kept = evaluator[free], evaluator[anchor]
                is_as_sure = found.worst[0] <= kept.worst[0] and not found.cut_short
                if is_as_sure and not is_below(kept.worst, found.rank, _PROVEN_TO):
                    self.best = free
