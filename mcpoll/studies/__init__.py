"""Many models at once: test beds and grids, sweeps over them, and the validation of approximations."""

from .collection import Models
from .grids import grid
from .sweeping import sweep
from .validation import validate

__all__ = ["Models", "grid", "sweep", "validate"]
