"""When a method refuses, its engine gives only the reason. This module adds a method that would work."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from .. import memory
from ..deadline import OutOfTime
from ..errors import UnsupportedError
from ..system import System
from .budget import Budget
from .methods import METHODS, Output
from .result import Undefined

_TOL, _SECONDS = 1e-3, 120.0  # a method is advised if it is forecast to reach this error within this time


def solve_instead(system: System) -> str:
    """Return the advice of a law, an approximation or a tool that refuses ``system``."""
    is_taken = any(method.scope.takes(system) for method in METHODS.values())
    return "solve takes this model" if is_taken else "no method of solve takes this model either"


def working_method(system: System, output: Output, besides: str) -> str | None:
    """Name the quickest exact method that gives ``output`` for this system, or else one that is not exact."""
    budget, found = Budget(_TOL, _SECONDS, memory.default_limit()), []
    for method in METHODS.values():
        if method.name != besides and method.is_automatic and output in method.gives:
            with suppress(UnsupportedError):
                seconds = method.predicted_seconds(system, budget)
                if seconds < _SECONDS or not method.is_exact:
                    found.append((not method.is_exact, seconds, method.name))
    return min(found, default=(True, math.inf, None))[2]


@contextmanager
def advising(system: System, output: Output, method: str) -> Iterator[None]:
    """Add advice to a refusal by ``method``. Running out of time is no refusal, and has its own advice."""
    try:
        yield
    except (OutOfTime, Undefined):
        raise
    except UnsupportedError as reason:
        if other := working_method(system, output, besides=method):
            raise UnsupportedError(f"{reason}; use method={other!r}") from None
        raise UnsupportedError(f"{reason}; no other method is expected to give this for this model") from None
