"""This package holds what follows from a model alone: its numeric form, its traffic and its load limits."""

from .features import Feature
from .positions import Positions
from .rules import Rule
from .scope import Scope
from .system import Station, System
