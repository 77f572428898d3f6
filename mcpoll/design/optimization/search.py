"""The search: first guesses, descent with shrinking steps, restarts nearby, and every candidate if they are few."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np

from .goal import Tier, is_below
from .joint_step import joint_steps
from .knobs import Dial, Point, changed
from .screening import CUSTOMERS, TOLS, Screen

_BATCH = 8  # candidates solved together; fixed, so that an executor does not change the path
_FIRST_STEP, _SHRINK = 0.125, 3  # the step starts at the spacing of a dial's guesses
_FINEST_STEP = {False: 1e-3, True: 0.04}  # exact and simulated: finer steps drown in the error
_MOST_CANDIDATES = 5040  # the orders of seven priorities, or of a cycle of eight
_MOST_PAIRS = 60  # all moves of two among six dials
_RESTARTS = {False: 2, True: 12}  # in a row without a gain; more for orders where a solve takes a millisecond
_PROVEN_TO = 1e-5  # candidates closer than this share of the cost are equal, as symmetric ones are
_SIMULATED_TO = 1e-3  # the full solve could not confirm a finer choice


class Search:
    """After `run`, ``best`` is the winner. It is ``proven`` if no candidate can be better."""

    def __init__(self, screen: Screen) -> None:
        self.screen, self.space = screen, screen.space
        self.rng = np.random.default_rng(screen.clock.seed)
        self.best, self.proven, self.depth = self.space.start, False, 0
        self._guesses = [knob.guesses() for knob in self.space.knobs]

    def probes(self) -> list[Point]:
        """The model as given, and some far from it."""
        return [self.space.start, *itertools.islice(self._joint_guesses(), 5)]

    def run(self) -> None:
        screen = self.screen
        self.depth = 0 if screen.simulates else 1
        everything = self._everything()
        self.best = self._best_among(self.best, itertools.chain(list(screen.scores), self._joint_guesses()))
        self.best = self._descend(self._scan(self.best))
        if everything is not None:
            self.best = self._best_among(self.best, everything)
        if screen.simulates:
            self._lengthen_runs(everything)
        elif everything is None:
            self._restart()
        else:
            self.best = screen.best_of([self.best, *everything], len(TOLS) - 1)
        self._drop_idle_limits()
        if everything is not None:
            others = (screen[point].best for point in everything if point != self.best)
            self.proven = not any(is_below(rank, screen[self.best].worst, _PROVEN_TO) for rank in others)

    def _everything(self) -> list[Point] | None:
        values = []
        for knob in self.space.knobs:
            values.append(knob.candidates(_MOST_CANDIDATES) or [])
            if not 0 < math.prod(map(len, values)) <= _MOST_CANDIDATES:
                return None
        return list(itertools.product(*values))

    def _joint_guesses(self) -> Iterator[Point]:
        """All knobs at their first guess, at their second, and so on."""
        for turn in range(max(map(len, self._guesses))):
            yield changed(self.best, {i: row[turn] for i, row in enumerate(self._guesses) if turn < len(row)})

    def _best_among(self, point: Point, rivals: Iterable[Point], greedy: bool = False) -> Point:
        """If ``greedy``, stop at the first batch that has a better one."""
        rivals, best = iter(rivals), point
        while self.screen.left > 0 and (batch := list(itertools.islice(rivals, _BATCH))):
            best = self.screen.best_of([best, *batch], self.depth)
            if greedy and best != point:
                break
        return best

    def _scan(self, point: Point) -> Point:
        """Each knob over its whole range, which crosses plateaus."""
        for index, values in enumerate(self._guesses):
            point = self._best_among(here := point, (changed(here, {index: value}) for value in values))
        return point

    def _descend(self, point: Point, step: float = _FIRST_STEP) -> Point:
        finest, seen = _FINEST_STEP[self.screen.simulates], {point}
        while self.screen.left > 0:
            moved = self._move(point, step)
            if moved not in seen:  # finer scores can reverse an earlier choice
                seen.add(point := moved)
            elif step > finest and self.space.dials:
                step /= _SHRINK
            else:
                break
        return point

    def _move(self, start: Point, step: float) -> Point:
        """One knob at a time. A limit on waits, or the largest of them, can leave only joint moves."""
        point = start
        for index, knob in enumerate(self.space.knobs):
            values, here = knob.neighbours(point[index], step, self.rng), point
            point = self._best_among(here, (changed(here, {index: value}) for value in values), greedy=True)
        if point == start and self.space.dials:
            point = self._best_among(start, joint_steps(self.screen, start, step, self.depth))
        if point == start:
            point = self._best_among(start, self._pair_moves(start, step), greedy=True)
        return point

    def _pair_moves(self, point: Point, step: float) -> Iterator[Point]:
        """Of whole numbers, which a joint step only rounds to."""
        whole = [(index, dial) for index, dial in self.space.dials.items() if dial.whole]
        moves = (
            changed(point, {i: one.shifted(point[i], up * step), j: other.shifted(point[j], on * step)})
            for (i, one), (j, other) in itertools.combinations(whole, 2)
            for up, on in itertools.product((1, -1), repeat=2)
        )
        return itertools.islice(moves, 0 if self.screen.simulates else _MOST_PAIRS)

    def _restart(self) -> None:
        failures, patience = 0, _RESTARTS[self.screen.is_instant and len(self.space.dials) < len(self.best)]
        while failures < patience and self.screen.left > 0:
            found = self._descend(self._kicked(self.best))
            best = self.screen.best_of([self.best, found], self.depth)
            gained = is_below(self.screen[best].worst, self.screen[self.best].worst, TOLS[1])
            self.best, failures = best, 0 if gained else failures + 1

    def _kicked(self, point: Point) -> Point:
        """Three random moves, more than a descent undoes in one."""
        for index in self.rng.integers(len(point), size=3).tolist():
            knob = self.space.knobs[index]
            near = [] if isinstance(knob, Dial) else knob.neighbours(point[index], _FIRST_STEP, self.rng)
            values = [*itertools.islice(near, 1000), *self._guesses[index]] or [point[index]]
            point = changed(point, {index: values[self.rng.integers(len(values))]})
        return point

    def _lengthen_runs(self, everything: list[Point] | None) -> None:
        """Race the leaders again with longer simulations, and descend from the winner."""
        screen = self.screen
        while self.depth + 1 < len(CUSTOMERS) and screen.left > 0:
            self.depth += 1
            leaders = sorted(everything or screen.scores, key=lambda point: screen[point].rank)[:_BATCH]
            self.best = self._descend(self._best_among(self.best, leaders))
            rivals = (screen[point] for point in leaders if screen[point].best <= screen[self.best].worst)
            if all(rival.error <= _SIMULATED_TO * abs(rival.cost) for rival in rivals):
                break

    def _drop_idle_limits(self) -> None:
        """A limit that cannot be shown to help gives way to none."""
        screen, anchor = self.screen, self.best
        for index, dial in self.space.dials.items():
            if dial.unlimited and screen[anchor].rank[0] <= Tier.TOO_SLOW:
                free = changed(self.best, {index: dial.high})
                screen.best_of([anchor, free], self.depth)
                found, kept = screen[free], screen[anchor]
                is_as_sure = found.worst[0] <= kept.worst[0] and not found.cut_short
                if is_as_sure and not is_below(kept.worst, found.rank, _PROVEN_TO):
                    self.best = free
