"""A long computation shows a line of progress on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

from .engines.budget import silent
from .statespace import compile_clock

_SECONDS_BETWEEN_LOG_LINES = 5  # keeps a log short where no line can be redrawn
_COMPILING = "compiling; this takes some seconds, the first time only"


@contextmanager
def compile_notice() -> Iterator[None]:
    """Print one line if anything inside the block has to be compiled."""
    with compile_clock.watched(cache(lambda: print(_COMPILING, file=sys.stderr, flush=True))):
        yield


@contextmanager
def reporter(show: bool) -> Iterator[Callable[[str], None]]:
    """Yield a function that shows a line of progress: in place on a terminal, and now and then anywhere else."""
    if not show:
        yield silent
    elif sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        with (
            Console(stderr=True).status("starting") as status,
            compile_clock.watched(lambda: status.update(_COMPILING)),
        ):
            yield lambda line: status.update(Text(line))
    else:
        shown = -float("inf")

        def log(line: str) -> None:
            nonlocal shown
            if time.monotonic() - shown >= _SECONDS_BETWEEN_LOG_LINES:
                shown = time.monotonic()
                print(line, file=sys.stderr, flush=True)

        with compile_notice():
            yield log
