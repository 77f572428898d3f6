"""A time of the same shape on another scale."""

import numpy as np

from ...errors import UnsupportedError
from .kinds import AnyTime
from .scipy_time import ScipyTime

_POWERS = {"mean": 1, "low": 1, "high": 1, "values": 1, "samples": 1, "generator": -1}  # of the unit of time


def stretched(time: AnyTime, factor: float) -> AnyTime:
    """Return the distribution of ``factor`` times ``time``."""
    if not isinstance(time, ScipyTime):
        keys = _POWERS.keys() & type(time).model_fields
        return time.replace(**{key: np.multiply(getattr(time, key), factor ** _POWERS[key]) for key in keys})
    if time.custom is not None:
        raise UnsupportedError("a scipy distribution without a name has no scale to change; make it anew")
    from scipy import stats

    shapes = getattr(stats, time.name).numargs
    given = time.parameters[shapes:]
    location, scale = given + (0.0, 1.0)[len(given) :]
    return time.replace(parameters=(*time.parameters[:shapes], factor * location, factor * scale))
