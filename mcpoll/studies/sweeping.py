"""Solving many models, on any executor, without losing a finished result."""

import os
import warnings
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from queue import Empty, SimpleQueue
from typing import Any

from ..engines.budget import SETTLED
from ..errors import AccuracyWarning, ModelError, UnsupportedError
from ..model import Model
from ..progress import reporter
from ..solving import Request
from .cluster_watch import SECONDS_BETWEEN_CHECKS, Watch, watch
from .collection import Models
from .executors import running
from .outcomes import failure, intact_record, outcome_of, solve_one
from .store import Store, key_of, opened
from .sweep_table import Sweep


def sweep(
    models: Any,
    executor: Executor | None = None,
    store: str | os.PathLike[str] | None = None,
    progress: bool = False,
    **solve_options: Any,
) -> Sweep:
    """Solve many models, and return one result for each, in order.

    Parameters
    ----------
    models : Model, iterable or dict
        The models, as a list, as `grid` returns them, or as a mapping of names to models.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Where to solve them. By default they are solved one by one in this process.
    store : str or path, optional
        An SQLite file that receives each result as it arrives. A result that is there already, for the same model and
        options, is not computed again.
    progress : bool, default False
        Whether to show the progress on standard error.
    **solve_options
        The options of `solve`, such as ``method``, ``tol`` and ``time_limit``. They apply to each model.

    Returns
    -------
    Sweep
        A list that has, for each model, a `Solution`, or else a result whose ``ok`` is False and whose ``failure`` says
        why. An unstable model is such a failure, and does not end the sweep.

    Raises
    ------
    ModelError
        If an argument is invalid, or ``store`` is a file of another kind.

    Warns
    -----
    AccuracyWarning
        If some models did not reach ``tol``.
    RuntimeWarning
        If stored results are damaged and are solved again, or if the cluster is lost.

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.2, 1, "gated")], mp.Cyclic(0.5))
    >>> [result.mean_wait.round(6) for result in mp.sweep(mp.grid(model, load=[0.2, 0.5]))]
    [array([0.5]), array([1.25])]
    """
    results = run_sweep(Models.of(models), executor, store, progress, Request.of(**solve_options))
    if short := [result for result in results if result.ok and not result.converged]:
        worst = max(result.error.max() for result in short)
        message = f"{len(short)} of {len(results)} models did not reach tol; the largest relative error is {worst:.1e}"
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return results


def run_sweep(
    models: Models, executor: Any, path: str | os.PathLike[str] | None, progress: bool, request: Request
) -> Sweep:
    """Do the work of `sweep` for a checked ``request``, without its warning on accuracy."""
    executor = running(executor)
    options = request.key
    records: dict[Model, Any] = dict.fromkeys(models)
    with opened(path) as store, reporter(progress) as report:
        described = {model: _as_stored(model, path) for model in records} if path is not None else {}
        records |= _stored(store, described, request, path)
        missing = [model for model, record in records.items() if record is None]
        for done, (model, record, final) in enumerate(_as_they_finish(missing, request, executor), 1):
            records[model] = record
            if final and described:
                store.put(described[model], options, record)
            report(f"sweep: {done + len(records) - len(missing):,} of {len(records):,} models")
    return Sweep(models, [outcome_of(model, request, records[model]) for model in models])


def _as_stored(model: Model, path: Any) -> dict[str, Any]:
    try:
        return model.to_dict()
    except UnsupportedError as reason:
        raise ModelError(f"cannot hold these models: {reason}", file=os.fspath(path)) from None


def _stored(store: Store, described: dict[Model, Any], request: Request, path: Any) -> dict[Model, Any]:
    """Return the record of each model that has a row in the store, or None for it if the row cannot be used."""
    options = request.key
    rows = ((model, store.get(key_of(description, options))) for model, description in described.items())
    records = {model: intact_record(model, request, row) for model, row in rows if row is not None}
    if damaged := sum(record is None for record in records.values()):
        message = f"{path}: the stored results of {damaged} of {len(described)} models are damaged; solving those again"
        warnings.warn(message, RuntimeWarning, stacklevel=4)
    # A row that settled for less does not answer someone who has asked for that tol.
    settled = (model for model, row in records.items() if row and row.get("info", {}).get("stopped_by") == SETTLED)
    return records if request.may_settle else records | dict.fromkeys(settled)


def _as_they_finish(
    models: list[Model], request: Request, executor: Executor | None
) -> Iterator[tuple[Model, dict[str, Any], bool]]:
    """Yield each model with its record, and whether that is final. After a crash the next run tries again."""
    if executor is None:
        for model in models:
            try:
                record, final = solve_one(model, request), True
            except Exception as crash:
                record, final = failure(crash), False
            yield model, record, final
        return
    with watch(executor) as cluster:
        yield from _from_executor(models, request, executor, cluster)


def _from_executor(
    models: list[Model], request: Request, executor: Executor, cluster: Watch
) -> Iterator[tuple[Model, dict[str, Any], bool]]:
    pending: dict[Future[Any], Model] = {}
    finished: SimpleQueue[Future[Any]] = SimpleQueue()
    unsolved = []
    try:
        for model in models:
            try:
                future = executor.submit(solve_one, model, request)
            except Exception as crash:
                if not (isinstance(crash, BrokenExecutor) or cluster.lost()):
                    raise
                unsolved.append((model, failure(cluster.lost() or crash), False))
            else:
                pending[future] = model
                future.add_done_callback(finished.put)
        while pending and not (cluster.lost() and finished.empty()):
            try:
                future = finished.get(timeout=SECONDS_BETWEEN_CHECKS)
            except Empty:
                continue
            if (error := CancelledError() if future.cancelled() else future.exception()) is None:
                yield pending.pop(future), future.result(), True
            elif not cluster.lost():
                yield pending.pop(future), failure(error), False
        if (pending or unsolved) and (lost := cluster.lost()):
            unsolved += [(model, failure(lost), False) for model in pending.values()]
            message = f"{lost}; {len(unsolved)} of {len(models)} models were left unsolved"
            warnings.warn(message, RuntimeWarning, stacklevel=5)
        yield from unsolved
    finally:
        for future in pending:
            if not cluster.lost():  # cancelling waits for the scheduler
                future.cancel()
