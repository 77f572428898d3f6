"""This package follows a customer or the server through the solved chain, for the transforms of waits and periods."""

from .transforms import forecast_seconds, transform
