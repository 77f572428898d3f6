"""Numerical methods that know nothing of polling."""
