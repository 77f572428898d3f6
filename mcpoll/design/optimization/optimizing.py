"""`optimize`: search, then solve the winner and the given model in full and compare them."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ... import deadline
from ...engines.budget import Budget
from ...errors import AccuracyWarning, ModelError, UnsettledError, UnstableError, UnsupportedError
from ...model import Model
from ...model.model import require_model
from ...progress import reporter
from ...solution import Solution
from ...solving import DEFAULT_SECONDS, Request, checked_seed
from ...studies.executors import running
from ..by_queue import in_given_units
from .dials import RoutingWeight
from .goal import Goal, Score, Tier
from .knobs import Point, Space
from .outcome import Change, Design
from .screening import Screen
from .search import Search
from .square_root import lower_bound
from .varying import space_of

_RESERVE, _INSTANT_RESERVE = 0.3, 0.05  # shares of the time for the two full solves
_GUESSING = 0.2  # the share of the time for first guesses, which may anneal a table
_LEAST_SECONDS = 0.1  # for a full solve, even if the time is up
_ROUGH = 1e-2  # a cost with a larger relative error comes with a warning


class _Solved(NamedTuple):
    point: Point
    solution: Solution | None
    score: Score


def optimize(
    model: Model,
    vary: str | Sequence[str],
    weights: Any = None,
    objective: str | Callable[[Solution], float] = "sum",
    max_wait: Mapping[Any, float] | float | None = None,
    queues: Sequence[int | str] | int | str | None = None,
    time_limit: float | None = DEFAULT_SECONDS,
    seed: int = 0,
    executor: Any = None,
    progress: bool = False,
) -> Design:
    """The model with the least cost among those that differ from ``model`` in ``vary``.

    ``vary`` is one or a list of paths (see `Model.get`) and short names: "k", "stay", "serve", "level", "limit" and
    "length" (at ``queues``, or wherever they occur), "order", "table" and "probs". Each number is varied on its own.
    The cost is the "sum" or the "max" of ``weights`` times the mean waits, or a function of a `Solution`; by default
    it is ``overall_wait``. ``max_wait={queue: time}`` limits mean waits, with a `RuntimeWarning` if no candidate keeps
    to it. ``model`` may be unstable; if all candidates are, `UnstableError` is raised. ``executor`` is as for `sweep`.
    """
    require_model(model)
    goal = Goal.of(model, objective, weights, max_wait)
    seconds = Request.of(time_limit=time_limit).seconds
    with deadline.within(seconds), reporter(progress) as report:
        clock = Budget(math.inf, seconds, math.inf, report, seed=checked_seed(seed))
        space = space_of(model, vary, queues, goal.weights)
        screen = Screen(space, goal, clock, running(executor))
        search = _searched(screen)
        ran_out = screen.left <= 0
        report(f"optimize: {screen.tried:,} candidates; solving the best in full")
        given, found = _in_full(screen, search.best)
    notes = list(space.notes)
    is_better = found.score.rank[0] < given.score.rank[0] or found.score.worst < given.score.best
    if found.point != given.point and not is_better:
        notes.append("nothing found is better than the model as given by more than the errors")
        found = given
    if found.solution is None:
        raise _failure(screen, found.score)
    if callable(objective) and found.score.cost == math.inf:
        raise ModelError("returned no finite number for any candidate", ("objective",))
    is_winner = found.point == search.best or found.score.accuracy + screen[search.best].accuracy < 1e-5
    if ran_out and not search.proven:
        notes.append("time_limit ended the search; more time may find a better design")
    notes += _remarks(space, given, found)
    if not (feasible := found.score.rank[0] is Tier.FEASIBLE):
        notes.append(_shortfall(goal, found.solution, search.proven))
        warnings.warn(notes[-1], RuntimeWarning, stacklevel=2)
    cost, error = in_given_units(found.score.cost, goal.unit), found.score.error * goal.unit
    if error > _ROUGH * abs(cost):
        warnings.warn(f"the cost {cost:.4g} is known only to {error:.2g}; raise time_limit", AccuracyWarning, 2)
    bound = lower_bound(model, goal.weights) if goal.objective == "sum" and space.only_routing else None
    return Design(
        model=found.solution.model,
        solution=found.solution,
        cost=cost,
        error=error,
        before=given.solution,
        baseline=math.nan if given.score.is_open else given.score.cost * goal.unit,
        baseline_error=given.score.error * goal.unit,
        bound=None if bound is None else bound * goal.unit,
        proven=search.proven and is_winner,
        feasible=feasible,
        tried=screen.tried,
        changes=tuple(_changes(space, found.point, found.solution.model)),
        notes=tuple(notes),
        seconds=screen.clock.elapsed,
    )


def _searched(screen: Screen) -> Search:
    with deadline.within(_GUESSING * deadline.remaining()):
        search, clock = Search(screen), screen.clock
    seconds = clock.seconds if math.isfinite(clock.seconds) else 0.0

    def show_progress() -> None:
        tier, value = screen[search.best].rank
        state = f"cost {value * screen.goal.unit:.6g}" if tier is Tier.FEASIBLE else "none that fits yet"
        clock.report(f"optimize: {len(screen.scores):,} candidates, {state}")

    screen.on_scored, screen.reserve = show_progress, _RESERVE * seconds
    screen.choose_method(search.probes())
    if screen.is_instant and not callable(screen.goal.objective):
        screen.reserve = _INSTANT_RESERVE * seconds
    search.run()
    if screen.scores and screen[search.best].rank[0] > Tier.TOO_SLOW:  # the time ran out before a race
        search.best = min(screen.scores, key=lambda point: (_is_hopeless(screen[point]), screen[point].worst))
    return search


def _is_hopeless(score: Score) -> bool:
    return score.best[0] > Tier.TOO_SLOW


def _in_full(screen: Screen, winner: Point) -> tuple[_Solved, _Solved]:
    """The given model and the winner. A simulation has a new seed, since the winner was chosen for its luck too."""
    solved = []
    points = list(dict.fromkeys([screen.space.start, winner]))
    for turn, point in enumerate(points):
        seconds = max(0.9 * screen.clock.remaining / (len(points) - turn), _LEAST_SECONDS)
        if _is_hopeless(screen[point]):
            solved.append(_Solved(point, None, screen[point]))
            continue
        request = Request.of(time_limit=seconds)
        try:
            solution = request.solve(screen.space.model_at(point), seed=screen.clock.seed + 1)
        except UnstableError as error:
            is_sure = not isinstance(error, UnsettledError)
            solved.append(_Solved(point, None, Score.without_solution(Tier.UNSTABLE, is_sure=is_sure)))
        except UnsupportedError as reason:
            screen.refusal = str(reason)
            solved.append(_Solved(point, None, Score.without_solution(Tier.UNSOLVED)))
        else:
            try:
                solved.append(_Solved(point, solution, screen.goal.score(solution)))
            except deadline.OutOfTime:  # the objective asked for a distribution, so the search's score must do
                solved.append(_Solved(point, solution if screen[point].method else None, screen[point]))
    return solved[0], solved[-1]


def _failure(screen: Screen, score: Score) -> Exception:
    if score.rank[0] is not Tier.UNSTABLE:
        return UnsupportedError(f"no candidate could be solved: {screen.refusal}")
    is_undecided = screen.left <= 0 or any(score.is_open for score in screen.scores.values())
    advice = "raise time_limit" if is_undecided else "vary something else, or lower the arrival rates"
    return UnstableError(
        f"no stable design was found among {screen.tried:,} candidates at load {screen.space.model.load:.6g}; {advice}"
    )


def _changes(space: Space, point: Point, model: Model) -> Iterator[Change]:
    for knob, value in zip(space.knobs, point, strict=True):
        if (value := knob.read(model) if isinstance(knob, RoutingWeight) else value) != knob.start:
            yield Change(knob.label, knob.shown(knob.start), knob.shown(value))


def _remarks(space: Space, given: _Solved, found: _Solved) -> Iterator[str]:
    assert found.solution is not None
    if given.solution is None:
        yield "the model as given " + ("could not be solved in time" if given.score.is_open else "is unstable")
    elif given.score.rank[0] is Tier.TOO_SLOW and found.score.rank[0] is Tier.FEASIBLE:
        yield "the model as given does not keep to max_wait"
    if free := [dial.label for i, dial in space.dials.items() if dial.unlimited and found.point[i] == dial.high]:
        yield f"no limit at all is best for {', '.join(free)}"
    if ends := [dial.label for i, dial in space.dials.items() if dial.is_at_chosen_end(found.point[i])]:
        yield f"the range that was searched ends here for {', '.join(ends)}; a value beyond it may be better"
    if found.score.rank[0] is Tier.FEASIBLE and found.score.worst[0] is not Tier.FEASIBLE:
        yield "a mean wait is within its error of max_wait"
    if found.solution.loss.any():
        yield f"the waits are those of admitted customers; a queue loses up to {found.solution.loss.max():.2%}"


def _shortfall(goal: Goal, solution: Solution, proven: bool) -> str:
    queue = int(np.argmax(np.where(np.isfinite(goal.limits), solution.mean_wait, 0) / goal.limits))
    return (
        f"max_wait {'cannot be met' if proven else 'cannot be met by any candidate tried'}; in the nearest, queue "
        f"{solution.model.names[queue]} waits {solution.mean_wait[queue]:.6g} against {goal.limits[queue]:g}"
    )
