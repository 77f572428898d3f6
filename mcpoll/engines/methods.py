"""The methods, and what each of them gives. An engine is imported on first use, since it brings numba with it."""

from __future__ import annotations

import importlib
from dataclasses import dataclass
from enum import Enum
from typing import TYPE_CHECKING, Protocol, cast

from ..statespace import compile_clock
from ..system import System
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


class Engine(Protocol):
    """The package of a method. Both functions raise `UnsupportedError` for a system that it does not take."""

    def predicted_seconds(self, system: System, budget: Budget) -> float:
        """Forecast the time to reach ``budget.tol``, which is infinite if it is out of reach."""

    def solve(self, system: System, budget: Budget) -> Result:
        """Return the best result that the budget allows."""


@dataclass(frozen=True)
class Method:
    """What the rest of the library needs to know of an engine without importing it."""

    name: str
    gives: frozenset[Output]
    """It gives these for every system that it takes. It may give others for some systems."""
    is_exact: bool = True

    @property
    def engine(self) -> Engine:
        with compile_clock.paused():
            return cast(Engine, importlib.import_module(f".{self.name}", __package__))


CLOSED_FORM = Method("closed_form", gives=frozenset({Output.MEANS}))
BRANCHING = Method("branching", gives=frozenset({Output.MEANS}))
CHAIN = Method("chain", gives=frozenset(Output) - {Output.SERIES})
MATRIX_ANALYTIC = Method("matrix_analytic", gives=frozenset({Output.MEANS}))
POWER_SERIES = Method("power_series", gives=frozenset({Output.MEANS, Output.SERIES}))
SIMULATION = Method(
    "simulation", gives=frozenset({Output.MEANS, Output.LENGTHS, Output.JOINT_LENGTHS, Output.TIMES}), is_exact=False
)

METHODS = {method.name: method for method in (CLOSED_FORM, BRANCHING, CHAIN, MATRIX_ANALYTIC, POWER_SERIES, SIMULATION)}

if TYPE_CHECKING:  # mypy holds each package to the protocol
    from . import branching, chain, closed_form, matrix_analytic, power_series, simulation

    _ENGINES: tuple[Engine, ...] = (branching, chain, closed_form, matrix_analytic, power_series, simulation)
