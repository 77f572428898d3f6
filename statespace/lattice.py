"""Finite sets of integer vectors, numbered so that a vector's number is quick to find."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.integer[Any]]


@dataclass(frozen=True, eq=False)
class Lattice:
    """A lattice is a set in which each coordinate runs from 0 to a bound that depends on the earlier ones.

    ``columns[a][row]`` is coordinate a of state ``row``. Look-ups walk a trie: on axis a, node k has ``counts[a][k]``
    children, numbered from ``firsts[a][k]``; ``rows`` turns a leaf into a row.
    """

    columns: tuple[Ints, ...]
    firsts: tuple[Ints, ...]
    counts: tuple[Ints, ...]
    rows: Ints

    @classmethod
    def point(cls) -> Lattice:
        """Return the lattice without axes, which has one state."""
        return cls((), (), (), np.zeros(1, np.int32))

    def __len__(self) -> int:
        return len(self.rows)

    def extended(self, counts: Ints) -> Lattice:
        """Add an axis that takes ``counts[row]`` values at each state; they follow each other in order."""
        firsts = (np.cumsum(counts) - counts).astype(np.int32)
        rows = np.arange(counts.sum(), dtype=np.int32)
        columns = (*(np.repeat(column, counts) for column in self.columns), rows - np.repeat(firsts, counts))
        return Lattice(columns, (*self.firsts, firsts[self.rows]), (*self.counts, counts[self.rows]), rows)

    def sorted_by(self, key: Ints) -> Lattice:
        """Return the same states in ascending order of ``key``. Ties keep their order."""
        order = np.argsort(key.astype(np.min_scalar_type(key.max())), kind="stable")
        place = np.empty(len(self), np.int32)
        place[order] = np.arange(len(self), dtype=np.int32)
        return Lattice(tuple(column[order] for column in self.columns), self.firsts, self.counts, place[self.rows])

    def locate(self, columns: Sequence[Ints], clip_from: int | None = None) -> Ints:
        """Return the row of each non-negative vector, or -1 if it lies outside.

        From axis ``clip_from`` on, a coordinate that is too large is lowered to the largest there is.
        """
        node: Any = 0
        inside = np.ones(len(columns[0]), bool)
        for axis, (values, firsts, counts) in enumerate(zip(columns, self.firsts, self.counts, strict=True)):
            largest = counts.take(node) - 1
            if clip_from is None or axis < clip_from:
                inside &= values <= largest
            node = firsts.take(node) + np.minimum(values, largest)
        return np.where(inside, self.rows.take(node), np.int32(-1))

    def states(self) -> Ints:
        """Return an array with one state in each row."""
        return np.stack(self.columns, axis=1)
