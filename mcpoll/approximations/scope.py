"""This module lists what each approximation takes, and the cyclic systems that most of them are made for."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..engines.advice import solve_instead
from ..ergodicity import require_stable
from ..errors import UnsupportedError
from ..model import Model
from ..system import Feature, Rule, Scope, System
from ..system.features import BASIC

EXHAUSTIVE, GATED, ONE_LIMITED = Rule(), Rule(gate=1), Rule(limit=1)

_LIMITED = BASIC | {Feature.CYCLIC, Feature.SWITCHOVERS, Feature.ONE_LIMITED}
_MIXED = _LIMITED | {Feature.EXHAUSTIVE, Feature.GATED}
SCOPES = {
    name: Scope(f"approximation {name!r}", features, solve_instead)
    for name, features in {
        "groenendijk": _MIXED | {Feature.BATCHES},
        "groenendijk_refined": _MIXED,
        "boxma_meister": _LIMITED,
        "boxma_meister_elimination": _LIMITED,
        "kuehn": _LIMITED,
        "fuhrmann_wang": _LIMITED | {Feature.K_LIMITED},
        "wang": _MIXED,
        "boxma_down": BASIC | {Feature.CYCLIC, Feature.EXHAUSTIVE, Feature.THRESHOLD},
    }.items()
}


def refusal(name: str, needs: str) -> UnsupportedError:
    return UnsupportedError(f"approximation {name!r} needs {needs}; use solve")


@dataclass(frozen=True, eq=False)
class Cycle:
    """A cycle holds the figures that the approximations read.

    ``rates``, ``means``, ``seconds`` and ``loads`` are lambda_i, the first two moments of the service time, and rho_i.
    ``switching`` is the mean switch-over time in a cycle, and ``ahead`` the mean number ahead of a customer in its
    batch.
    """

    system: System
    rates: Floats
    means: Floats
    seconds: Floats
    loads: Floats
    switching: float
    ahead: Floats
    limited: np.ndarray
    gated: np.ndarray

    @classmethod
    def of(cls, model: Model | System, name: str) -> Cycle:
        """Return the figures of a model that the approximation ``name`` takes."""
        system = System.of(model)
        SCOPES[name].check(system)
        positions, rates = system.positions, system.arrival_rates
        if not rates.any():
            raise refusal(name, "some arrivals")
        require_stable(system)
        ahead = np.array([queue.batch.factorial_moment / (2 * queue.batch.mean or 1) for queue in system.queues])
        limited, gated = (np.array([rule == kind for rule in system.rules]) for kind in (ONE_LIMITED, GATED))
        first, second = system.service_moments(1), system.service_moments(2)
        switching = len(rates) * positions.mean_switchover
        return cls(system, rates, first, second, system.loads, switching, ahead, limited, gated)

    @property
    def spare(self) -> float:
        return float(1 - self.loads.sum())
