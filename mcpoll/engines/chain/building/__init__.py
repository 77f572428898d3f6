"""This package builds the chain.

`space` gives a lattice its meaning, `durations` and `visits` make the factors, `network` joins them along the `routes`,
and `sweep` applies them.
"""

from .durations import Duration, Phases, Series, is_too_long
from .network import Network
from .nodes import Key, Node, Step
from .planning import require_exact_timers
from .resting import Rest
from .space import PHASE, Arrivals, Axis, Space
from .sweep import Delivery, Passage, directly, pass_through, sweep, transition
from .timers import TimedServices
from .visits import quota_table
