"""What each method takes and gives. An engine is imported on first use, since it brings numba with it."""

from __future__ import annotations

import importlib
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import TYPE_CHECKING, Protocol, cast

from ..statespace import compile_clock
from ..system import Feature, Scope, System
from ..system import features as groups
from .budget import Budget
from .result import Result


class Output(Enum):
    """A kind of question that a solution may answer."""

    MEANS = "mean waits"
    LENGTHS = "the distribution of one queue's length"
    JOINT_LENGTHS = "the joint distribution of the lengths over time"
    JOINT_AT_EPOCHS = "the joint distribution at polls and departures"
    TIMES = "the distributions of waits, cycles and visits"
    WORKLOAD = "the distribution of the workload"
    CHAIN = "the Markov chain"
    SERIES = "series in the load"
    SENSITIVITY = "derivatives of the mean waits from the Markov chain that was solved"


class Engine(Protocol):
    """The package of a method. It gets only the features on its list, and may refuse for further reasons."""

    def predicted_seconds(self, system: System, budget: Budget) -> float:
        """Forecast the time to reach ``budget.tol``, which is infinite if it is out of reach."""

    def solve(self, system: System, budget: Budget) -> Result:
        """Return the best result that the budget allows."""


CONSERVATION_LAWS = frozenset({"conservation", "pseudoconservation", "symmetric wait"})
"""The rows of `check` that follow from the balance of the mean work alone."""


@dataclass(frozen=True, eq=False)
class Method:
    """All that the rest of the library knows of an engine. The engine itself is the package ``name``."""

    name: str
    takes: frozenset[Feature]
    gives: frozenset[Output]
    """It gives these for every system that it takes. It may give others for some systems."""
    is_exact: bool = True
    """Its error is numerical, not statistical."""
    is_automatic: bool = True
    """It may be chosen by `auto`, its fallback and the design tools. Otherwise it runs only when it is named."""
    is_direct: bool = False
    """It reaches rounding error in a time that hardly depends on tol."""
    is_anytime: bool = False
    """It improves its answer step by step, and asks `Budget.allowance` before each step."""
    starts_cheaply: bool = False
    """Its first steps forecast better than `predicted_seconds`, so `auto` tries it whenever they take no time."""
    trial_queues: int = 0
    """With at most so many queues, `auto` tries it whatever its forecast."""
    built_in_laws: frozenset[str] = frozenset()
    """Its results obey these rows of `check` by construction, so they are no evidence and `check` skips them."""

    @cached_property
    def scope(self) -> Scope:
        return Scope(f"method {self.name!r}", self.takes)

    def engine_for(self, system: System) -> Engine:
        """Refuse any feature of ``system`` that is not on the list, and then import the engine."""
        self.scope.check(system)
        with compile_clock.paused():
            return cast(Engine, importlib.import_module(f".{self.name}", __package__))

    def predicted_seconds(self, system: System, budget: Budget) -> float:
        """Forecast the time to reach ``budget.tol``, which is infinite if it is out of reach."""
        return self.engine_for(system).predicted_seconds(system, budget)

    def solve(self, system: System, budget: Budget) -> Result:
        """Return the best result that the budget allows."""
        return self.engine_for(system).solve(system, budget)


CLOSED_FORM = Method(
    "closed_form",
    takes=groups.BASIC | groups.CLASSICAL_RULES | {Feature.PRIORITY, Feature.BATCHES},
    gives=frozenset({Output.MEANS}),
    is_direct=True,
)
BRANCHING = Method(
    "branching",
    takes=groups.BASIC
    | groups.BRANCHING_RULES
    | groups.STATIC_ROUTINGS
    | groups.GROUPED_ARRIVALS
    | {Feature.SWITCHOVERS, Feature.POSITION_RULES},
    gives=frozenset({Output.MEANS}),
    is_direct=True,
)
CHAIN = Method(
    "chain",
    takes=groups.MARKOVIAN,
    gives=frozenset({Output.MEANS, Output.LENGTHS, Output.JOINT_LENGTHS, Output.JOINT_AT_EPOCHS})
    | {Output.TIMES, Output.WORKLOAD, Output.CHAIN, Output.SENSITIVITY},
    is_anytime=True,
    trial_queues=5,  # up to so many, it usually fits
)
MATRIX_ANALYTIC = Method("matrix_analytic", takes=groups.CLASSICAL, gives=frozenset({Output.MEANS}))
POWER_SERIES = Method(
    "power_series",
    takes=groups.BASIC
    | groups.STATIC_ROUTINGS
    | {Feature.EXHAUSTIVE, Feature.GATED, Feature.ONE_LIMITED, Feature.K_LIMITED, Feature.GATED_LIMITED}
    | {Feature.BERNOULLI, Feature.SWITCHOVERS, Feature.RESTING, Feature.POSITION_RULES},
    gives=frozenset({Output.MEANS, Output.SERIES}),
    is_anytime=True,
    starts_cheaply=True,
)
TENSOR = Method(
    "tensor",
    takes=groups.BASIC
    | groups.BRANCHING_RULES
    | {Feature.ONE_LIMITED, Feature.K_LIMITED, Feature.GATED_LIMITED, Feature.SEMI_EXHAUSTIVE, Feature.BERNOULLI}
    | {Feature.TIMER, Feature.FIXED_TIME, Feature.CYCLIC, Feature.TABLE, Feature.POSITION_RULES, Feature.SWITCHOVERS}
    | {Feature.RESTING, Feature.BATCHES, Feature.BUFFERS, Feature.SATURATED, Feature.PHASED_ARRIVALS},
    gives=frozenset({Output.MEANS, Output.LENGTHS}),
    is_automatic=False,
    is_anytime=True,
    built_in_laws=CONSERVATION_LAWS | {"work decomposition", "Little"},
)
SIMULATION = Method(
    "simulation",
    takes=groups.MARKOVIAN | groups.CLOCKED,
    gives=frozenset({Output.MEANS, Output.LENGTHS, Output.JOINT_LENGTHS, Output.TIMES}),
    is_exact=False,
)

# `auto` tries the methods that look cheap in this order.
METHODS = {
    method.name: method for method in (CLOSED_FORM, BRANCHING, CHAIN, MATRIX_ANALYTIC, POWER_SERIES, TENSOR, SIMULATION)
}

if TYPE_CHECKING:  # mypy holds each package to the protocol
    from . import branching, chain, closed_form, matrix_analytic, power_series, simulation, tensor

    _ENGINES: tuple[Engine, ...] = (branching, chain, closed_form, matrix_analytic, power_series, simulation, tensor)
