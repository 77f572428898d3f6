"""Stability of a polling system."""

from .verdict import Stability, require_stable, stability

__all__ = ["Stability", "require_stable", "stability"]
