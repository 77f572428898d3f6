"""Everything that mcpoll raises or warns about."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

Place = tuple[str | int, ...]


class McpollError(Exception):
    """This is the base class of every error that mcpoll raises.

    Examples
    --------
    >>> issubclass(mp.UnstableError, mp.McpollError)
    True
    """


class ModelError(McpollError, ValueError):
    """This error is raised for bad input, and names its place and its cause.

    Parameters
    ----------
    cause : str
        What is wrong with the value.
    place : tuple, optional
        The keys and indices that lead to the value, such as ``("queues", 0, "rate")``.
    file : str, optional
        The file that holds the value.

    Examples
    --------
    >>> try:
    ...     mp.Limited(k=2.5)
    ... except mp.ModelError as error:
    ...     print(error.place, error.cause)
    ('k',) must be a whole number, got 2.5
    """

    def __init__(self, cause: str, place: Place = (), file: str | None = None) -> None:
        super().__init__(cause, place, file)
        self.cause, self.place, self.file = cause, place, file

    def __str__(self) -> str:
        path = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in self.place)
        return ": ".join(part for part in (self.file, path.removeprefix("."), self.cause) if part)

    def within(self, *place: str | int) -> ModelError:
        """Return the same error as seen from the part of the model that holds the value.

        Parameters
        ----------
        *place : str or int
            The keys and indices that lead to the start of the present ``place``.

        Returns
        -------
        ModelError
            A new error with the longer place.

        Examples
        --------
        >>> print(mp.ModelError("is missing", ("rate",)).within("queues", 0))
        queues[0].rate: is missing
        """
        return ModelError(self.cause, (*place, *self.place), self.file)


class UnstableError(McpollError):
    """This error is raised if the model has no stationary distribution.

    Examples
    --------
    >>> mp.solve(mp.Model([mp.Queue(1.2, 1, "gated")], mp.Cyclic(0.5)))
    Traceback (most recent call last):
    mcpoll.errors.UnstableError: ...
    """


class UnsettledError(UnstableError):
    """No known condition decides the model's stability, and its solution did not converge in the time given."""


class UnsupportedError(McpollError):
    """This error is raised if a method, law or approximation does not apply to the model.

    Examples
    --------
    >>> mp.solve(mp.Model([mp.Queue(0.1, 1, "2-limited", count=2)], mp.Cyclic(0.5)), method="branching")
    Traceback (most recent call last):
    mcpoll.errors.UnsupportedError: ...
    """


class AccuracyWarning(UserWarning):
    """This warning says that a result is less accurate than was asked for.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", mp.AccuracyWarning)  # a result that misses tol now raises
    ...     solution = mp.solve(mp.Model([mp.Queue(0.2, 1, "gated")], mp.Cyclic(0.5)))
    """


class NoEffectWarning(UserWarning):
    """This warning says that an input is valid, but changes nothing where it stands.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     model = mp.Model([mp.Queue(0.2, 1, mp.GatedLimited(9), capacity=4)], mp.Cyclic(0.5))
    >>> print(caught[0].message)
    queues[0].discipline.k: has no effect, since the gate never holds more than the queue's capacity
    """


@contextmanager
def out_of_memory_refused(subject: str) -> Iterator[None]:
    """Turn a `MemoryError` into an `UnsupportedError`, around work that has no partial result to return."""
    try:
        yield
    except MemoryError:
        raise UnsupportedError(f"{subject} ran out of memory; allow more, or use a larger tol") from None
