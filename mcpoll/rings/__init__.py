"""Token rings from their physical parameters (Groenendijk 1990, chapter 8). Units are seconds, metres and bits."""

from .delays import Curve, Delays, curve, delays
from .network import Network
from .ring import Ring, Station

__all__ = ["Curve", "Delays", "Network", "Ring", "Station", "curve", "delays"]
