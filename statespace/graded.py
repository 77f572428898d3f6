"""All vectors up to a total, numbered by total first, so that a larger total only adds rows."""

import math

import numpy as np

from .compiler import Array, kernel


class GradedLattice:
    """``counts[row]`` is a vector, and ``down[row, i]`` the row of that vector less one on axis i, or -1."""

    def __init__(self, axes: int) -> None:
        self.axes, self.total = axes, 0
        self.counts, self.down = np.zeros((1, axes), np.uint8), np.full((1, axes), -1, np.int32)

    def size(self, total: int) -> int:
        """Return the number of vectors whose sum is at most ``total``."""
        return math.comb(total + self.axes, self.axes) if total >= 0 else 0

    def grow(self) -> None:
        """Add the vectors whose sum is one more than the present total."""
        first, stop, self.total = self.size(self.total - 1), len(self.counts), self.total + 1
        added = (0, self.size(self.total) - stop), (0, 0)
        self.counts, self.down = np.pad(self.counts, added), np.pad(self.down, added, constant_values=-1)
        ways = np.array([[math.comb(total + axis, axis) for axis in range(self.axes)] for total in range(self.total)])
        _link_upwards(self.counts, self.down, first, stop, self.total - 1, ways)

    def keep_only(self, total: int) -> None:
        self.total, rows = min(total, self.total), self.size(total)
        self.counts, self.down = self.counts[:rows].copy(), self.down[:rows].copy()

    def generate(self, mass: Array, shares: Array, total: int) -> None:
        """mass <- mass G, for a mass within ``total``. G raises axis i at the rate ``shares[i]``, of 1 in all."""
        _generate(self.down, shares, min(self.size(total + 1), len(mass)), mass)


@kernel
def _link_upwards(counts: Array, down: Array, first: int, stop: int, total: int, ways: Array) -> None:
    """A vector's row is the sum over t of binomial(S_t + t - 1, t), S_t being the sum of its first t entries."""
    for row in range(first, stop):
        above, partial = row, total
        for axis in range(counts.shape[1] - 1, -1, -1):
            above += ways[partial, axis]
            partial -= int(counts[row, axis])
            down[above, axis], counts[above, axis] = row, counts[row, axis] + 1


@kernel
def _generate(down: Array, shares: Array, rows: int, mass: Array) -> None:
    width = np.uint64(mass.shape[1])
    total = np.empty(mass.shape[1])
    for row in range(rows - 1, -1, -1):
        for column in range(width):
            total[column] = -mass[row, column]
        for axis in range(len(shares)):
            if down[row, axis] >= 0:
                below, share = np.uint64(down[row, axis]), shares[axis]
                for column in range(width):
                    total[column] += share * mass[below, column]
        for column in range(width):
            mass[row, column] = total[column]
