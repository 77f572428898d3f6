"""These functions give laws and studies the parts of a solution that are not public."""

import copy

import numpy as np

from ..arrays import Floats
from ..engines.methods import METHODS, Method
from ..engines.result import Details
from ..errors import ModelError
from ..model.spec import show
from .solution import CountLike, Solution


def require_solution(value: object) -> None:
    """Raise `ModelError` unless ``value`` is a `Solution`."""
    if not isinstance(value, Solution):
        raise ModelError(f"must be a Solution, as solve returns, got {show(value)}", ("solution",))


def details_of(solution: Solution) -> Details:
    return solution._details


def method_of(solution: Solution) -> Method | None:
    """Return the method that found the solution, or None if a stored solution names one that is unknown here."""
    return METHODS.get(solution._details.method)


def is_simulated(solution: Solution) -> bool:
    method = method_of(solution)
    return method is not None and not method.is_exact


def time_limit_of(solution: Solution) -> float:
    return solution._setting.question_limit.seconds


def arrays_of(solution: Solution) -> dict[str, Floats]:
    return solution._arrays()


def mean_and_error(distribution: CountLike) -> tuple[float, float]:
    """Return the mean and its error without a warning, however large the error is."""
    return distribution._mean_and_error()


def sampling_error(solution: Solution, above: str, below: str) -> Floats:
    """Return each queue's absolute error in a ratio of two of the simulator's totals, or 0 for another method."""
    if is_simulated(solution):
        from ..engines.simulation.details import SimulationDetails
        from ..engines.simulation.spreads import spread_of_ratio

        if isinstance(solution._details, SimulationDetails):
            return spread_of_ratio(solution._details, above, below)
    return np.zeros(len(solution.error))


def without_fallback(solution: Solution) -> Solution:
    """Return a view that answers from its own method only, and without control variates, as a check needs."""
    view, own = copy.copy(solution), solution._details.own
    if own is not solution._details:
        view._details, view._cache = own, {}
        vars(view).pop("p_empty_at_poll", None)
    if (plain := own.plain_estimates()) is not None:
        view._set_means(*plain)
    return view
