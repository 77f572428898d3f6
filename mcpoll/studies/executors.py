"""The executors that a caller may pass, and those that the command line offers."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

from threadpoolctl import threadpool_limits

from ..errors import ModelError
from ..extras import require
from ..model.spec import show

_MOST_ON_WINDOWS = 61  # ProcessPoolExecutor refuses more there


def running(executor: Any) -> Executor | None:
    """Return a caller's executor after checking it, or the executor of a Dask client, or None for neither."""
    if isinstance(executor, type):
        raise ModelError(f"must be a running executor, such as {executor.__name__}(), not its class", ("executor",))
    if hasattr(executor, "get_executor"):
        return executor.get_executor(pure=False)
    if executor is not None and not hasattr(executor, "submit"):
        raise ModelError(f"must be a concurrent.futures.Executor, got {show(executor)}", ("executor",))
    return executor


@contextmanager
def executor_for(workers: int | None, scheduler: str | None) -> Iterator[Executor | None]:
    """Yield a pool of local processes, the Dask cluster at ``scheduler``, or None to work in this process."""
    if workers is not None and scheduler is not None:
        raise ModelError("cannot be combined with --scheduler, whose cluster has its own workers", ("--workers",))
    if scheduler is not None:
        try:
            client = require("distributed", extra="dask").Client(scheduler, timeout=15)
        except (OSError, ValueError) as error:
            raise ModelError(f"no Dask scheduler answers at {scheduler!r}: {error}", ("--scheduler",)) from None
        try:
            yield client.get_executor(pure=False)
        finally:
            with suppress(OSError):  # closing fails if the scheduler is gone
                client.close(timeout=5)
    elif workers is None:
        yield None
    else:
        workers = min(workers, _MOST_ON_WINDOWS) if sys.platform == "win32" else workers
        others = set(multiprocessing.active_children())
        pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start_worker)
        try:
            yield pool
        except BaseException:  # do not wait for the solves under way
            pool.shutdown(wait=False, cancel_futures=True)  # or the pool, once broken, trips over cancelled jobs
            own = set(multiprocessing.active_children()) - others
            for process in own:
                process.terminate()
            for process in own:
                process.join()
            raise
        pool.shutdown()


def _start_worker() -> None:
    """Limit this worker to one thread. It leaves Ctrl-C to its parent, and ends even if that is killed."""
    os.environ["NUMBA_NUM_THREADS"] = "1"
    threadpool_limits(1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        os._exit(1)
