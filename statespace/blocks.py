"""An operator that is triangular but for small dense blocks on its diagonal."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from .compiler import kernel
from .lattice import Ints
from .operators import Floats, Mass

_KEPT_INVERSES = 64  # a solve needs one for each phase of a time; a transform goes through ever new ones


@dataclass(frozen=True, eq=False)
class BlockTriangular:
    """This is a stochastic matrix A that stays within the rows ``blocks[b]`` or leads to a later block.

    It has the methods of `Triangular`. ``entered`` is its transpose, and block b's own part is ``inner[kinds[b]]``.
    """

    entered: sparse.csr_matrix
    blocks: Ints
    kinds: Ints
    inner: Floats
    start: int = 0
    _inverses: dict[tuple[float, complex], Mass] = field(default_factory=dict)

    @classmethod
    def of(cls, entered: sparse.csr_matrix, blocks: Ints, kinds: Ints) -> BlockTriangular:
        """Return the operator with this transpose. Blocks with the same entry of ``kinds`` have the same own part."""
        _, firsts, kinds = np.unique(kinds, return_index=True, return_inverse=True)
        inner = np.array([entered[rows][:, rows].toarray().T for rows in blocks[firsts]])
        return cls(entered, blocks, kinds.astype(np.int32), inner)

    def from_row(self, start: int) -> BlockTriangular:
        return replace(self, start=start)

    def tocsr(self) -> sparse.csr_matrix:
        return sparse.csr_matrix(self.entered.T)

    def resolve(self, mass: Mass, rate: float, end: Any, gain: float) -> Mass:
        if mass.ndim > 1:
            return np.column_stack([self.resolve(part, rate, s, gain) for part, s in zip(mass.T, end, strict=True)])
        if (inverses := self._inverses.get((rate, end))) is None:
            if len(self._inverses) > _KEPT_INVERSES:
                self._inverses.clear()
            inverses = np.linalg.inv((end + rate) * np.eye(self.blocks.shape[1]) - rate * self.inner)
            self._inverses[rate, end] = inverses
        out, inverses = np.zeros(len(mass), mass.dtype), inverses.astype(mass.dtype, copy=False)
        _substitute(self._entries, self.blocks, self.kinds, inverses, self.start, rate, gain * mass, out)
        return out

    def horner(self, terms: Iterator[Mass]) -> Mass:
        """Return sum_j mass_j A^j, for ``terms`` from the highest power down. It may overwrite them."""
        total = next(terms)
        for out in terms:
            _add_step(self._entries, self.start, *(part.view(float).reshape(len(out), -1) for part in (total, out)))
            total = out
        return total

    def polynomial(self, mass: Mass, weights: Floats) -> Mass:
        return self.horner(np.multiply(weight, mass) for weight in weights[::-1])

    @property
    def _entries(self) -> tuple[Ints, Ints, Floats]:
        return self.entered.indptr, self.entered.indices, self.entered.data


@kernel
def _add_step(entries: Any, start: int, mass: Mass, out: Mass) -> None:
    """out += mass A, for each column."""
    firsts, sources, probs = entries
    for row in range(len(out)):
        for entry in range(firsts[row + start], firsts[row + start + 1]):
            source = sources[entry] - start
            if source >= 0:
                for column in range(out.shape[1]):
                    out[row, column] += probs[entry] * mass[source, column]


@kernel
def _substitute(
    entries: Any, blocks: Ints, kinds: Ints, inverses: Mass, start: int, rate: float, mass: Mass, out: Mass
) -> None:
    """Solve by forward substitution, block by block. ``out`` starts as 0, so a block's own entries add nothing."""
    firsts, sources, probs = entries
    size = blocks.shape[1]
    total = np.empty(size, out.dtype)
    for block in range(np.searchsorted(blocks[:, 0], start), len(blocks)):
        total[:] = 0
        for k in range(size):
            row = blocks[block, k]
            entering = mass[row - start]
            for entry in range(firsts[row], firsts[row + 1]):
                if sources[entry] >= start:
                    entering += rate * probs[entry] * out[sources[entry] - start]
            for later in range(size):
                total[later] += entering * inverses[kinds[block], k, later]
        for k in range(size):
            out[blocks[block, k] - start] = total[k]
