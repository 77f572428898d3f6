"""This method solves the chain embedded at polls and departures, on a truncation that grows until it is enough."""

from .engine import solve
from .solving import predicted_seconds
