"""What a solve may spend, and where it reports progress."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, field, replace

from .. import deadline
from ..arrays import Floats
from ..statespace import compile_clock

_QUICK_SECONDS, _MOMENT = 5.0, 0.2

OUTRUN = "a forecast that going on would not pay"
SETTLED = "the lack of a tol"
"""Values of ``info["stopped_by"]``, beside the names of the limits."""


def quick_seconds() -> float:
    """Return the time that a table may spend on a column that the means did not need."""
    return min(_QUICK_SECONDS, max(deadline.remaining(), _MOMENT))


def silent(line: str) -> None:
    """Shows no progress."""


Forecast = Callable[[float], float]
"""Takes an error to the further seconds that a method expects to need for it; infinite if it is out of reach."""


def unlimited(error: float, seconds_to: Forecast) -> float:
    return math.inf


@dataclass(frozen=True)
class Budget:
    """The accuracy wanted, the seconds and bytes allowed, and a function that shows a line of progress.

    Unless the model is ``known_stable``, an engine must watch for signs that it is not. Before a costly step it
    asks for an ``allowance`` of seconds, given its error so far and its forecast.
    """

    tol: float
    seconds: float
    memory: float
    report: Callable[[str], None] = silent
    known_stable: bool = True
    allowance: Callable[[float, Forecast], float] = unlimited
    first_answer_seconds: float = math.inf
    """An engine that has no answer at all after so long gives up, so that another can still find one."""
    may_settle: bool = False
    """Nobody asked for this ``tol``, so `auto` may settle for less if it is out of reach."""
    known_lengths: Floats | None = None
    """Rough mean queue lengths, from a short simulation."""
    customers: float = math.inf
    seed: int = 0
    confidence: float = 0.95
    control_variates: bool = True
    """These four are for a simulation."""
    started: float = field(default_factory=compile_clock.now)

    def detached(self) -> Budget:
        """For later questions to a solution, when nobody watches any more."""
        return replace(self, report=silent, allowance=unlimited)

    def renewed(self) -> Budget:
        """The same limits, with the clock starting now."""
        return replace(self, started=compile_clock.now())

    @property
    def elapsed(self) -> float:
        return compile_clock.now() - self.started

    @property
    def remaining(self) -> float:
        """The seconds that are left of this budget, or until the deadline of the whole call if that is sooner."""
        return min(self.seconds - self.elapsed, deadline.remaining())


question: ContextVar[Budget | None] = ContextVar("question", default=None)
"""The time and progress line of the question that a distribution is answering in this thread, if any."""
