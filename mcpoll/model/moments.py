"""Second moments of the arrival process."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from .arrivals import factorial_moment
from .system import Model


def own_pair_rates(model: Model) -> Floats:
    """K_ii: the rate of ordered pairs that reach queue i together; in slotted time, beyond a Poisson count's."""
    pairs = np.array([rate * factorial_moment(count) for rate, count in (queue._stream() for queue in model.queues)])
    for stream in model.joint_arrivals:
        pairs += stream.rate * np.multiply(stream.sizes, np.subtract(stream.sizes, 1))
    return pairs - model.slotted * model.arrival_rates**2


def paired_work(model: Model) -> float:
    """The sum of b_i b_j K_ij over all i and j, with b the mean service times."""
    means = model._service_moments(1)
    works = [(stream.rate, means * stream.sizes) for stream in model.joint_arrivals]
    return float(means**2 @ own_pair_rates(model) + sum(rate * (w.sum() ** 2 - w @ w) for rate, w in works))
