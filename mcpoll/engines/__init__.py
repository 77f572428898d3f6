"""There is one engine for each method. An engine turns a `System` and a `Budget` into a `Result`."""

from .methods import METHODS

EXACT_METHODS = tuple(name for name, method in METHODS.items() if method.is_exact)
