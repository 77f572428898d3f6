"""The description of a polling system, kept apart from what solves it."""

from .arrivals import Geometric, JointArrival, Poisson
from .disciplines import (
    Bernoulli,
    BinomialExhaustive,
    BinomialGated,
    Exhaustive,
    FixedTime,
    Gated,
    GatedLimited,
    Limited,
    SemiExhaustive,
    Threshold,
    TimedToken,
    Timer,
)
from .files import load
from .model import Model
from .processes import MAP, MMPP, Periodic, Renewal
from .queue import Queue
from .routing import Cyclic, LongestQueue, Markov, Priority, Random, SkipEmpty, Table, Wake
from .times import (
    Deterministic,
    Discrete,
    Empirical,
    Erlang,
    Exponential,
    Gamma,
    Hyperexponential,
    Lognormal,
    PhaseType,
    Uniform,
)
