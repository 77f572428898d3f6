"""`solve` and `simulate` check their options, run a method, and warn if the answer falls short."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from . import deadline, memory
from .engines import auto, methods
from .engines.advice import advising
from .engines.budget import SETTLED, Budget
from .engines.methods import SIMULATION, Output
from .engines.result import Result
from .ergodicity import require_stable
from .errors import AccuracyWarning, ModelError, UnsettledError, out_of_memory_refused
from .model import Model
from .model.spec import show, squeeze, suggestion
from .progress import reporter
from .solution import Solution
from .solution.internals import time_limit_of
from .statespace import compile_clock
from .system import System

METHODS = ("auto", *methods.METHODS)

DEFAULT_SECONDS = 120.0
_OPTIONS = "method", "tol", "time_limit", "memory_limit", "control_variates"
_FEWEST_CUSTOMERS = 100  # fewer cannot be split into batches for an error


class _DefaultTol(float):
    """This type tells the default tol from the same number given on purpose."""


DEFAULT_TOL: float = _DefaultTol(1e-8)


@dataclass(frozen=True)
class Request:
    """A request holds the options of `solve`, after they have been checked."""

    method: str
    tol: float
    time_limit: float | None
    memory_limit: float | None
    control_variates: bool = True
    may_settle: bool = False

    @classmethod
    def of(
        cls,
        method: Any = "auto",
        tol: Any = DEFAULT_TOL,
        time_limit: Any = DEFAULT_SECONDS,
        memory_limit: Any = None,
        control_variates: Any = True,
        **unknown: Any,
    ) -> Request:
        """Return the request with these options, or raise `ModelError` with the name of an invalid one."""
        if unknown:
            name = next(iter(unknown))
            raise ModelError(f"unknown option {name!r}; {suggestion(name, _OPTIONS)}")
        known = [name for name in METHODS if squeeze(name) == squeeze(method)]
        if not known:
            raise ModelError(f"unknown method {show(method)}; {suggestion(method, METHODS)}", ("method",))
        limits = (_limit(time_limit, "time_limit"), _limit(memory_limit, "memory_limit", 1e30))
        return cls(known[0], positive(tol, "tol", below=1), *limits, _flag(control_variates), tol is DEFAULT_TOL)

    @property
    def key(self) -> dict[str, Any]:
        """The options as a sweep store knows them. Those that are newer than its format count only if set."""
        key = {name: getattr(self, name) for name in ("method", "tol", "time_limit", "memory_limit")}
        return key if self.control_variates else key | {"control_variates": False}

    @property
    def seconds(self) -> float:
        return self.time_limit or math.inf

    def solve(self, model: Model, progress: bool = False, is_stable: bool = False, **extras: Any) -> Solution:
        """Return the solution of ``model``, without a warning if it falls short of tol.

        A caller that knows the model to be stable may say so with ``is_stable``. ``extras`` are further fields of the
        `Budget`.
        """
        subject, started = f"method {self.method!r}", compile_clock.now()
        with deadline.within(self.seconds), reporter(progress) as report, out_of_memory_refused(subject):
            system = System.of(model)
            with deadline.within(deadline.remaining() / 2):
                known_stable = is_stable or require_stable(system)
            room = self.memory_limit or memory.default_limit()
            extras |= {"control_variates": self.control_variates, "may_settle": self.may_settle}
            budget = Budget(self.tol, self.seconds, room, report, known_stable, started=started, **extras)
            if self.method == "auto":
                result = auto.solve(system, budget)
            else:
                with advising(system, Output.MEANS, self.method):
                    result = methods.METHODS[self.method].solve(system, budget)
        result.info["seconds"] = budget.elapsed
        if deadline.is_interrupted():
            result.info["stopped_by"] = "Ctrl-C"
        elif not budget.known_stable and not result.error.max() < 0.5:
            raise UnsettledError(
                "no closed stability condition is known for this model, and its solution did not settle within "
                "the limits; lower the arrival rates, or raise time_limit and memory_limit"
            )
        return Solution(model, _with_error_of_times(system, result, self.tol), self.tol, self.seconds, progress)


def _with_error_of_times(system: System, result: Result, tol: float) -> Result:
    """Return ``result`` with the error of integrating the times' distributions added.

    Its effect grows as the queues do.
    """
    waiting = np.nansum(system.arrival_rates * (1 - result.loss) * np.nan_to_num(result.mean_wait, posinf=0))
    added = 4 * (1 + waiting) * max(law.numerical_error() for law in system.times)
    if added > tol / 2:
        result.info.setdefault("stopped_by", "the accuracy to which a time's distribution can be integrated")
    return replace(result, error=result.error + added)


def solve(
    model: Model,
    method: str = "auto",
    tol: float = DEFAULT_TOL,
    time_limit: float | None = DEFAULT_SECONDS,
    memory_limit: float | None = None,
    progress: bool = False,
    control_variates: bool = True,
) -> Solution:
    """Find the stationary solution of a model, with an estimate of its error.

    If a limit stops it short of ``tol``, it returns the best result so far, with ``converged=False`` and a warning.

    Parameters
    ----------
    model : Model
        The polling system to solve.
    method : str, default "auto"
        With "auto" it chooses among the methods by their forecasts, and simulates if no exact one does better. The
        others are "closed_form" (priority queues), "branching" (exhaustive, gated and binomial service, for any number
        of queues), "chain" (a truncated Markov chain, for a few queues), "matrix_analytic" (up to three queues, of
        which one may be very long), "power_series" (series in the load), "tensor" (a tensor train, for 5 to 100 queues;
        "auto" does not choose it) and "simulation".
    tol : float, default 1e-8
        The relative error allowed in each mean wait. If none is given and 1e-8 is out of reach, "auto" stops at 1e-3 or
        after 30 s, with a warning.
    time_limit : float or None, default 120
        The seconds allowed, not counting compilation. Each later question to a distribution gets as long. None means no
        limit.
    memory_limit : float, optional
        The bytes allowed. The default is half of what this process may use, and at most 8 GB.
    progress : bool, default False
        Whether to show the progress on standard error.
    control_variates : bool, default True
        Whether a simulation, if there is one, narrows its intervals with control variates.

    Returns
    -------
    Solution
        The means for each queue, their errors, and methods that give the distributions.

    Raises
    ------
    ModelError
        If the model or an option is invalid.
    UnstableError
        If the model is unstable. It is an `UnsettledError` if no stability condition is known and the solution does not
        settle.
    UnsupportedError
        If the method does not take the model, or finds no answer at all within the limits.

    Warns
    -----
    AccuracyWarning
        If the error is larger than ``tol``.

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
    >>> solution = mp.solve(model)
    >>> solution.mean_wait.round(4)
    array([1.6791, 1.8139])
    >>> solution.method, solution.converged
    ('branching', True)
    """
    return warned_if_short(Request.of(method, tol, time_limit, memory_limit, control_variates).solve(model, progress))


def simulate(
    model: Model,
    customers: int | None = None,
    seed: int = 0,
    tol: float | None = None,
    time_limit: float | None = DEFAULT_SECONDS,
    progress: bool = False,
    control_variates: bool = True,
) -> Solution:
    """Estimate the stationary solution of a model by discrete-event simulation.

    The run ends at ``customers`` or at ``tol``, whichever comes first. With neither, it takes a million customers.

    Parameters
    ----------
    model : Model
        The polling system to simulate.
    customers : int, optional
        The number of customers to serve after the warm-up. It must be at least 100.
    seed : int, default 0
        The seed of the random numbers. The same seed gives the same result on any number of cores, unless
        ``time_limit`` stops the run.
    tol : float, optional
        The relative half-width wanted for the 95% confidence interval of each mean wait.
    time_limit : float or None, default 120
        The seconds allowed, not counting compilation. None means no limit.
    progress : bool, default False
        Whether to show the progress on standard error.
    control_variates : bool, default True
        Whether to narrow the intervals with control variates. False gives the plain averages.

    Returns
    -------
    Solution
        The estimates. Its ``error`` holds the relative half-widths.

    Raises
    ------
    ModelError
        If the model or an option is invalid.
    UnstableError
        If the model is unstable, or a queue's length does not settle.
    UnsupportedError
        If the model has no arrivals, or time runs out before enough customers are served.

    Warns
    -----
    AccuracyWarning
        If the run ends short of what was asked, or is too short for its intervals to be trusted.

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
    >>> solution = mp.simulate(model, customers=100_000, seed=1)
    >>> np.allclose(solution.mean_wait, mp.solve(model).mean_wait, rtol=0.05)
    True
    """
    if customers is not None and (positive(customers, "customers", below=1e18) % 1 or customers < _FEWEST_CUSTOMERS):
        cause = f"must be a whole number of at least {_FEWEST_CUSTOMERS}, got {show(customers)}"
        raise ModelError(cause, ("customers",))
    seed = checked_seed(seed)
    wanted = math.inf if tol is None else positive(tol, "tol", below=1)
    request = Request(SIMULATION.name, wanted, _limit(time_limit, "time_limit"), None, _flag(control_variates))
    solution = request.solve(model, progress, customers=customers or (math.inf if tol else 10**6), seed=seed)
    solution.converged &= tol is not None or "stopped_by" not in solution.info
    return warned_if_short(solution)


def warned_if_short(solution: Solution) -> Solution:
    """Return ``solution``, after an `AccuracyWarning` if it has not converged."""
    if not solution.converged:
        message = f"method {solution.method!r} reached a relative error of {solution.error.max():.1e}"
        if math.isfinite(solution.tol):
            message += f", not tol={solution.tol:g}"
        warnings.warn(f"{message}; {_why_it_stopped(solution)}", AccuracyWarning, stacklevel=3)
    return solution


def _why_it_stopped(solution: Solution) -> str:
    cause = solution.info.get("stopped_by", "its own accuracy")
    if cause == SETTLED:
        advice = "give a tol, such as 1e-4, and it goes on until that or time_limit"
        return f"that is out of reach and no tol was given, so it stopped at 1e-3 or after 30 s; {advice}"
    if cause == "time_limit" and solution.info["seconds"] < 0.9 * time_limit_of(solution):
        return f"after {solution.info['seconds']:.3g} s, its next step would not have fitted time_limit"
    return f"it was stopped by {cause}"


def checked_seed(seed: Any) -> int:
    if isinstance(seed, bool) or not isinstance(seed, Integral) or seed < 0:
        raise ModelError(f"must be a whole number of at least 0, got {show(seed)}", ("seed",))
    return int(seed)


def _flag(control_variates: Any) -> bool:
    if not isinstance(control_variates, bool | np.bool_):
        raise ModelError(f"must be True or False, got {show(control_variates)}", ("control_variates",))
    return bool(control_variates)


def _limit(value: Any, name: str, instead_of_infinity: float | None = None) -> float | None:
    limit = None if value is None else positive(value, name)
    return instead_of_infinity if limit == math.inf else limit


def positive(value: Any, name: str, below: float | None = None) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value) > 0:
        raise ModelError(f"must be a number greater than 0, got {show(value)}", (name,))
    if below is not None and float(value) >= below:
        raise ModelError(f"must be less than {below:g}, got {show(value)}", (name,))
    return float(value)
