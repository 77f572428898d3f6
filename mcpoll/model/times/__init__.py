"""The times that a user writes: named distributions, those of scipy, and measured samples."""

from .base import law_of
from .kinds import (
    AnyTime,
    Deterministic,
    Discrete,
    Empirical,
    Erlang,
    Exponential,
    Gamma,
    Hyperexponential,
    Lognormal,
    PhaseType,
    Time,
    Uniform,
    as_time,
    is_number,
    two_moment_time,
)
from .stretching import stretched
