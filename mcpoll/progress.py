"""A line of progress on standard error."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .engines.budget import silent

_SECONDS_BETWEEN_LOG_LINES = 5


@contextmanager
def compile_notice() -> Iterator[None]:
    """One line if anything inside has to be compiled."""
    from numba.core import event

    class Notice(event.Listener):
        shown = False

        def on_start(self, started: object) -> None:
            if not Notice.shown:
                print("compiling; this takes some seconds, the first time only", file=sys.stderr, flush=True)
            Notice.shown = True

        def on_end(self, ended: object) -> None:
            pass

    with event.install_listener("numba:compile", Notice()):
        yield


@contextmanager
def reporter(show: bool) -> Iterator[Callable[[str], None]]:
    """A function that shows its line: in place on a terminal, and now and then anywhere else."""
    if not show:
        yield silent
    elif sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        with Console(stderr=True).status("starting") as status:
            yield lambda line: status.update(Text(line))
    else:
        shown = -float("inf")

        def log(line: str) -> None:
            nonlocal shown
            if time.monotonic() - shown >= _SECONDS_BETWEEN_LOG_LINES:
                shown = time.monotonic()
                print(line, file=sys.stderr, flush=True)

        yield log
