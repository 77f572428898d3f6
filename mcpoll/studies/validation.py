"""Measuring an approximation against reference waits."""

import os
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np

from ..approximations import named
from ..arrays import Floats
from ..errors import McpollError, ModelError, UnsupportedError
from ..laws.conserved import pseudoconservation
from ..model import Model
from ..model.spec import show
from ..solving import Request
from ..system import System
from .collection import Entry, Models, Reference
from .sweeping import run_sweep
from .validation_report import ValidationReport, ValidationRow

DEFAULT_TOL = 1e-7  # far below any approximation's error, and cheaper than that of `solve`


def validate(
    approximation: str | Callable[[Model], Any],
    models: Any,
    executor: Executor | None = None,
    store: str | os.PathLike[str] | None = None,
    progress: bool = False,
    **solve_options: Any,
) -> ValidationReport:
    """Measure how wrong an approximation of the mean waits is on ``models``.

    The reference waits are those recorded with a published model, or else come from a `sweep`.

    Parameters
    ----------
    approximation : str or callable
        The name of a built-in approximation, or any function from a model to its mean waits. It runs in this process,
        and may raise `UnsupportedError` to refuse a model.
    models : Model, iterable or dict
        The models, as for `sweep`. `testbeds` offers published and random ones.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Where to solve the references, as for `sweep`.
    store : str or path, optional
        A file that keeps the references for the next run, as for `sweep`.
    progress : bool, default False
        Whether to show the progress on standard error.
    **solve_options
        The options of `solve` for the references. Here ``tol`` is 1e-7 by default.

    Returns
    -------
    ValidationReport
        The errors of each model and their summaries. A model on which the function fails is reported there.

    Raises
    ------
    ModelError
        If ``approximation`` is neither a known name nor a function, or another argument is invalid.

    Examples
    --------
    >>> models = mp.testbeds.random_models(3, disciplines="gated")
    >>> report = mp.validate(lambda model: 1.1 * mp.solve(model).mean_wait, models)
    >>> round(report.mean_error, 6)
    0.1
    """
    function = named(approximation) if isinstance(approximation, str) else approximation
    if not callable(function):
        raise ModelError(f"must be a name or a function of a model, got {show(function)}", ("approximation",))
    entries, request = Models.of(models).entries, Request.of(**{"tol": DEFAULT_TOL} | solve_options)
    rows = [_approximated(function, entry) for entry in entries]
    unknown = [k for k, row in enumerate(rows) if row.problem is None and entries[k].reference is None]
    solved = dict(
        zip(unknown, run_sweep(Models(entries[k] for k in unknown), executor, store, progress, request), strict=True)
    )
    for k, row in enumerate(rows):
        if k in solved and not solved[k].ok:
            rows[k] = replace(row, problem=f"no reference: {solved[k].failure}")
        elif row.problem is None:
            reference = entries[k].reference or Reference(solved[k].mean_wait, solved[k].error, solved[k].method)
            admitted = np.asarray(solved[k].throughput) if k in solved else row.model.arrival_rates
            rows[k] = _compared(row, reference, admitted)
    return ValidationReport(getattr(function, "__name__", "the approximation"), tuple(rows))


def _approximated(function: Callable[[Model], Any], entry: Entry) -> ValidationRow:
    """Return a row with the waits that ``function`` gives for the entry, or with the problem that it had."""
    row, size = ValidationRow(entry.name, entry.model), len(entry.model.queues)
    if (saturated := System.of(entry.model).saturated).all():
        return replace(row, problem="saturated queues alone have no mean wait to compare", applies=False)
    try:
        returned = function(entry.model)
    except UnsupportedError as reason:
        return replace(row, problem=str(reason), applies=False)
    except (Exception, SystemExit) as error:
        return replace(row, problem=f"raised {type(error).__name__}: {error}")
    try:
        waits = np.asarray(returned)
        if returned is None or waits.dtype.kind not in "iufO":  # numpy would convert these without complaint
            raise TypeError
        waits = np.array(waits, dtype=float)
    except (TypeError, ValueError):
        return replace(row, problem=f"returned {show(returned)}, which is not a list of real numbers")
    if waits.shape != (size,):
        return replace(row, problem=f"returned the shape {waits.shape} for {size} queues")
    waits[saturated] = 0  # whatever was returned for an infinite wait
    if not np.isfinite(waits).all():
        return replace(row, problem=f"returned {waits[~np.isfinite(waits)][0]} for queue {np.isfinite(waits).argmin()}")
    row = replace(row, approximation=np.where(saturated, np.nan, waits))
    try:
        return replace(row, residual=pseudoconservation(entry.model).residual(waits))
    except McpollError:
        return row


def _compared(row: ValidationRow, reference: Reference, admitted: Floats) -> ValidationRow:
    """Return ``row`` with its errors against ``reference``. The ``admitted`` rates weigh the overall wait."""
    exact, margin, method = reference
    counted = ~System.of(row.model).saturated
    exact, margin = np.where(counted, [exact, margin], np.nan)
    if not ((exact > 0) & np.isfinite(margin))[counted].all():
        return replace(row, problem=f"no reference: method {method!r} left a wait of 0, or of unknown accuracy")
    gap = row.approximation / exact - 1
    errors = np.sign(gap) * np.maximum(np.abs(gap) - margin, 0) + 0.0
    row = replace(row, reference=exact, reference_error=margin, reference_method=method, errors=errors)
    overall = float(np.average(exact[counted], weights=admitted[counted])) if admitted[counted].any() else np.nan
    return replace(row, overall_wait=overall, overall_errors=errors * exact / overall)
