"""This is the approximation of Boxma and Down (1997), section 3, for a threshold without switch-over times."""

import numpy as np

from ..arrays import Floats
from ..errors import UnsupportedError
from ..laws.two_queues.switching_level import threshold_limits, threshold_pair
from ..model import Model
from ..system import System
from .scope import SCOPES, refusal


def boxma_down(model: Model | System) -> Floats:
    """Return the mean waits of the threshold model, interpolated between its two limits.

    From level 1 to infinity the waits close in geometrically, at a ratio q that an estimate for level 2 fixes.

    The paper takes q > 0 for granted. A negative q would swing and diverge, so it counts as 0.
    """
    system = System.of(model)
    SCOPES["boxma_down"].check(system)
    try:
        pair, (lowest, highest) = threshold_pair(system), threshold_limits(system)
    except UnsupportedError as reason:
        raise refusal("boxma_down", str(reason).removeprefix("it needs ")) from None
    (rate, other_rate), (service, other), first = pair.rates, pair.services, pair.order[0]
    slope = other.poisson_counts(rate, 2)[1] / rate  # -B_2'(lambda_1)
    held = pair.loads[1] * other_rate * slope * service.lst(rate) * (1 / rate + other.moment(2) / (2 * other.mean))
    ratio = np.clip(1 - held / (1 - pair.loads[0]) / max(highest[first] - lowest[first], 1e-300), 0, 1)
    return highest - ratio ** (pair.rules[1].level - 1) * (highest - lowest)
