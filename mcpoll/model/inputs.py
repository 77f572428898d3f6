"""A record of the files that have been read, so that a command can keep from writing over them."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_inputs: ContextVar[list[Path]] = ContextVar("inputs")


@contextmanager
def recording_inputs() -> Iterator[None]:
    """Start a new record, so that `inputs` lists every model file and samples file that is read inside."""
    outer = _inputs.set([])
    try:
        yield
    finally:
        _inputs.reset(outer)


def note_input(path: Path) -> None:
    _inputs.get([]).append(path.absolute())


def inputs() -> list[Path]:
    return list(dict.fromkeys(_inputs.get([])))
