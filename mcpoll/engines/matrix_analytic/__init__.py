"""This method solves an M/G/1-type chain whose level is the heaviest queue, which is therefore never truncated."""

from .engine import solve
from .scope import predicted_seconds
