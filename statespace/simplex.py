"""The shape of a truncation: a weighted simplex, cut by hard caps."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .lattice import Ints, Lattice

Floats = NDArray[np.floating[Any]]

_LONG_LINE = 100  # the mean line is a few times shorter than the longest, and should still fill some vectors


@dataclass(frozen=True, eq=False)
class Simplex:
    """This is the set of vectors n with n <= ``caps`` and sum(max(n_i - free_i, 0) / limits_i) <= 1.

    An infinite limit leaves an axis to its cap alone. ``free`` is 1 on an axis whose first unit is rare but must be
    studied with full room on the others, and 0 elsewhere.
    """

    limits: Floats
    caps: Floats
    free: Ints

    @cached_property
    def _budget(self) -> int:
        return int(50 * max(self.limits[np.isfinite(self.limits)].max(initial=0), 20))

    @cached_property
    def _weights(self) -> Ints:
        """These are the costs of a step on each axis, as whole numbers, so that `size` and `lattice` agree."""
        return np.floor(self._budget / np.maximum(self.limits, 1)).astype(np.int64)

    @cached_property
    def tops(self) -> Ints:
        """This array holds the largest value on each axis."""
        reach = np.where(self._weights > 0, self._budget // np.maximum(self._weights, 1) + self.free, np.inf)
        return np.minimum(reach, self.caps).astype(np.int64)

    @property
    def is_whole(self) -> bool:
        """This is True if every vector within the caps is included."""
        cost = np.maximum(self.tops - self.free, 0) @ self._weights
        return bool((self.tops == self.caps).all() and cost <= self._budget)

    @cached_property
    def size(self) -> float:
        """This is the number of states, found without building them."""
        ways = np.zeros(self._budget + 1)
        ways[0] = 1
        for weight, top, free in zip(self._weights.tolist(), self.tops.tolist(), self.free.tolist(), strict=True):
            if weight == 0:
                ways *= top + 1
            else:
                grid = np.concatenate([ways, np.zeros(-len(ways) % weight)]).reshape(-1, weight).cumsum(axis=0)
                span = top - free + 1
                grid[span:] -= grid[:-span].copy()
                ways = free * ways + grid.ravel()[: len(ways)]
            if ways.max() > 1e100:
                return np.inf
        return float(ways.sum())

    def level(self, columns: Sequence[Ints]) -> Floats:
        """Return how far out each vector lies: 0 at the origin, and 1 on the slanted face."""
        parts = zip(columns, self.free.tolist(), self.limits.tolist(), strict=True)
        return np.asarray(sum(np.maximum(column - free, 0) / limit for column, free, limit in parts))

    def with_limits(self, limits: Floats) -> Simplex:
        return replace(self, limits=limits)

    @property
    def long_axis(self) -> int | None:
        """This is the axis, if any, whose lines make far longer runs than the lines of equal sum do.

        Those cross the last two axes.
        """
        longest = int(self.tops.argmax())
        return longest if self.tops[longest] >= max(_LONG_LINE, 3 * self.tops[-2:].min()) else None

    def lattice(self, along: int | None = None) -> Lattice:
        """Return the states by their sum, or line by line ``along`` an axis. An arrival leads to a later one."""
        lattice, left = Lattice.point(), np.array([self._budget])
        for weight, top, free in zip(self._weights.tolist(), self.tops.tolist(), self.free.tolist(), strict=True):
            room = np.minimum(left // weight + free, top) if weight else np.full(len(left), top)
            counts = (room + 1).astype(np.int32)
            lattice = lattice.extended(counts)
            left = np.repeat(left, counts) - weight * np.maximum(lattice.columns[-1] - free, 0).astype(np.int64)
        if along is None:
            return lattice.sorted_by(np.asarray(sum(lattice.columns)))
        for axis in range(along + 1, len(self.caps)):
            lattice = lattice.sorted_by(lattice.columns[axis])
        return lattice
