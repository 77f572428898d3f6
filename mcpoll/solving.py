"""`solve`: check the request, pick an engine, and say so if the answer falls short."""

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
    """Tells the default from the same number given on purpose."""


DEFAULT_TOL: float = _DefaultTol(1e-8)


@dataclass(frozen=True)
class Request:
    """The options of `solve`, checked."""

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
        for name in unknown:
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
        """Without a warning if it falls short. A caller may know that it ``is_stable``.

        ``extras`` are further fields of the `Budget`.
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
    """Add what numerical integration leaves of a time's law. Its effect grows as the queues do."""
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
    """The stationary solution of ``model``, with each mean wait right to the relative error ``tol``.

    ``time_limit`` is in seconds (None: no limit) and ``memory_limit`` in bytes (None: half of what
    this process may use, at most 8 GB). If they stop it short of ``tol``, the best result so far comes back
    with ``converged=False`` and an `AccuracyWarning`. If no ``tol`` is given and 1e-8 is out of reach, method
    "auto" stops at 1e-3 or after 30 s, with the same warning. An unstable model raises `UnstableError`.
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
    """Simulate ``customers`` after a warm-up, or until each 95% half-width is within ``tol``, whichever is first.

    With neither, it takes a million customers. The same ``seed`` gives the same result on any number of
    cores, unless ``time_limit`` stops the run. ``control_variates=False`` gives the plain averages.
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
    if not solution.converged:
        message = f"method {solution.method!r} reached a relative error of {solution.error.max():.1e}"
        message += f", not tol={solution.tol:g}" * math.isfinite(solution.tol)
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
