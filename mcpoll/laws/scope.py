"""This module lists the features that each law holds for, and the further conditions that several laws share."""

from ..engines.advice import solve_instead
from ..ergodicity import require_stable
from ..errors import UnsupportedError
from ..system import Feature, Scope, System
from ..system.features import BASIC, CLASSICAL, CLASSICAL_RULES, DYNAMIC_ROUTINGS, GROUPED_ARRIVALS, STATIC_ROUTINGS

SERVER_FEATURES = DYNAMIC_ROUTINGS | {Feature.WAKE, Feature.FIXED_TIME}
"""They leave flow and work in balance, but no formula gives the time in which the server does not serve."""

_QUEUES = BASIC | CLASSICAL_RULES | GROUPED_ARRIVALS
_CYCLING = _QUEUES | STATIC_ROUTINGS | {Feature.SWITCHOVERS}
_PAUSING = _CYCLING | SERVER_FEATURES | {Feature.RESTING, Feature.POSITION_RULES}
_VISITS = frozenset({Feature.SATURATED, Feature.POSITION_RULES})


def _law(features: frozenset[Feature]) -> Scope:
    return Scope("it", features, solve_instead)


CONSERVATION = _law(_QUEUES | STATIC_ROUTINGS | DYNAMIC_ROUTINGS | {Feature.POSITION_RULES})
PSEUDOCONSERVATION = _law(_PAUSING | {Feature.SATURATED})
SYMMETRIC_WAIT = _law(_QUEUES | {Feature.CYCLIC, Feature.RANDOM_ROUTING, Feature.SWITCHOVERS})
COMPARISON = _law(_CYCLING)
MEAN_CYCLE = _law(_CYCLING | _VISITS | {Feature.TIMED_TOKEN})
VISIT_BALANCE = _law(_CYCLING | _VISITS)
WORK_DECOMPOSITION = _law(_PAUSING)
FUHRMANN_COOPER = _law(
    BASIC
    | CLASSICAL_RULES
    | STATIC_ROUTINGS
    | _VISITS
    | {Feature.SWITCHOVERS, Feature.RESTING}
    | {Feature.BATCHES, Feature.JOINT_ARRIVALS, Feature.BUFFERS}  # at the other queues
)
ROUTING = _law(CLASSICAL | _VISITS | {Feature.TIMED_TOKEN})
TWO_QUEUES = _law(
    BASIC
    | {Feature.EXHAUSTIVE, Feature.ONE_LIMITED, Feature.BERNOULLI, Feature.THRESHOLD}
    | {Feature.CYCLIC, Feature.SWITCHOVERS, Feature.RESTING}
)


def server_features(system: System) -> list[Feature]:
    return [feature for feature in system.features if feature in SERVER_FEATURES]


def conserves_work(system: System) -> bool:
    """Return whether the server serves whenever a customer is present."""
    return not (system.positions.take_time or {Feature.WAKE, Feature.FIXED_TIME} & set(system.features))


def require_stationary(system: System, scope: Scope) -> None:
    """Refuse a system that is outside ``scope``, or unstable."""
    scope.check(system)
    require_stable(system)


def require_cycling(system: System, scope: Scope) -> None:
    """Refuse what `require_stationary` does, and also a server that rests because its moves take no time."""
    require_stationary(system, scope)
    if system.rests:
        raise UnsupportedError("it needs a server that keeps moving in an empty system")
