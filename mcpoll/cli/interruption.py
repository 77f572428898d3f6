"""Ctrl-C brings the deadline forward, so that a solve still returns its best result."""

import _thread
import math
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import typer

from .. import deadline
from ..errors import McpollError

INTERRUPTED = 130
_SECONDS_TO_STOP = 1.5  # after this, Ctrl-C ends the program as usual; the compiler, for one, knows no deadline


@contextmanager
def interruptible() -> Iterator[None]:
    """Let the code inside see the first Ctrl-C as the end of its time. A second one ends the program at once."""
    usual = signal.getsignal(signal.SIGINT)
    listens = callable(usual) and threading.current_thread() is threading.main_thread()
    forced_stop = threading.Timer(_SECONDS_TO_STOP, _thread.interrupt_main)
    with deadline.within(math.inf) as limit:

        def on_interrupt(*received: object) -> None:
            signal.signal(signal.SIGINT, usual)
            limit.interrupt()
            forced_stop.start()

        if listens:
            signal.signal(signal.SIGINT, on_interrupt)
        try:
            yield
        except McpollError:
            if limit.is_interrupted:  # before there was any result
                raise typer.Exit(INTERRUPTED) from None
            raise
        finally:
            forced_stop.cancel()
            if listens:
                signal.signal(signal.SIGINT, usual)
