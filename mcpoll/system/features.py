"""What a system may have beyond the classical polling model. Whatever does not name a feature refuses it."""

from enum import Enum


class Feature(Enum):
    """Each value ends the sentence "It does not take"."""

    SATURATED = "saturated queues"
    POSITION_RULES = "a discipline for each position of a table"
    TIMED_TOKEN = "the timed token"
    LOOKING = "a routing that looks at the queues"
    WAKE = "a server that wakes at a level or needs a set-up"
    FIXED_TIME = "visits of a fixed time"
    PHASED_ARRIVALS = "arrivals that are not Poisson"
    CLOCKED_ARRIVALS = "periodic arrivals, or renewal gaps that are not phase-type"
    RELEASE = "a release that follows a visit's last service"
