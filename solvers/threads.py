"""Running kernels that release the interpreter's lock on all cores."""

import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from .control_groups import control_groups

T = TypeVar("T")
R = TypeVar("R")


def cores() -> int:
    """Return the number of cores that this process may use, within its CPU quota and NUMBA_NUM_THREADS."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    usable = min([usable, *_quotas()])
    wanted = os.environ.get("NUMBA_NUM_THREADS", "")
    return max(1, min(usable, int(wanted))) if wanted.isdecimal() else usable


@cache
def _quotas(root: Path = Path("/")) -> tuple[int, ...]:
    """Return the CPU quota of every control group that holds this process, rounded up to whole cores."""
    found = []
    for folder in control_groups("cpu", root):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):  # "max" is no limit, and nor is -1
                quota, period = (int(word) for name in names for word in (folder / name).read_text().split())
                if quota > 0 and period > 0:
                    found.append(math.ceil(quota / period))
    return tuple(found)


def spread(work: Callable[[T], R], items: Sequence[T]) -> Iterator[R]:
    """Yield ``work`` of each item in order, using all cores. Keep each short: an interruption waits for those begun."""
    if len(items) < 2 or cores() < 2:
        yield from map(work, items)
        return
    pool = ThreadPoolExecutor(cores())
    try:
        try:
            results = pool.map(work, items)
        except RuntimeError as error:  # there is no room for a thread's stack
            raise MemoryError(error) from None
        yield from results
    finally:
        pool.shutdown(cancel_futures=True)


class _OneBlasThread:
    """This context keeps BLAS to one thread. The setting is the process's, so the last thread out restores it."""

    def __init__(self) -> None:
        self._lock, self._inside = threading.Lock(), 0

    @cached_property
    def _libraries(self) -> ThreadpoolController:
        return ThreadpoolController()

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._limit = self._libraries.limit(limits=1, user_api="blas")
            self._inside += 1

    def __exit__(self, *failure: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._limit.restore_original_limits()


one_blas_thread = _OneBlasThread()
