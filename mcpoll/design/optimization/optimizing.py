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
from .evaluation import Evaluator
from .goal import Goal, Score, Tier
from .outcome import Change, Design
from .ranges import RoutingWeight
from .search import Search
from .square_root import lower_bound
from .variables import Point, SearchSpace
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
    """Search for the model with the least cost among those that differ from ``model`` in some parameters.

    Parameters
    ----------
    model : Model
        The model to start from. It may be unstable.
    vary : str or sequence of str
        The parameters, as paths (see `Model.get`) or short names. "k", "stay", "serve", "level", "limit" and "length"
        are keys of disciplines. "order" rearranges the visits or priorities, "table" also changes how often each queue
        is visited, and "probs" are the routing's probabilities. Each number is varied on its own.
    weights : float, list or dict, optional
        The weight of each queue's mean wait. By default the sum is the ``overall_wait``, and the maximum is the longest
        mean wait.
    objective : {"sum", "max"} or callable, default "sum"
        The cost: the sum or the largest of the weighted mean waits, or a function of a `Solution`.
    max_wait : float, list or dict, optional
        Limits on the mean waits: one time for all queues, a list, or ``{queue: time}``.
    queues : int, str or sequence, optional
        The only queues at which a discipline's short name is varied. By default it is varied wherever it occurs.
    time_limit : float or None, default 120
        The seconds for the whole search. None means no limit.
    seed : int, default 0
        The seed of the search, and of any simulation.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Where to solve the candidates, as for `sweep`.
    progress : bool, default False
        Whether to show the progress on standard error.

    Returns
    -------
    Design
        The best model found, with its cost and that of the model as given.

    Raises
    ------
    ModelError
        If an argument is invalid, or the model has no such parameter.
    UnstableError
        If all candidates are unstable.
    UnsupportedError
        If no candidate can be solved.

    Warns
    -----
    RuntimeWarning
        If no candidate keeps to ``max_wait``.
    AccuracyWarning
        If the relative error of the cost is above 1%.

    Examples
    --------
    >>> queues = [mp.Queue(0.2, service, "exhaustive") for service in (2, 0.5, 1)]
    >>> design = mp.optimize(mp.Model(queues, mp.Cyclic(0.5)), "order")
    >>> design.tried, design.proven
    (2, True)
    """
    require_model(model)
    goal = Goal.of(model, objective, weights, max_wait)
    seconds = Request.of(time_limit=time_limit).seconds
    with deadline.within(seconds), reporter(progress) as report:
        clock = Budget(math.inf, seconds, math.inf, report, seed=checked_seed(seed))
        space = space_of(model, vary, queues, goal.weights)
        evaluator = Evaluator(space, goal, clock, running(executor))
        search = _searched(evaluator)
        ran_out = evaluator.seconds_left <= 0
        report(f"optimize: {evaluator.tried:,} candidates; solving the best in full")
        given, found = _in_full(evaluator, search.best)
    notes = list(space.notes)
    is_better = found.score.rank[0] < given.score.rank[0] or found.score.worst < given.score.best
    if found.point != given.point and not is_better:
        notes.append("nothing found is better than the model as given by more than the errors")
        found = given
    if found.solution is None:
        raise _failure(evaluator, found.score)
    if callable(objective) and found.score.cost == math.inf:
        raise ModelError("returned no finite number for any candidate", ("objective",))
    is_winner = found.point == search.best or found.score.accuracy + evaluator[search.best].accuracy < 1e-5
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
        baseline=math.nan if given.score.is_undecided else given.score.cost * goal.unit,
        baseline_error=given.score.error * goal.unit,
        bound=None if bound is None else bound * goal.unit,
        proven=search.proven and is_winner,
        feasible=feasible,
        tried=evaluator.tried,
        changes=tuple(_changes(space, found.point, found.solution.model)),
        notes=tuple(notes),
        seconds=evaluator.clock.elapsed,
    )


def _searched(evaluator: Evaluator) -> Search:
    """Choose how to solve the candidates, run the search, and return it."""
    with deadline.within(_GUESSING * deadline.remaining()):
        search, clock = Search(evaluator), evaluator.clock
    seconds = clock.seconds if math.isfinite(clock.seconds) else 0.0

    def show_progress() -> None:
        tier, value = evaluator[search.best].rank
        state = f"cost {value * evaluator.goal.unit:.6g}" if tier is Tier.FEASIBLE else "none that fits yet"
        clock.report(f"optimize: {len(evaluator.scores):,} candidates, {state}")

    evaluator.on_scored, evaluator.reserve = show_progress, _RESERVE * seconds
    evaluator.choose_method(search.probes())
    if evaluator.has_direct_method and not callable(evaluator.goal.objective):
        evaluator.reserve = _INSTANT_RESERVE * seconds
    search.run()
    if evaluator.scores and evaluator[search.best].rank[0] > Tier.INFEASIBLE:  # the time ran out before a race
        search.best = min(
            evaluator.scores, key=lambda point: (_has_no_solution(evaluator[point]), evaluator[point].worst)
        )
    return search


def _has_no_solution(score: Score) -> bool:
    return score.best[0] > Tier.INFEASIBLE


def _in_full(evaluator: Evaluator, winner: Point) -> tuple[_Solved, _Solved]:
    """Solve the given model and the winner to full accuracy, and return both.

    A simulation has a new seed, since the winner was chosen partly for its luck.
    """
    solved = []
    points = list(dict.fromkeys([evaluator.space.start, winner]))
    for turn, point in enumerate(points):
        seconds = max(0.9 * evaluator.clock.remaining / (len(points) - turn), _LEAST_SECONDS)
        if _has_no_solution(evaluator[point]):
            solved.append(_Solved(point, None, evaluator[point]))
            continue
        request = Request.of(time_limit=seconds)
        try:
            solution = request.solve(evaluator.space.model_at(point), seed=evaluator.clock.seed + 1)
        except UnstableError as error:
            is_sure = not isinstance(error, UnsettledError)
            solved.append(_Solved(point, None, Score.without_solution(Tier.UNSTABLE, is_sure=is_sure)))
        except UnsupportedError as reason:
            evaluator.refusal = str(reason)
            solved.append(_Solved(point, None, Score.without_solution(Tier.UNSOLVED)))
        else:
            try:
                solved.append(_Solved(point, solution, evaluator.goal.score(solution)))
            except deadline.OutOfTime:  # the objective asked for a distribution, so the search's score must do
                solved.append(_Solved(point, solution if evaluator[point].method else None, evaluator[point]))
    return solved[0], solved[-1]


def _failure(evaluator: Evaluator, score: Score) -> Exception:
    if score.rank[0] is not Tier.UNSTABLE:
        return UnsupportedError(f"no candidate could be solved: {evaluator.refusal}")
    is_undecided = evaluator.seconds_left <= 0 or any(score.is_undecided for score in evaluator.scores.values())
    advice = "raise time_limit" if is_undecided else "vary something else, or lower the arrival rates"
    tried, load = evaluator.tried, evaluator.space.model.load
    return UnstableError(f"no stable design was found among {tried:,} candidates at load {load:.6g}; {advice}")


def _changes(space: SearchSpace, point: Point, model: Model) -> Iterator[Change]:
    for variable, value in zip(space.variables, point, strict=True):
        if (value := variable.read(model) if isinstance(variable, RoutingWeight) else value) != variable.start:
            yield Change(variable.label, variable.shown(variable.start), variable.shown(value))


def _remarks(space: SearchSpace, given: _Solved, found: _Solved) -> Iterator[str]:
    """Yield the notes that a user needs to read the result rightly."""
    assert found.solution is not None
    if given.solution is None:
        yield "the model as given " + ("could not be solved in time" if given.score.is_undecided else "is unstable")
    elif given.score.rank[0] is Tier.INFEASIBLE and found.score.rank[0] is Tier.FEASIBLE:
        yield "the model as given does not keep to max_wait"
    if free := [
        variable.label
        for i, variable in space.numeric.items()
        if variable.unlimited and found.point[i] == variable.high
    ]:
        yield f"no limit at all is best for {', '.join(free)}"
    if ends := [variable.label for i, variable in space.numeric.items() if variable.is_at_chosen_end(found.point[i])]:
        yield f"the range that was searched ends here for {', '.join(ends)}; a value beyond it may be better"
    if found.score.rank[0] is Tier.FEASIBLE and found.score.worst[0] is not Tier.FEASIBLE:
        yield "a mean wait is within its error of max_wait"
    if found.solution.loss.any():
        yield f"the waits are those of admitted customers; a queue loses up to {found.solution.loss.max():.2%}"


def _shortfall(goal: Goal, solution: Solution, proven: bool) -> str:
    """Return the message that says which wait is farthest above its limit."""
    queue = int(np.argmax(np.where(np.isfinite(goal.limits), solution.mean_wait, 0) / goal.limits))
    return (
        f"max_wait {'cannot be met' if proven else 'cannot be met by any candidate tried'}; in the nearest, queue "
        f"{solution.model.names[queue]} waits {solution.mean_wait[queue]:.6g} against {goal.limits[queue]:g}"
    )
