"""This is a discrete-event simulator.

It reads the model's description, and shares no transitions with the exact engines.

`events` is the loop over the `steps`, `stream` one independent run of it, and `engine` pools several runs.
"""

from .details import SimulationDetails
from .engine import Simulation, predicted_seconds, solve

__all__ = ["Simulation", "SimulationDetails", "predicted_seconds", "solve"]
