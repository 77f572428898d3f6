"""A resting server waits until enough customers are present."""

from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from ....arrays import Floats, Numbers
from .space import Arrivals, Space


class Rest:
    """A rest has its mass on the ``rows`` with fewer than ``level`` customers, and counts the epochs in each.

    An epoch leads on within them by ``within``, or else by ``again`` to another round of resting, or by ``woken``.
    Where the truncation discards most arrivals the level may never be reached, so there the server wakes anyway:
    ``forced`` is the chance of that in each row.
    """

    def __init__(self, space: Space, level: int) -> None:
        self.traffic, present = space.traffic, space.population
        self.rows = np.flatnonzero(present < level).astype(np.int32)
        source, target, prob, is_discarded = space.epochs_from(self.rows)
        grows = present[target] > present[self.rows[source]]
        stuck = np.bincount(source, prob * is_discarded) > np.bincount(source, prob * grows)
        place = np.searchsorted(self.rows, target)
        is_low = present[target] < level
        stays, returns = is_low & ~stuck[source], is_low & stuck[source] & (present[self.rows[source]] == 0)
        self.within = sparse.csc_matrix((prob[stays], (place[stays], source[stays])), (len(self.rows),) * 2)
        self.again = source[returns], place[returns], prob[returns]
        self.forced = np.bincount(source, prob * (is_low & ~stays & ~returns), len(self.rows))
        self.woken = tuple(part[~stays & ~returns] for part in (source, target, prob))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_plain"}

    def solver(self, factor: Any = 1.0) -> Any:
        """Return a function that takes a mass to the epochs in each row, if each is discounted by ``factor``."""
        from scipy.sparse.linalg import splu

        if len(self.rows) == 1:
            return partial(np.multiply, factor / (1 - factor * self.within[0, 0]))
        solve = splu(sparse.csc_matrix(sparse.identity(len(self.rows)) - factor * self.within), "NATURAL").solve
        return lambda mass: factor * solve(mass.astype(np.result_type(factor, float)))

    @cached_property
    def _plain(self) -> Any:
        return self.solver()

    def advance(self, arrivals: Arrivals, mass: Numbers) -> Numbers:
        return self._plain(mass).astype(mass.dtype, copy=False)

    def dwell(self, arrivals: Arrivals, mass: Floats) -> Floats:
        return self.advance(arrivals, mass) / self.traffic.rate

    def snapshots(self, arrivals: Arrivals, mass: Floats) -> list[Floats]:
        return [self.dwell(arrivals, mass)]
