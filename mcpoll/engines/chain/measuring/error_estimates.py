"""These functions estimate the relative error in each mean wait, from the measures of a truncated chain."""

import numpy as np

from ....arrays import Floats
from ....system.load_limits import scale_bounds
from ....timelaws import QuantileLaw
from ..building import Step
from .measure import Measures

_LEAST_SLACK = 0.05  # of the server's time, for draining a burst; finite buffers may offer it more than it has
_BURST_SAFETY = 10  # the bound has about a third of a burst's work, and none of its draining


def truncation_error(measures: Measures) -> Floats:
    """Estimate the error from the discarded arrivals, and from the rests that the truncation ended early.

    A discarded customer would have delayed the return from the boundary by about one sojourn
    time. For that long each queue would have held what it held there.
    """
    base, waiting = measures.network.base, measures.mean_waiting
    if not any(map(len, base.discards)):
        return np.zeros(base.queues)
    held, lost, phase = np.zeros(base.queues), np.zeros((base.queues, base.traffic.phases)), base.phase
    for chances, jump, rows in zip(base.traffic.chances, base.traffic.jumps, base.discards, strict=True):
        rates = measures.time[rows] * chances[phase[rows]] * (base.traffic.rate / measures.duration)
        lengths = np.array([rates @ column[rows] for column in base.lengths])
        lost += np.outer(jump, np.bincount(phase[rows], rates, base.traffic.phases))
        held += jump.sum() * (lengths + rates.sum() * (jump + waiting))
    sojourn = (measures.mean_wait + measures.network.system.service_moments(1)).max()
    relative = np.divide(held, waiting, out=np.zeros(base.queues), where=waiting > 0)
    rests = sum(count for key, count in measures.begun.items() if key.step is Step.REST)
    early = measures.forced_wakings / rests if rests else 0
    return np.maximum(relative, lost.sum()) * sojourn + early + _cut_bursts(measures, lost)


def _cut_bursts(measures: Measures, lost: Floats) -> float:
    """Estimate the error from a phase that overloads the server, and so loses a steady share of its arrivals.

    ``lost`` is the rate of discards by queue and phase.
    Those customers would have stayed until the burst had ended and drained, however rare it is.
    """
    system, base = measures.network.system, measures.network.base
    if not system.sources:
        return 0.0
    excess = system.service_moments(1) @ lost / base.traffic.phase_shares
    is_overload = np.minimum(excess * max(column.max() for column in base.lengths), 1)
    burst = max(source.relaxation_time for source in system.sources.values())
    held = lost @ (is_overload * burst * (1 + excess / max(1 - system.load, _LEAST_SLACK)))
    return float((held / np.maximum(measures.mean_waiting, 1e-300)).max())


def missed_bursts(measures: Measures) -> float:
    """Estimate the error from the work by which a phase falls short of a lower bound.

    The bound is the work that came in a recent span of time, less that span (Loynes' argument).
    A burst can be so rare that the solver stops before the queue has built up in it.
    """
    system, base = measures.network.system, measures.network.base
    traffic, grows = base.traffic, np.isinf(base.capacities) & (base.backlog == 0) & (system.loads > 0)
    if traffic.phases == 1 or not grows.any():
        return 0.0
    means, rates = system.service_moments(1) * grows, traffic.customer_rates
    # In column i, a customer of queue i also brings the switch-overs that it needs at the limit of stability.
    switching = np.maximum(1 / scale_bounds(system).fatal - system.loads @ np.isinf(base.capacities), 0) / rates
    costs = (means[:, None] + np.diag(switching))[:, grows]
    least = np.max([(extra + span * rates) @ costs - span for span, extra in traffic.recent_surplus.items()], axis=0)
    found = np.column_stack([np.bincount(base.phase, measures.time * column) for column in base.lengths]) @ costs
    residual = (system.service_moments(2) / system.service_moments(1)).max()
    missing = np.maximum(traffic.phase_shares[:, None] * (least - residual) - 2 * found / measures.duration, 0)
    return _BURST_SAFETY * float((missing.sum(axis=0) / np.maximum(measures.mean_waiting @ costs, 1e-300)).max())


def phase_error(measures: Measures) -> Floats:
    """Estimate the error from how far the time in each phase is from its known share.

    Rounding and cut series shift those shares most where a source switches slowly.
    """
    base = measures.network.base
    if base.traffic.phases == 1:
        return np.zeros(base.queues)
    shares = np.bincount(base.phase, measures.time / measures.duration)
    off = np.abs(shares / base.traffic.phase_shares - 1)[base.phase]
    waiting = measures.means(measures.waiting_time * off) / np.maximum(measures.mean_waiting, 1e-300)
    return waiting + measures.time @ off / measures.duration


def unseen_tails(measures: Measures) -> float:
    """Return the share of the squared times that passes after the queues have filled the truncation.

    Waits grow with those squares, and under a power tail the discarded arrivals tell too little of them.
    """
    network, base = measures.network, measures.network.base
    if not any(isinstance(time, QuantileLaw) for time in network.system.times):
        return 0.0
    tops = np.array([column.max() for column in base.lengths])
    filling = float((base.traffic.customer_rates / np.maximum(tops, 1))[tops < base.capacities].sum())
    counted = [(queue.service, count) for queue, count in zip(network.system.queues, measures.served, strict=True)]
    counted += [(network.time_at(key), count) for key, count in measures.begun.items() if key.step is not Step.REST]
    unseen = seen = 0.0
    for time, count in counted:
        seen += count * time.moment(2)
        if isinstance(time, QuantileLaw) and filling:
            values, weights = time.nodes_for(np.zeros(1))
            unseen += count * weights @ np.maximum(values**2 - filling**-2, 0)
    return unseen / max(seen - unseen, 1e-300)
