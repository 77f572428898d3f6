"""A clock that stands still while code is compiled or loaded, so that no time limit pays for that."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_lock = threading.Lock()
_pauses, _paused_at, _skipped = 0, 0.0, 0.0
_watchers: list[Callable[[], None]] = []


def now() -> float:
    """Return the seconds from an arbitrary start, without those spent in pauses."""
    with _lock:
        return (_paused_at if _pauses else time.perf_counter()) - _skipped


@contextmanager
def paused() -> Iterator[None]:
    """Stop the clock inside. It stops for every thread, since the compiler holds the interpreter's lock."""
    global _pauses, _paused_at, _skipped
    with _lock:
        if not _pauses:
            _paused_at = time.perf_counter()
        _pauses += 1
    try:
        yield
    finally:
        with _lock:
            _pauses -= 1
            if not _pauses:
                _skipped += time.perf_counter() - _paused_at


@contextmanager
def watched(watcher: Callable[[], None]) -> Iterator[None]:
    """Call ``watcher`` whenever a kernel has to be compiled."""
    _watchers.append(watcher)
    try:
        yield
    finally:
        _watchers.remove(watcher)


def announce() -> None:
    """Tell the watchers that a kernel has to be compiled."""
    for watcher in list(_watchers):
        watcher()
