"""This package holds what a solve returns."""

from .solution import Solution

__all__ = ["Solution"]
