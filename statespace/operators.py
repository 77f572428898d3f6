"""Sparse operators that move probability mass between the states of lattices."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from . import column_kernels, kernels
from .lattice import Ints

Floats = NDArray[np.floating[Any]]
Mass = NDArray[Any]
"""A real vector with an entry for each state, or a complex array with a row for each. Operators keep its precision."""

_LONG_RUN = 16  # rows in the average run, from which whole vectors beat single entries
_STEPS_IN_A_CALL = 64  # a kernel cannot be interrupted
_FEW_ENTRIES = 2_000  # a smaller link takes less time than finding its runs


class Runs(NamedTuple):
    """This stores a sparse matrix without its diagonal, by the state arrived at, in runs of rows that look alike.

    Each row of run r, from ``rows[r]`` up to ``rows[r + 1]``, is left with probability ``moves[r]``. It has
    the entries from ``starts[r]`` on, farthest first: it is reached from ``offsets`` rows earlier with ``probs``.
    """

    rows: Ints
    starts: Ints
    offsets: Ints
    probs: Floats
    moves: Floats

    @classmethod
    def of(cls, entered: sparse.csr_matrix, moves: Floats) -> Runs:
        is_head = np.empty(len(moves), bool)
        kernels.run_heads(entered.indptr, entered.indices, entered.data, moves, is_head)
        heads = np.flatnonzero(is_head).astype(np.int32)
        kept = entered[heads]
        offsets = np.repeat(heads, np.diff(kept.indptr)) - kept.indices
        rows, starts = np.append(heads, len(moves)).astype(np.uint32), kept.indptr.astype(np.uint32)
        return cls(rows, starts, offsets.astype(np.uint32), kept.data, moves[heads])


@dataclass(frozen=True, eq=False)
class Triangular:
    """This is a stochastic matrix A that only leads to later states. With ``start`` it acts on the rows from there."""

    matrix: Runs
    bandwidth: int
    start: int = 0

    @classmethod
    def from_jumps(cls, size: int, jumps: Iterable[tuple[float, Ints]]) -> Triangular:
        """Build A from jumps, each a probability and the row that it leads to from each row, or -1 to stay."""
        rows = np.arange(size, dtype=np.int32)
        sources: list[Ints] = []
        targets: list[Ints] = []
        probs = []
        moves = np.zeros(size)
        for prob, target in jumps:
            moved = target > rows
            sources.append(rows[moved])
            targets.append(target[moved])
            probs.append(np.full(len(sources[-1]), prob))
            np.add(moves, prob, out=moves, where=moved)
        entries = np.concatenate(probs), (np.concatenate(targets), np.concatenate(sources))
        del sources, targets, probs
        entered = sparse.csr_matrix(entries, shape=(size, size))
        del entries
        runs = Runs.of(entered, moves)
        return cls(runs, int(runs.offsets.max(initial=0)))

    def from_row(self, start: int) -> Triangular:
        return Triangular(self.matrix, self.bandwidth, start)

    def tocsr(self) -> sparse.csr_matrix:
        """Return A itself, with a row for each state that is left."""
        rows, starts, offsets, probs, moves = (part.astype(np.result_type(part, np.int64)) for part in self.matrix)
        size, run = rows[-1], np.repeat(np.arange(len(moves)), np.diff(rows))
        shifts = sparse.csr_matrix((probs, offsets, starts), (len(moves), size))[run].tocoo()
        moved = sparse.csr_matrix((shifts.data, (shifts.row - shifts.col, shifts.row)), (size, size))
        return sparse.csr_matrix(moved + sparse.diags(1 - moves[run]))

    def resolve(self, mass: Mass, rate: float, end: Any, gain: float) -> Mass:
        """Return gain mass (end + rate (I - A))^-1.

        With a gain of 1, that is the time spent in each state until an exponential time of rate ``end`` is over.
        """
        out = np.empty(mass.shape, mass.dtype)
        if mass.ndim == 1:
            kernels.resolve(tuple(self.matrix), self.start, rate, end, gain, np.ascontiguousarray(mass), out)
        else:
            real = _flat(mass), _flat(out), np.empty(2 * len(end))
            column_kernels.resolve(tuple(self.matrix), self.start, rate, end, gain, *real)
        return out

    def horner(self, terms: Iterator[Mass]) -> Mass:
        """Return sum_j mass_j A^j, for ``terms`` from the highest power down."""
        return self._by_horner(1.0, next(terms), ((np.ones(1), term) for term in terms))

    def polynomial(self, mass: Mass, weights: Floats) -> Mass:
        """Return sum_j weights[j] mass A^j."""
        if mass.ndim == 1 and self.matrix.rows[-1] < _LONG_RUN * len(self.matrix.moves):
            return self._by_powers(mass, weights)
        rest = weights[-2::-1].copy()
        blocks = (rest[k : k + _STEPS_IN_A_CALL] for k in range(0, len(rest), _STEPS_IN_A_CALL))
        return self._by_horner(float(weights[-1]), mass, ((block, mass) for block in blocks))

    def _by_horner(self, gain: float, first: Mass, terms: Iterator[tuple[Floats, Mass]]) -> Mass:
        """Run Horner's scheme. The real numbers of a row lie side by side, so columns only make the runs longer."""
        (rows, starts, offsets, probs, moves), width, total = self.matrix, len(_flat(first[:1])), _flat(first)
        matrix = tuple(self.matrix) if width == 1 else (rows * width, starts, offsets * width, probs, moves)
        out, spare, result = np.empty_like(total), np.empty_like(total), None
        for weights, mass in terms:
            kernels.horner_steps(matrix, self.start * width, weights, _flat(mass), gain, total, out, spare)
            out, spare = (spare, out) if len(weights) % 2 else (out, spare)
            result, total, gain = spare, spare, 1.0
        return gain * first if result is None else result.view(first.dtype).reshape(first.shape)

    def _by_powers(self, mass: Mass, weights: Floats) -> Mass:
        out, last = float(weights[0]) * mass, np.empty_like(mass)
        ring = np.empty((1 << self.bandwidth.bit_length(), kernels.POWERS))
        padded = np.zeros(len(weights) - 1 + (1 - len(weights)) % kernels.POWERS)
        padded[: len(weights) - 1] = weights[1:]
        for block in padded.reshape(-1, kernels.POWERS):
            kernels.add_powers(tuple(self.matrix), self.start, block, mass, last, out, ring)
            mass = last
        return out


def scaled(mass: Mass, factors: Mass) -> Mass:
    """Return each complex column times its factor."""
    out = np.empty(mass.shape, complex)
    column_kernels.scale(_flat(mass), _flat(factors), _flat(out))
    return out


def largest_mass(mass: Mass) -> float:
    """Return an upper bound on the absolute mass in any column."""
    return float(column_kernels.absolute_sum(_flat(mass)))


def _flat(mass: Mass) -> Floats:
    """Return the real numbers of ``mass`` in one line: a view, unless the rows are not contiguous."""
    return mass.ravel().view(float) if mass.dtype.kind == "c" else mass.ravel()


class LinkRuns(NamedTuple):
    """Run r sends ``weights[r]`` times ``lengths[r]`` rows, from ``sources[r]`` on, to those from ``targets[r]``."""

    sources: Ints
    targets: Ints
    lengths: Ints
    weights: Floats


@dataclass(frozen=True, eq=False)
class Link:
    """A link sends ``weights`` times the mass in rows ``sources`` to rows ``targets``.

    Without rows it sends every row to itself. The masses begin at ``source_start`` and ``target_start``.
    """

    weights: Floats
    sources: Ints | None = None
    targets: Ints | None = None
    source_start: int = 0
    target_start: int = 0

    @classmethod
    def identity(cls, weight: float = 1.0) -> Link:
        return cls(np.array([weight], dtype=float))

    @classmethod
    def between(cls, sources: Ints, targets: Ints, weights: ArrayLike = 1.0) -> Link:
        """Return the link with these entries. Those with weight 0 are dropped, and equal weights are stored once."""
        values = np.atleast_1d(np.asarray(weights, dtype=float))
        if not (used := values != 0).all() and len(sources):
            kept = np.broadcast_to(used, sources.shape)
            sources, targets, values = sources[kept], targets[kept], values[used]
        if len(values) > 1 and values.min() == values.max():
            values = values[:1].copy()
        return cls(values, np.asarray(sources, np.int32), np.asarray(targets, np.int32))

    @property
    def is_empty(self) -> bool:
        return self.sources is not None and len(self.sources) == 0

    def moves_more_than(self, other: Link) -> bool:
        return other.sources is not None and (self.sources is None or len(self.sources) > len(other.sources))

    @classmethod
    def joined(cls, first: Link, second: Link) -> Link:
        parts: list[Any] = [np.concatenate(pair) for pair in zip(first._entries(), second._entries(), strict=True)]
        return cls.between(*parts)

    def _entries(self) -> tuple[Ints, Ints, Floats]:
        assert self.sources is not None and self.targets is not None
        weights = np.broadcast_to(self.weights, self.sources.shape)
        return self.sources - self.source_start, self.targets - self.target_start, weights

    def tocsr(self, size: int) -> sparse.csr_matrix:
        sources, targets, weights = self._entries()
        return sparse.csr_matrix((weights, (sources, targets)), shape=(size, size))

    def from_later_rows(self, offset: int) -> Link:
        """Return the same link for a mass that has ``offset`` other rows in front."""
        return replace(self, source_start=self.source_start - offset)

    def reaches(self, size: int) -> NDArray[np.bool_]:
        """Tell which of the first ``size`` rows it takes mass from."""
        return np.ones(size, bool) if self.sources is None else np.isin(np.arange(size), self.sources)

    def window(self, source_start: int, target_start: int = 0) -> Link:
        """Return the part that leaves from ``source_start`` or later, without a copy. ``sources`` must ascend."""
        assert self.sources is not None and self.targets is not None
        skip = int(np.searchsorted(self.sources, source_start))
        weights = self.weights[skip:] if len(self.weights) > 1 else self.weights
        return Link(weights, self.sources[skip:], self.targets[skip:], source_start, target_start)

    @cached_property
    def _runs(self) -> LinkRuns | None:
        """These are the entries as runs of consecutive rows, or None if that would not pay."""
        if self.sources is None or self.targets is None or len(self.sources) < _FEW_ENTRIES:
            return None
        is_head = np.empty(len(self.sources), bool)
        kernels.link_heads(self.sources, self.targets, self.weights, is_head)
        if _LONG_RUN * np.count_nonzero(is_head) > len(is_head):
            return None
        heads = np.flatnonzero(is_head)
        return LinkRuns(
            self.sources[heads] - np.int32(self.source_start),
            self.targets[heads] - np.int32(self.target_start),
            np.diff(heads, append=len(is_head)).astype(np.int32),
            np.broadcast_to(self.weights, is_head.shape)[heads],
        )

    @cached_property
    def _ascends(self) -> bool:
        """This is True if the link has runs, each of which lands beyond the one before."""
        runs = self._runs
        return runs is not None and bool((np.diff(runs.targets) >= runs.lengths[:-1]).all())

    def add(self, mass: Mass, out: Mass) -> None:
        """Add the image of ``mass`` to ``out``."""
        if self.sources is None:
            out += mass if self.weights[0] == 1 else float(self.weights[0]) * mass
        elif mass.ndim > 1:
            link = self.sources, self.targets, self.weights, self.source_start, self.target_start
            assert out.flags.c_contiguous
            column_kernels.scatter(link, 2 * mass.shape[1], _flat(mass), _flat(out))
        elif self._runs is not None and mass.dtype.kind == "f" and out.flags.c_contiguous:
            kernels.scatter_runs(tuple(self._runs), np.ascontiguousarray(mass, out.dtype), out)
        else:
            kernels.scatter(self.sources, self.targets, self.weights, self.source_start, self.target_start, mass, out)

    def apply(self, mass: Mass, size: int) -> Mass:
        """Return the image of ``mass``, as a new array of ``size`` rows."""
        if self.sources is None:
            return float(self.weights[0]) * mass
        if mass.ndim == 1 and mass.dtype.kind == "f" and self._runs is not None and self._ascends:
            out = np.empty(size, mass.dtype)
            kernels.write_runs(tuple(self._runs), np.ascontiguousarray(mass), out)
        else:
            out = np.zeros((size, *mass.shape[1:]), mass.dtype)
            self.add(mass, out)
        return out
