"""The warning for an input that is valid but changes nothing."""

import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Self

from ..errors import ModelError, NoEffectWarning, Place
from .spec import Spec

Finding = tuple[Place, str]
"""The place of an input, and why it has no effect."""

_PACKAGE = __name__.partition(".")[0]
_is_quiet = ContextVar("is_quiet", default=False)


class Description(Spec):
    """A description is complete enough to tell which of its inputs have no effect, and warns of them when made.

    A copy warns only of what is new in it, and only if a user asked for it: a search may try any value.
    """

    def __init__(self, /, *values: Any, **named: Any) -> None:
        super().__init__(*values, **named)
        if not _is_quiet.get():
            _warn(list(self._without_effect()))

    def _without_effect(self) -> Iterator[Finding]:
        raise NotImplementedError

    def replace(self, **changes: Any) -> Self:
        """Return a validated copy with some arguments changed.

        Parameters
        ----------
        **changes
            The new values, by the names of the constructor's arguments.

        Returns
        -------
        Self
            The copy. This object stays as it is.

        Raises
        ------
        ModelError
            If the copy would be invalid.

        Warns
        -----
        NoEffectWarning
            If the copy has a new input without effect.

        Examples
        --------
        >>> mp.Model([mp.Queue(0.2, 1, "gated")], mp.Cyclic(0.5)).replace(idle="stay").idle
        'stay'
        """
        with quietly():
            copy = super().replace(**changes)
        if _levels_to_user() == 2:  # the user called this method directly
            self._warn_of_new(copy._without_effect())
        return copy

    def _warn_of_new(self, findings: Iterable[Finding]) -> None:
        """Warn of those ``findings`` in a copy that this description does not have itself."""
        if findings := list(findings):
            known = set(self._without_effect())
            _warn([finding for finding in findings if finding not in known])


@contextmanager
def quietly() -> Iterator[None]:
    """Suppress the warnings inside, for a description that no user wrote."""
    token = _is_quiet.set(True)
    try:
        yield
    finally:
        _is_quiet.reset(token)


def _warn(findings: list[Finding]) -> None:
    """Give one warning for each reason, however many places share it."""
    places: dict[str, list[Place]] = {}
    for place, reason in findings:
        places.setdefault(reason, []).append(place)
    for reason, (first, *others) in places.items():
        more = ""
        if others:
            more = f" (nor have {len(others):,} more like it)" if len(others) > 1 else " (nor has one more like it)"
        message = str(ModelError(f"has no effect{more}, since {reason}", first))
        warnings.warn(message, NoEffectWarning, stacklevel=_levels_to_user())


def _levels_to_user() -> int:
    """Return the ``stacklevel`` at which the caller reaches the nearest frame outside this package and pydantic."""
    frame, level = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in (_PACKAGE, "pydantic"):
        frame, level = frame.f_back, level + 1
    return level
