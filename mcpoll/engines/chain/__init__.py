"""The chain embedded at polling and departure epochs, on a truncation that grows until it is enough.

`space` gives lattices their meaning, `durations` and `visits` make the factors, `network` joins them
and `sweep` applies them. `measure`, `coarse` and `stationary` solve one truncation; `search` picks them.
"""

from .cost import predicted_seconds
from .engine import solve

__all__ = ["predicted_seconds", "solve"]
