"""This package decides whether a polling system is stable."""

from .verdict import Stability, require_stable, stability
