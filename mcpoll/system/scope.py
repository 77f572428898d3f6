"""This is the one place that refuses a feature."""

from collections.abc import Callable
from dataclasses import dataclass

from ..errors import UnsupportedError
from .features import Feature
from .system import System


@dataclass(frozen=True)
class Scope:
    """A scope lists the features that an engine, a law, an approximation or a design tool takes.

    ``subject`` is its name in a refusal. ``advice`` takes a refused system to what the user might do instead.
    The part may still have further conditions, such as a number of queues.
    """

    subject: str
    features: frozenset[Feature]
    advice: Callable[[System], str] | None = None

    def takes(self, system: System) -> bool:
        """Return whether every feature of ``system`` is on the list."""
        return self.features.issuperset(system.features)

    def check(self, system: System) -> None:
        """Raise `UnsupportedError` with the name of each feature of ``system`` that is not on the list."""
        if not self.takes(system):
            *others, last = (feature.value for feature in system.features if feature not in self.features)
            refusal = f"{self.subject} does not take " + (f"{', '.join(others)} or {last}" if others else last)
            raise UnsupportedError(f"{refusal}; {self.advice(system)}" if self.advice else refusal)
