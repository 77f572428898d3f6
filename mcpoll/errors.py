"""Everything that mcpoll raises or warns about."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

Place = tuple[str | int, ...]


class McpollError(Exception):
    """Base class of every error that mcpoll raises."""


class ModelError(McpollError, ValueError):
    """Bad input. ``place`` is the path to the value, ``cause`` says what is wrong with it."""

    def __init__(self, cause: str, place: Place = (), file: str | None = None) -> None:
        super().__init__(cause, place, file)
        self.cause, self.place, self.file = cause, place, file

    def __str__(self) -> str:
        path = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in self.place)
        return ": ".join(part for part in (self.file, path.removeprefix("."), self.cause) if part)

    def within(self, *place: str | int) -> ModelError:
        """The same error, seen from the part of the model that holds it."""
        return ModelError(self.cause, (*place, *self.place), self.file)


class UnstableError(McpollError):
    """The model has no stationary distribution."""


class UnsettledError(UnstableError):
    """No condition decides it, but its solution did not settle. With more time it might."""


class UnsupportedError(McpollError):
    """A method or law does not apply to this model."""


class AccuracyWarning(UserWarning):
    """A result is less accurate than was asked for."""


class NoEffectWarning(UserWarning):
    """An input is valid, but changes nothing where it stands."""


@contextmanager
def out_of_memory_refused(subject: str) -> Iterator[None]:
    """For work that has no partial result to return."""
    try:
        yield
    except MemoryError:
        raise UnsupportedError(f"{subject} ran out of memory; allow more, or use a larger tol") from None
