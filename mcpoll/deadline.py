"""The one mechanism behind every ``time_limit``, and behind Ctrl-C on the command line.

A public call runs inside `within`. Work that can stop with a usable result plans by `remaining`. Work that has
nothing to show until it ends calls `check` in its loops, which raises `OutOfTime` a little after the deadline. A call
inside another ends by the earlier of their deadlines. The clock stands still while kernels are compiled.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from .errors import UnsupportedError
from .statespace import compile_clock

# A first, rough answer may take this much longer than the limit: these seconds, or this share of the limit.
_GRACE_SECONDS, _GRACE_SHARE = 0.7, 0.1


class OutOfTime(UnsupportedError):
    """The time ran out. A caller that holds an earlier result catches this and returns that result."""

    def __init__(self, message: str = "time_limit ran out before there was any result; raise it") -> None:
        super().__init__(message)


class Deadline:
    """A deadline is the moment by which a call should end, with a grace period after which it must."""

    def __init__(self, seconds: float, outer: "Deadline | None") -> None:
        self._end, self._outer = compile_clock.now() + seconds, outer
        self._grace = max(_GRACE_SECONDS, _GRACE_SHARE * seconds)
        self._is_interrupted = False

    def interrupt(self) -> None:
        """Bring the deadline forward to now. This only sets a flag, so a signal handler may call it."""
        self._is_interrupted = True

    @property
    def is_interrupted(self) -> bool:
        return self._is_interrupted or (self._outer is not None and self._outer.is_interrupted)

    def remaining(self, now: float, with_grace: bool = False) -> float:
        """Return the seconds from ``now`` until this deadline or an outer one, whichever comes first."""
        if self._is_interrupted and self._end > now:
            self._end, self._grace = now, _GRACE_SECONDS
        own = self._end - now + (self._grace if with_grace else 0)
        return own if self._outer is None else min(own, self._outer.remaining(now, with_grace))


_current: ContextVar[Deadline | None] = ContextVar("deadline", default=None)


@contextmanager
def within(seconds: float) -> Iterator[Deadline]:
    """Give the code inside, in this thread, at most so many ``seconds``."""
    deadline = Deadline(seconds, _current.get())
    token = _current.set(deadline)
    try:
        yield deadline
    finally:
        _current.reset(token)


def remaining() -> float:
    """Return the seconds until the deadline: negative after it, and infinite if there is none."""
    deadline = _current.get()
    return math.inf if deadline is None else deadline.remaining(compile_clock.now())


def is_interrupted() -> bool:
    """Tell whether the current deadline has been brought forward by Ctrl-C."""
    deadline = _current.get()
    return deadline is not None and deadline.is_interrupted


def check() -> None:
    """Raise `OutOfTime` if the deadline and its grace have passed."""
    deadline = _current.get()
    if deadline is not None and deadline.remaining(compile_clock.now(), with_grace=True) < 0:
        raise OutOfTime
