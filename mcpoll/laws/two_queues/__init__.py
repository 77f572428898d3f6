"""These functions solve two-queue systems in closed form. Each result has ``mean_wait`` and its relative ``error``."""

from collections.abc import Callable
from typing import Any

from ...model import Model
from .bernoulli import exhaustive_bernoulli
from .boundary_value import alternating
from .one_limited import exhaustive_limited
from .switching_level import threshold, threshold_limits

SOLUTIONS: dict[str, Callable[[Model], Any]] = {
    "exhaustive with 1-limited": exhaustive_limited,
    "two 1-limited queues": alternating,
    "exhaustive with Bernoulli": exhaustive_bernoulli,
    "threshold": threshold,
}

__all__ = ["alternating", "exhaustive_bernoulli", "exhaustive_limited", "threshold", "threshold_limits"]
