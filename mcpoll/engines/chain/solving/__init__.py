"""This package solves the chain: `stationary` and `coarse` on one truncation, and `search` over ever larger ones."""

from .cost import predicted_seconds
from .search import Attempt, Search, cut_error, wanted_shape
from .stationary import Stationary
