"""The exact methods are ranked by what they declare and forecast. `auto`, its fallback and design share this."""

import math
from collections.abc import Callable, Iterator

from ..errors import UnsupportedError
from ..system import System
from .budget import Budget
from .methods import METHODS, Method, Output

Cost = Callable[[Method], float | None]
"""Takes a method to the seconds that the caller's work should need with it, or to None if it is not to be tried."""


class Chooser:
    """A chooser ranks the exact methods that give ``output`` for ``system``. ``notes`` says how each has fared."""

    def __init__(self, system: System, output: Output = Output.MEANS) -> None:
        self.system = system
        self.methods = [m for m in METHODS.values() if m.is_exact and m.is_automatic and output in m.gives]
        self.notes: dict[str, str] = {}
        self.postponed: dict[Method, float] = {}

    def forecast(self, method: Method, budget: Budget) -> float | None:
        """Return the seconds that ``method`` expects to need, or None if it refuses the system."""
        try:
            seconds = method.predicted_seconds(self.system, budget)
        except UnsupportedError as reason:
            self.notes[method.name] = str(reason)
            return None
        is_in_reach = math.isfinite(seconds)
        self.notes[method.name] = f"predicted {seconds:.2g} s" if is_in_reach else "predicted not to reach tol"
        return seconds

    def direct(self) -> list[Method]:
        """Return the direct methods that list every feature of the system."""
        return [method for method in self.methods if method.is_direct and method.scope.takes(self.system)]

    def cheap(self, cost: Cost, seconds: float) -> Iterator[Method]:
        """Yield each method that costs less than ``seconds`` before the next is loaded, and postpone the others."""
        self.postponed = {}
        for method in self.methods:
            if (needed := cost(method)) is not None and needed < seconds:
                yield method
            elif needed is not None:
                self.postponed[method] = needed

    def ranked(self) -> list[Method]:
        """Return the postponed methods, the quickest first. Of equals, one that starts cheaply comes first."""
        return sorted(self.postponed, key=lambda method: (self.postponed[method], not method.starts_cheaply))

    def in_order(self, cost: Cost, cheap_seconds: float = 0.0) -> Iterator[Method]:
        """Yield the methods in the order in which to try them: the cheap ones, and then the others by their cost."""
        yield from self.cheap(cost, cheap_seconds)
        yield from self.ranked()
