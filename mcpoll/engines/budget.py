"""What a solve may spend, and where it reports progress."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, field, replace

from .. import deadline
from ..arrays import Floats
from ..statespace import compile_clock

_QUICK_SECONDS, _LEAST_QUICK_SECONDS = 5.0, 0.2  # the least is allowed even after the deadline

OUTRUN = "a forecast that going on would not pay"
SETTLED = "the lack of a tol"
"""These are values of ``info["stopped_by"]``, beside the names of the limits."""


def quick_seconds() -> float:
    """Return the time that a table may spend on a column that the means did not need."""
    return min(_QUICK_SECONDS, max(deadline.remaining(), _LEAST_QUICK_SECONDS))


def silent(line: str) -> None:
    """Show no progress."""


Forecast = Callable[[float], float]
"""A forecast takes an error to the further seconds needed for it, which are infinite if it is out of reach."""


def unlimited(error: float, seconds_to: Forecast) -> float:
    """Allow a method any time, as when it is the only one that runs."""
    return math.inf


@dataclass(frozen=True)
class Budget:
    """The accuracy wanted, the seconds and bytes allowed, and a function that shows a line of progress.

    Unless the model is ``known_stable``, an engine must watch for signs that it is not. Before a costly step an
    anytime engine asks for an ``allowance`` of seconds, given its error so far and its forecast.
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
    """These rough mean queue lengths come from a pilot simulation."""
    customers: float = math.inf
    seed: int = 0
    confidence: float = 0.95
    control_variates: bool = True
    """These four are for a simulation."""
    started: float = field(default_factory=compile_clock.now)

    def detached(self) -> Budget:
        """Return a copy without progress or allowance, for later questions to a solution."""
        return replace(self, report=silent, allowance=unlimited)

    def renewed(self) -> Budget:
        """Return the same limits, with the clock starting now."""
        return replace(self, started=compile_clock.now())

    @property
    def elapsed(self) -> float:
        """The seconds since the start, without those spent on compiling."""
        return compile_clock.now() - self.started

    @property
    def remaining(self) -> float:
        """The seconds that are left of this budget, or until the deadline of the whole call if that is sooner."""
        return min(self.seconds - self.elapsed, deadline.remaining())


question: ContextVar[Budget | None] = ContextVar("question", default=None)
"""This holds the budget of the question that a distribution is answering in this thread, if any."""
