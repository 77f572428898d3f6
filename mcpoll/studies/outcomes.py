"""The result of one model in a sweep, and its form as plain data on the way from a worker or a store."""

import json
import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from .. import deadline
from ..arrays import Floats
from ..engines.result import Details, Forwarding, Result, T
from ..errors import McpollError, UnstableError, UnsupportedError
from ..model import Model
from ..solution import Solution
from ..solution.internals import details_of
from ..solving import Request
from ..tables import plain

ARRAYS = ("mean_wait", "mean_sojourn", "mean_length", "throughput", "loss", "p_empty_at_poll", "error")
_ROUNDING = 1e-10  # machines and library versions may differ in the last digits of a mean service time


def solve_one(model: Model, request: Request) -> dict[str, Any]:
    """Solve ``model`` and return the solution, or the reason for a failure, as plain data. A worker runs this."""
    try:
        with deadline.within(request.seconds):  # the record has columns that may take further work
            return request.solve(model).to_dict()
    except McpollError as error:
        return failure(error)


def failure(error: BaseException) -> dict[str, Any]:
    """Return the record of a model that ``error`` left without a solution."""
    kind = next((public for public in (UnstableError, UnsupportedError) if isinstance(error, public)), type(error))
    return {"failure": f"{kind.__name__}: {error}"}


class Failure:
    """This stands in a sweep for a model without a solution. Its arrays, such as ``mean_wait``, are NaN.

    Attributes
    ----------
    model : Model
        The model that was not solved.
    failure : str
        The name of the error, and its message.
    ok : bool
        It is False here, and True for a solution in a sweep.

    Examples
    --------
    >>> (result,) = mp.sweep(mp.Model([mp.Queue(1.2, 1, "gated")], mp.Cyclic(0.5)))
    >>> result.ok, result.failure.partition(":")[0], result.mean_wait
    (False, 'UnstableError', array([nan]))
    """

    ok, converged, method = False, False, "none"
    mean_wait: Floats
    error: Floats

    def __init__(self, model: Model, failure: str) -> None:
        self.model, self.failure, self.info = model, failure, dict[str, Any]()
        vars(self).update({name: np.full(len(model.queues), math.nan) for name in ARRAYS})

    def __repr__(self) -> str:
        return f"<no solution: {self.failure}>"

    def __getattr__(self, name: str) -> Callable[..., NoReturn]:
        """Return, for any method of a `Solution`, a function that says why there is no solution."""
        if name.startswith("_") or not callable(getattr(Solution, name, None)):
            raise AttributeError(name)
        return self._refuse

    def _refuse(self, *arguments: Any, **named: Any) -> NoReturn:
        raise UnsupportedError(f"this model has no solution: {self.failure}")

    def to_dict(self) -> dict[str, Any]:
        """Return the failure as plain data.

        Returns
        -------
        dict
            Its only key is "failure".

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated")], mp.Cyclic(0.5))
        >>> mp.sweep(model.scaled(6))[0].to_dict()
        {'failure': 'UnstableError: ...'}
        """
        return {"failure": self.failure}


class Solved(Solution):
    """This `Solution` holds only the arrays of a worker or a store. For a distribution it solves the model again."""

    ok, failure = True, None


class _SolvedAgain(Forwarding):
    """These details solve the model again when they are first needed."""

    def __init__(self, model: Model, request: Request, method: str, empty: Floats) -> None:
        self._model, self._request, self.method, self._empty = model, request, method, empty

    @cached_property
    def _details(self) -> Details:
        return details_of(self._request.solve(self._model))

    @property
    def own(self) -> Details:
        return self._details.own

    def answer(self, question: Callable[[Details], T]) -> T:
        return question(self._details)

    def empty_at_poll(self, quickly: bool = False) -> Floats:
        if not np.isnan(self._empty).any():
            return self._empty
        return self.refuse("this within seconds") if quickly else self._details.empty_at_poll()


Outcome = Solved | Failure


def intact_record(model: Model, request: Request, stored: bytes) -> dict[str, Any] | None:
    """Return the record in a store's row, or None if `solve_one` cannot have written it for this model."""
    try:
        record = json.loads(stored.decode())
        return record if _is_intact(model, request, record) else None
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        return None


def _is_intact(model: Model, request: Request, record: Any) -> bool:
    if "failure" in record:
        return isinstance(record["failure"], str) and record["failure"] != ""
    if not (isinstance(record["method"], str) and isinstance(record["info"], dict)):
        return False
    for values in (record[name] for name in ARRAYS):
        if not isinstance(values, list) or len(values) != len(model.queues):
            return False
        if not all(value is None or (type(value) in (int, float) and math.isfinite(value)) for value in values):
            return False
    # What the row says twice must agree, which catches a changed digit in a wait or a loss.
    result = outcome_of(model, request, record)
    if result.converged is not record["converged"] or not (result.error >= 0).all():
        return False
    for name in ("mean_sojourn", "throughput"):
        derived, stored = np.array(plain(getattr(result, name)), dtype=float), np.array(record[name], dtype=float)
        if not np.allclose(derived, stored, rtol=_ROUNDING, atol=0, equal_nan=True):
            return False
    return True


def outcome_of(model: Model, request: Request, record: dict[str, Any]) -> Outcome:
    """Return the solution or the failure that ``record`` describes."""
    if "failure" in record:
        return Failure(model, record["failure"])
    waits, loss, empty, error = (
        np.array(record[name], dtype=float) for name in ("mean_wait", "loss", "p_empty_at_poll", "error")
    )
    details = _SolvedAgain(model, request, record["method"], empty)
    result = Result(
        waits,
        loss,
        np.nan_to_num(error, nan=math.inf),
        details,
        dict(record["info"]),
        np.array(record["throughput"], dtype=float),
    )
    return Solved(model, result, request.tol, request.seconds)
