"""The closed stability conditions have the form rho + lambda_i s_i / G_i < 1 for every queue i.

s_i is the switch-over time between two visits to queue i, and G_i what `visit_capacity` says that a visit can
serve. For a cycle these are conditions 3.23 to 3.25 of Groenendijk (1990) and 19 of Boxma and Down (1997).
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..arrays import Floats
from .features import Feature
from .starvation import starvation
from .system import System
from .visit_capacity import follows_watched_queue, longest_overrun, services_per_visit, threshold_services


class Bounds(NamedTuple):
    """With all arrival rates scaled by less than ``safe[i]``, queue i's condition holds; from ``fatal[i]`` it fails."""

    safe: Floats
    fatal: Floats


_KNOWN: WeakKeyDictionary[System, Bounds] = WeakKeyDictionary()


def scale_bounds(system: System) -> Bounds:
    """Return the scales of the arrivals between which each queue turns unstable. They are computed once."""
    if system not in _KNOWN:
        (safe, fatal), starved = _bounds(system), starvation(system)
        _KNOWN[system] = _where_needed(system, np.minimum(safe, starved.safe), np.minimum(fatal, starved.fatal))
    return _KNOWN[system]


def _bounds(system: System) -> tuple[Floats | float, Floats | float]:
    """Return the safe and the fatal scales, leaving starvation aside.

    A finite buffer has no condition. It takes at most the time that its load, or a full visit, asks for.
    """
    unlimited = np.isinf(system.capacities)
    if system.load and unlimited.all() and system.is_classical and all(r.is_branching for r in set(system.rules)):
        return 1 / system.load, 1 / system.load  # as below, in a tenth of the time
    queues, shares = range(len(system.queues)), system.positions.visit_share()
    fewest, most = np.array([services_per_visit(system, queue) for queue in queues], float).T
    if system.positions.choice is not None:
        return _dynamic_routing_bounds(system, fewest, most)
    least, delay, loads = _delays(system, fewest, most)
    safe = _first_crossing(system, loads.sum(), delay, fewest)
    fatal = _first_crossing(system, loads[unlimited].sum(), least, most)
    for queue in {queue for queue, rule in system.served_rules if rule.carry}:
        fatal[queue] = min(fatal[queue], _late_token_scale(system, queue, least[queue], loads[unlimited].sum()))
    endless = np.isinf(fewest)
    safe[endless] = fatal[endless]
    if Feature.TIMED_TOKEN in system.features:
        safe = np.maximum(
            safe, np.minimum([_early_token_scale(system, queue, delay[queue]) for queue in queues], fatal)
        )
    if not unlimited.all():
        longest = [_longest_visit(system, queue) for queue in np.flatnonzero(~unlimited).tolist()]
        if np.isfinite(delay := delay + shares[~unlimited] @ longest).all():
            safe = np.maximum(safe, _first_crossing(system, loads[unlimited].sum(), delay, fewest))
    for queue in np.flatnonzero(unlimited.all() & (safe < fatal)).tolist():
        if follows_watched_queue(system, queue):
            demand = system.arrival_rates[queue] * least[queue] / shares[queue]
            safe[queue] = fatal[queue] = _threshold_scale(system, queue, demand, safe[queue])
    return safe, fatal


def _where_needed(system: System, safe: Floats | float, fatal: Floats | float) -> Bounds:
    """Return the bounds, made infinite for a finite buffer and for a queue without arrivals, which cannot overflow."""
    free = np.isfinite(system.capacities) | (system.loads == 0)
    return Bounds(np.where(free, np.inf, safe), np.where(free, np.inf, fatal))


def _delays(system: System, fewest: Floats, most: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the least and most time of a move as each queue sees it at its limit, and the loads not counted in it.

    Visits to saturated queues count as switch-overs, as in the reduced system of section 3.5. So do fixed visits.
    """
    positions, means = system.positions, system.service_moments(1)
    lengths = np.array([rule.timer if rule.lingers else 0 for rule in system.position_rules], float)
    always = np.bincount(positions.queue, lengths == 0) == 0
    shortest = np.bincount(positions.queue, positions.stationary * lengths)
    longest = shortest + np.bincount(positions.queue, positions.stationary * (lengths > 0)) * _overruns(system)
    delays = []
    for services, fixed in ((fewest, shortest * always), (most, longest)):
        full = positions.visit_share() * means * np.where(system.saturated | always, services, 0)
        visits = np.where(system.saturated, full, fixed)
        delays.append(positions.mean_switchover + visits.sum() + np.where(always, full - fixed, 0))
    least, most_held = _releases(system)
    return delays[0] + least, delays[1] + most_held, system.loads * ~always


def _releases(system: System) -> tuple[Floats, float]:
    """Return what releases add to a move: at least that of a queue at its limit, and at most those of all queues."""
    least, most = np.zeros((2, len(system.queues)))
    for index, queue in enumerate(system.queues):
        if queue.release:
            atoms, start, end = queue.service.atoms(), queue.release.after_start, queue.release.after_end
            shortest, longest = (0, np.inf) if atoms is None else (atoms[0].min(), atoms[0].max())
            always_serves = not any(rule.rotation for rule in system.rules_at(index))
            least[index], most[index] = max(start - longest, end) * always_serves, max(start - shortest, end)
    shares = system.positions.visit_share()
    return shares * least, float(shares @ most)


def _overruns(system: System) -> Floats:
    """Return bounds on the mean time by which the last service outlasts a fixed visit."""
    if not system.lingers:
        return np.zeros(len(system.queues))
    return np.array([longest_overrun(queue.service, system.slotted) for queue in system.queues])


def _dynamic_routing_bounds(system: System, fewest: Floats, most: Floats) -> tuple[Floats | float, float]:
    """Return the safe and the fatal scales for a server that looks at the queues.

    At worst every customer brings the longest move with it, or under `skip_empty` the server skips nothing.
    """
    positions, choice, means = system.positions, system.positions.choice, system.service_moments(1)
    assert choice is not None
    with np.errstate(divide="ignore"):
        fatal = 1 / system.loads[np.isinf(system.capacities)].sum()
    if np.isinf(fewest[system.arrival_rates > 0]).all() and not (
        choice.by_length and np.isfinite(system.capacities).any()
    ):
        return fatal, fatal
    moves = np.array([time.mean for time in positions.times])[choice.time_index]
    idling = np.array([rule.timer if rule.lingers else 0 for rule in system.rules])
    chances = np.array([0.0 if rule.rotation else rule.gate or 1 for rule in system.rules])  # that a visit serves
    beside = float(means[system.saturated] @ most[system.saturated]) + moves.max() * system.saturated.sum()
    with np.errstate(divide="ignore", invalid="ignore"):
        extra = np.nan_to_num((moves.max(axis=0) + beside * choice.rotate) / chances, posinf=1e150) + idling
        safe: Floats | float = 1 / (system.arrival_rates @ (means + extra))
    if choice.rotate:
        lap = moves.max(axis=1).sum() + idling.sum() + beside
        safe = np.maximum(safe, _first_crossing(system, system.load, np.array(lap / len(means)), fewest))
        safe = np.where(np.isinf(fewest), fatal, safe)
    return safe, fatal


def _longest_visit(system: System, queue: int) -> float:
    """Return a bound on the mean visit to a finite buffer."""
    rules = system.rules_at(queue)
    services = np.inf if any(rule.net for rule in rules) else services_per_visit(system, queue)[1]
    if all(rule.gate is not None and not rule.net for rule in rules):
        services = min(services, system.capacities[queue])
    return services * system.queues[queue].service.mean


def _first_crossing(system: System, load: float, delay: Floats, services: Floats) -> Floats:
    """Return the least scale x at which a queue gets more than its visits serve, if each move takes ``delay``.

    Of its ``services`` a share are busy periods, each of which holds 1 / (1 - x rho_i) services.
    """
    positions, is_net = system.positions, [rule.net for rule in system.position_rules]
    with np.errstate(divide="ignore", invalid="ignore"):
        overhead = np.nan_to_num(system.arrival_rates * delay / positions.visit_share() / services, posinf=1e150)
        periods = np.bincount(positions.queue, is_net) / np.bincount(positions.queue)
        periods[list(system.sources)] = 0  # there a busy period counts as one service
        own, plain = system.loads * (periods > 0), np.nan_to_num(1 - periods / services).clip(0)
        slope = load + overhead + plain * own
        scale = 2 / (slope + np.sqrt(np.maximum(slope**2 - 4 * own * (overhead + plain * load), 0)))
    return np.where(overhead < 1e150, scale, 0.0)


def _early_token_scale(system: System, queue: int, delay: float) -> float:
    """Return the scale below which a timed token's mean allowance covers its work.

    That allowance is at least timer + rotation - E[cycle].
    """
    rule, switching = system.rules[queue], delay / system.positions.visit_share()[queue]
    if not rule.rotation or len(system.rules_at(queue)) > 1 or not system.loads[queue]:
        return 0.0
    allowed = rule.timer + rule.rotation
    return max(allowed - switching, 0) / (switching * system.loads[queue] + allowed * system.load)


def _late_token_scale(system: System, queue: int, delay: float, load: float) -> float:
    """Return the scale from which a token that carries its lateness over cannot cover the work of a mean cycle C.

    No lateness is forgiven, so the mean allowance is exactly timer + max(rotation - C, 0). One service overruns it.
    """
    rule, own = system.rules[queue], system.loads[queue]
    if not rule.rotation or len(system.rules_at(queue)) > 1 or not own or system.queues[queue].capacity:
        return np.inf
    switching = delay / system.positions.visit_share()[queue]
    when_late = rule.timer + longest_overrun(system.queues[queue].service, slotted=False)
    when_early = when_late + rule.rotation
    early = max(when_early - switching, 0) / (switching * own + when_early * load)
    if rule.timer:
        return float(max(early, when_late / (switching * own + when_late * load)))
    return float(min(early, max(1 - switching / rule.rotation, 0) / load))  # from there C >= rotation: never early


def _threshold_scale(system: System, queue: int, demand: float, safe: float) -> float:
    """Return the scale at which the condition of a threshold queue holds with equality."""
    from scipy.optimize import brentq

    def excess(scale: float) -> float:
        return scale * (system.load + demand / threshold_services(system.scaled(scale), queue)) - 1

    if excess(safe) >= 0 or excess(1 / system.load) <= 0:  # by rounding only
        return safe if excess(safe) >= 0 else 1 / system.load
    return float(brentq(excess, safe, 1 / system.load, xtol=1e-300, rtol=1e-14))
