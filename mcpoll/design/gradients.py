"""`gradient`: how each mean wait changes with a parameter of each queue.

The work is done on slopes: derivatives of the logarithm of each mean wait, per `Parameter.unit`.
"""

import math
import warnings
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from .. import deadline, memory
from ..arrays import Floats
from ..engines.advice import solve_instead
from ..engines.budget import Budget
from ..engines.choice import Chooser
from ..engines.methods import Method, Output
from ..ergodicity import require_stable
from ..errors import AccuracyWarning, ModelError, UnstableError, UnsupportedError, out_of_memory_refused
from ..model import Model
from ..model.model import require_model
from ..model.paths import PATH_EXAMPLE, is_path
from ..model.spec import show, squeeze, suggestion
from ..solution import Solution
from ..solving import DEFAULT_SECONDS, Request
from ..system import Scope, System
from ..system.features import MARKOVIAN
from .gradient_parameters import NAMES, Parameter, column_shape, parameters, with_interior_probabilities

GRADIENT = Scope("gradient", MARKOVIAN, solve_instead)

TOL = 1e-5
_FLAT = 1e-3  # a smaller slope is judged as if it were this large, since 0 has no relative error
_CHAIN_TOL = 1e-7  # a derivative feels the truncation some 20 times as much as a mean does
_TIGHT_TOL = 1e-11  # for solves that are subtracted from each other
_SWEEP_STEP = 1e-5  # of a sweep's difference; its square is the formula's error, and rounding is divided by it
_FIRST_STEP, _SHRINK, _LEAST_STEP = 3e-4, 4, 1e-11  # of a difference of solves; only a limit nearby shrinks it
_QUICK = 5.0  # seconds forecast, below which no other engine is worth loading
_MOST_FORECAST_SECONDS = 5 * DEFAULT_SECONDS  # forecasts are that rough


class _Slope(NamedTuple):
    values: Floats
    error: float

    @property
    def shortfall(self) -> float:
        """This is the error divided by the error allowed, so above 1 the slope is not accurate enough."""
        ratio = self.error / (TOL * _size(self.values))
        return math.inf if math.isnan(ratio) else ratio


def _size(slopes: Floats) -> float:
    return max(float(np.abs(slopes).max()), _FLAT)


def gradient(model: Model, wrt: str, time_limit: float | None = None) -> Floats:
    """Return the derivatives of the mean waits with respect to a parameter.

    Nothing is simulated. At the end of a parameter's range the derivative is one-sided.

    Parameters
    ----------
    model : Model
        A stable model that an exact method can solve.
    wrt : str
        A path (see `Model.get`), or a short name for one parameter of each queue: "rate", "service" (its mean, with the
        shape kept), "stay" or "serve".
    time_limit : float, optional
        The seconds for all the work. A column that it leaves no time for is NaN. Without it, each solve gets two
        minutes.

    Returns
    -------
    ndarray
        For a short name, entry ``[i, j]`` is the derivative of queue i's mean wait by that parameter of queue j. A
        column is 0 if its queue has no such parameter; in the others, a saturated queue's entry is NaN. For a path
        there is a column for each number that it names, and a path to a single number gives a vector.

    Raises
    ------
    ModelError
        If ``wrt`` names nothing, or names a whole number.
    UnstableError
        If the model is unstable.
    UnsupportedError
        If the model is beyond the exact methods, or the derivative does not exist.

    Warns
    -----
    AccuracyWarning
        If the relative error may exceed 1e-5, as when ``time_limit`` ends the work early.

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.2, 1, "gated")], mp.Cyclic(0.5))
    >>> mp.gradient(model, "rate").round(4)
    array([[1.5625]])
    >>> mp.gradient(model, "routing.switchover").round(4)
    array([0.75])
    """
    require_model(model)
    if not is_path(wrt):
        if not isinstance(wrt, str) or squeeze(wrt) not in NAMES:
            advice = f"{suggestion(wrt, NAMES)} (a path such as {PATH_EXAMPLE} will do too)"
            raise ModelError(f"unknown parameter {show(wrt)}; {advice}", ("wrt",))
        wrt = squeeze(wrt)
    shape, seconds = column_shape(model, wrt), Request.of(time_limit=time_limit).seconds
    with deadline.within(seconds):
        return _gradient(model, wrt, math.prod(shape), seconds).reshape(len(model.queues), *shape)


def _gradient(model: Model, wrt: str, columns: int, seconds: float) -> Floats:
    with deadline.within(seconds / 4):
        known_stable = require_stable(System.of(model))
    model = with_interior_probabilities(model, wrt)
    system, varied = System.of(model), parameters(model, wrt)
    result = np.zeros((len(model.queues), columns))
    if not varied:
        return result
    GRADIENT.check(system)
    is_symmetric = not is_path(wrt) and _is_rotation_symmetric(model)
    varied = varied[:1] if is_symmetric else varied
    allowed = DEFAULT_SECONDS if math.isinf(seconds) else seconds
    budget = Budget(_CHAIN_TOL, allowed, memory.default_limit(), known_stable=known_stable)
    method, waits, slopes = _by_any_method(model, varied, budget)
    for parameter, slope in zip(varied, slopes, strict=True):
        result[~system.saturated, parameter.column] += waits * slope.values / parameter.unit
        result[system.saturated, parameter.column] = np.nan
    if is_symmetric:
        order = np.roll(system.positions.queue, -int(system.positions.queue.argmin()))
        for shift, queue in enumerate(order[1:], start=1):
            result[np.roll(order, -shift), queue] = result[order, 0]
    worst = TOL * max(slope.shortfall for slope in slopes)
    if worst > TOL:
        message = f"the gradient by method {method!r} reached a relative error of {worst:.1e}, not {TOL:g}"
        cause = "time_limit ran out" if deadline.remaining() < seconds / 2 else "it is too large, or nearly unstable"
        warnings.warn(f"{message}; {cause}", AccuracyWarning, stacklevel=3)
    return result


def _is_rotation_symmetric(model: Model) -> bool:
    """Tell whether every column of the gradient is a rotation of the first."""
    if not System.of(model).is_symmetric or getattr(model.routing, "disciplines", None):
        return False
    return len({queue.model_copy(update={"name": None}) for queue in model.queues}) == 1


def _by_any_method(model: Model, varied: list[Parameter], budget: Budget) -> tuple[str, Floats, list[_Slope]]:
    """Return the name of the first exact method that succeeds, with the finite mean waits and their slopes."""
    chooser = Chooser(System.of(model))
    for method in chooser.in_order(partial(_cost, chooser, budget, len(varied)), _QUICK):
        try:
            with out_of_memory_refused(f"method {method.name!r}"):
                if Output.SENSITIVITY in method.gives:
                    return method.name, *_by_sensitivity(model, varied, method.name, budget.renewed())
                return method.name, *_by_solves(model, varied, method.name)
        except deadline.OutOfTime:
            raise
        except UnsupportedError as reason:
            chooser.notes[method.name] = str(reason)
    causes = "; ".join(reason.partition("; ")[0] for reason in chooser.notes.values())  # any advice is for `solve`
    raise UnsupportedError(f"gradient needs an exact method, and none takes this model: {causes}")


def _cost(chooser: Chooser, budget: Budget, columns: int, method: Method) -> float | None:
    """Return the seconds that ``method`` should need for all columns, or None if it is not worth trying."""
    tol, solves = (_CHAIN_TOL, 1 + columns) if Output.SENSITIVITY in method.gives else (_TIGHT_TOL, 1 + 2 * columns)
    if (seconds := chooser.forecast(method, Budget(tol, budget.seconds, budget.memory))) is None:
        return None
    if method.is_direct:
        return 0.0
    if seconds < _MOST_FORECAST_SECONDS:
        return seconds * solves
    chooser.notes[method.name] = f"method {method.name!r} would need too much time or memory"
    return None


def _by_solves(model: Model, varied: list[Parameter], method: str) -> tuple[Floats, list[_Slope]]:
    """Return the finite mean waits and their slopes, from differences of whole solves."""
    seconds = deadline.remaining() / 3  # a difference takes three solves
    request = Request.of(method, _TIGHT_TOL, DEFAULT_SECONDS if math.isinf(seconds) else max(seconds, 1e-3))
    centre = request.solve(model)
    if not centre.error.max() < TOL:
        raise UnsupportedError(f"method {method!r} does not solve it well enough for a difference")
    waits = centre.mean_wait[~System.of(model).saturated]
    slopes = [_unknown(len(waits))] * len(varied)
    with suppress(deadline.OutOfTime):
        for column, parameter in enumerate(varied):
            if column and deadline.remaining() < 0:
                break
            slopes[column] = _difference(parameter, centre, request)
    return waits, slopes


def _unknown(size: int) -> _Slope:
    return _Slope(np.full(size, np.nan), np.inf)


def _difference(parameter: Parameter, centre: Solution, request: Request) -> _Slope:
    """Return a slope by finite differences. The step shrinks until the solves' errors outweigh the curvature."""
    finite = np.isfinite(centre.mean_wait)
    waits, step = np.maximum(centre.mean_wait[finite], 1e-300), _FIRST_STEP * _SHRINK
    found: list[_Slope] = []
    while (step := step / _SHRINK) > _LEAST_STEP:
        weights, values = np.array(parameter.stencil(step)).T
        try:
            solutions = [centre if v == parameter.value else request.solve(parameter.at(v)) for v in values]
        except UnstableError:
            continue
        if not all(solution.error.max() < 1 for solution in solutions):
            continue
        changes = np.array([solution.mean_wait[finite] / waits - 1 for solution in solutions])
        slope = weights @ changes
        noise = float(np.abs(weights) @ [solution.error[finite].max() for solution in solutions])
        # Beside a pole, which is the worst case, the formula's error is under (h f'')^2 / f'.
        bias = float(np.abs(np.diff(changes, 2, axis=0) / step).max() ** 2 / _size(slope))
        if found:
            bias = min(bias, 2 * float(np.abs(slope - found[-1].values).max()) / (_SHRINK**2 - 1))
        found.append(_Slope(slope, noise + bias))
        if found[-1].shortfall < 0.2 or noise > bias:
            break
    if not found:
        raise UnsupportedError("it is too near its stability limit for a difference")
    return min(found, key=lambda slope: slope.error)


def _by_sensitivity(model: Model, varied: list[Parameter], method: str, budget: Budget) -> tuple[Floats, list[_Slope]]:
    """Return the finite mean waits and their slopes, by a linear solve on one truncation for each parameter.

    The truncation grows until the slopes are accurate enough.
    """
    from ..engines.chain.solving import Search
    from ..engines.chain.solving.sensitivity import Sensitivity

    system = System.of(model)
    finite, by_solves = ~system.saturated, [p for p in varied if p.needs_solves]
    waits: Floats = np.zeros(0)
    slopes: dict[Parameter, _Slope] = {}
    if by_solves:
        waits, found = _by_solves(model, by_solves, method)
        slopes.update(zip(by_solves, found, strict=True))
    tol, wanted = _CHAIN_TOL, [parameter for parameter in varied if parameter not in slopes]
    while wanted:
        seconds = budget.remaining / (1 + len(wanted) / 2)  # a slope takes about half as long as the solution
        search = Search(system, Budget(tol, seconds, budget.memory, known_stable=budget.known_stable))
        attempt = search.run()
        if not attempt.error.max() < 0.5:
            raise UnsupportedError(f"method {method!r} did not settle within the limits")
        sensitivity, waits = Sensitivity(attempt), attempt.stationary.measures.mean_wait[finite]
        for parameter in wanted:
            stencil = (
                (weight, None if value == parameter.value else System.of(parameter.at(value)))
                for weight, value in parameter.stencil(_SWEEP_STEP)
            )
            try:
                values, errors = sensitivity.derivative(stencil, lambda slope: 0.3 * TOL * _size(slope[finite]))
                slope = _Slope(values[finite], float(errors[finite].max()))
            except deadline.OutOfTime:
                slope = _unknown(len(waits))
            slopes[parameter] = min(slope, slopes.get(parameter, slope), key=lambda slope: slope.error)
        wanted = [parameter for parameter in wanted if slopes[parameter].shortfall > 1]
        if search.stopped_by or tol <= _TIGHT_TOL or budget.remaining < budget.elapsed:
            break
        shortfall = max((slopes[parameter].shortfall for parameter in wanted), default=1)
        tol = max(0.3 * float(attempt.error.max()) / shortfall, _TIGHT_TOL)
        del search, attempt, sensitivity
    return waits, [slopes[parameter] for parameter in varied]
