"""The tensor method: the chain as sums of Kronecker products, and its distribution as a tensor train.

`building` makes the steps of a round, `solving` finds the train, `measures` reads it, and `search` raises the rank
until `error_estimates` is content.
"""

from .engine import solve
from .scope import predicted_seconds
