"""This package reads time averages, counts of epochs and the chain itself off a stationary vector."""

from .error_estimates import missed_bursts, phase_error, truncation_error, unseen_tails
from .export import Chain
from .measure import Measures, at_epochs, entering
