"""`solve`: check the request, pick an engine, and say so if the answer falls short."""

from __future__ import annotations

import importlib
import math
import os
import warnings
from numbers import Real
from typing import Any

from .engines.budget import Budget
from .engines.result import Result
from .ergodicity import require_stable
from .errors import AccuracyWarning, ModelError, UnstableError
from .model import Model
from .model.spec import show, suggestion
from .progress import reporter
from .solution import Solution

METHODS = ("auto", "chain")
DEFAULT_TOL = 1e-8
DEFAULT_SECONDS = 120.0
_MOST_DEFAULT_BYTES = 8e9


def solve(
    model: Model,
    method: str = "auto",
    tol: float = DEFAULT_TOL,
    time_limit: float | None = DEFAULT_SECONDS,
    memory_limit: float | None = None,
    progress: bool = False,
) -> Solution:
    """The stationary solution of ``model``, with each mean wait right to the relative error ``tol``.

    ``time_limit`` is in seconds (None: no limit) and ``memory_limit`` in bytes (None: half of the
    machine's memory, at most 8 GB). If they stop it short of ``tol``, the best result so far comes back
    with ``converged=False`` and an `AccuracyWarning`. An unstable model raises `UnstableError`.
    """
    if not isinstance(model, Model):
        raise ModelError(f"must be a Model (see load and Model.from_dict), got {show(model)}", ("model",))
    if method not in METHODS:
        raise ModelError(f"unknown method {show(method)}; {suggestion(method, METHODS)}", ("method",))
    tol = _positive(tol, "tol", below=1)
    seconds = math.inf if time_limit is None else _positive(time_limit, "time_limit")
    memory = _default_memory() if memory_limit is None else _positive(memory_limit, "memory_limit")
    with reporter(progress) as report:
        budget = Budget(tol, seconds, memory, report, known_stable=require_stable(model))
        result = _run("chain" if method == "auto" else method, model, budget)
    result.info["seconds"] = budget.elapsed
    if not budget.known_stable and not result.error.max() < 0.5:
        raise UnstableError(
            "no closed stability condition is known for this model, and its solution did not settle within "
            "the limits; lower the arrival rates, or raise time_limit and memory_limit"
        )
    solution = Solution(model, result, tol, seconds)
    if not solution.converged:
        cause = result.info.get("stopped_by", "its own accuracy")
        message = f"method {solution.method!r} reached a relative error of {result.error.max():.1e}, not tol={tol:g}"
        warnings.warn(f"{message}; it was stopped by {cause}", AccuracyWarning, stacklevel=2)
    return solution


def _run(method: str, model: Model, budget: Budget) -> Result:
    """Engines are imported on first use, since they bring numba with them."""
    return importlib.import_module(f".engines.{method}", __package__).solve(model, budget)


def _positive(value: Any, name: str, below: float | None = None) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value) > 0:
        raise ModelError(f"must be a number greater than 0, got {show(value)}", (name,))
    if below is not None and float(value) >= below:
        raise ModelError(f"must be less than {below:g}, got {show(value)}", (name,))
    return float(value)


def _default_memory() -> float:
    try:
        return min(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2, _MOST_DEFAULT_BYTES)
    except (AttributeError, ValueError, OSError):  # Windows does not say
        return _MOST_DEFAULT_BYTES / 2
