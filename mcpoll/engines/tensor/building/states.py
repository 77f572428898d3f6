"""One queue by itself: its states, and the sparse matrices of its arrivals and departures.

State ``level * phases + phase`` has so many customers and that phase of the source. Matrices act on columns of mass.
Where time is discounted, there is one copy of the states for each rate theta, and the matrices are block diagonal.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from .... import deadline
from ....arrays import Floats, Numbers
from ....errors import UnsupportedError
from ....solvers.gth import gth
from ....system import Station
from ....timelaws import TimeLaw

MOST_TICKS = 20_000  # in one time; each is a term of a series
_NEGLIGIBLE = 1e-15
_MOST_ENTRIES, _BYTES_PER_ENTRY = 2e7, 100  # of a matrix, with its copies; a larger one takes seconds for each product


@dataclass(frozen=True, eq=False)
class Stream:
    """A queue's arrivals, uniformised: ticks come at ``rate``.

    A tick brings d customers and takes the phase from k to l with probability ``jumps[d, l, k]``.
    """

    rate: float
    jumps: Floats

    @classmethod
    def of(cls, queue: Station) -> Stream:
        if queue.saturated:
            return cls(0.0, np.ones((1, 1, 1)))
        sizes, probs = queue.batch.atoms()
        batch = np.bincount(sizes.astype(int), probs)
        silent, arriving = queue.source.matrices if queue.source else queue.rate * np.array([[[-1.0]], [[1.0]]])
        rates = batch[:, None, None] * arriving.T
        rates[0] += silent.T
        rate = float(-np.diag(rates[0]).min())
        rates[0] += rate * np.eye(len(silent))
        return cls(rate, rates / rate)

    @property
    def phases(self) -> int:
        return self.jumps.shape[1]

    @cached_property
    def phase_shares(self) -> Floats:
        return gth(self.jumps.sum(axis=0).T)

    @cached_property
    def surplus(self) -> Floats:
        """The customers beyond the average that are still to come, by the present phase."""
        brought = np.arange(len(self.jumps)) @ self.jumps.sum(axis=1)
        mixing = np.eye(self.phases) - self.jumps.sum(axis=0).T + self.phase_shares
        return np.linalg.solve(mixing, brought - self.phase_shares @ brought)

    def counts_during(self, time: TimeLaw, thetas: Numbers, most: int) -> Numbers:
        """Return E[exp(-theta T); d customers, phase l | phase k] as [theta, d, l, k]. The count stops at ``most``."""
        ticks = self._ticks_during(time, thetas, most)
        counts = np.zeros((len(thetas), most + 1, self.phases, self.phases), ticks.dtype)
        power: Floats = np.eye(self.phases)[None]
        for weights in ticks:
            counts[:, : len(power)] += weights[:, None, None, None] * power
            power = self._after_tick(power, most)
        sizes = np.abs(counts).max(axis=(0, 2, 3))
        return counts[:, : np.flatnonzero(sizes > 0.1 * _NEGLIGIBLE).max(initial=0) + 1]

    def _after_tick(self, counts: Floats, most: int) -> Floats:
        deadline.check()
        after = np.zeros((len(counts) + len(self.jumps) - 1, self.phases, self.phases))
        for size in np.flatnonzero(self.jumps.any(axis=(1, 2))).tolist():
            after[size : size + len(counts)] += self.jumps[size] @ counts
        if len(after) > most + 1:
            after[most] = after[most:].sum(axis=0)
        return after[: most + 1]

    def _ticks_during(self, time: TimeLaw, thetas: Numbers, most: int) -> Numbers:
        """Entry [j, theta] is E[exp(-theta T); j ticks]. It ends where no more are likely, or ``most`` have come."""
        if not self.rate or not time.mean:
            return time.lst(thetas)[None]
        chance = self.phase_shares @ self.jumps[1:].sum(axis=(0, 1))
        enough, terms = (most + 1) if self.phases == 1 else (4 * most + 50) / chance, 16
        while terms < enough:
            probs = time.poisson_counts(self.rate, 2 * terms)
            if probs[terms:].sum() < _NEGLIGIBLE and probs.sum() > 0.5:
                break
            if (terms := 2 * terms) > MOST_TICKS:
                raise UnsupportedError(f"a time of mean {time.mean:g} can last for more than {MOST_TICKS:,} arrivals")
        ticks = time.discounted_counts(self.rate, terms, thetas)
        ticks[-1] += time.lst(thetas) - ticks.sum(axis=0)
        return ticks


@dataclass(frozen=True, eq=False)
class QueueStates:
    """The lengths below ``levels``, at each of the rates ``thetas``. Customers beyond the top level are lost.

    A saturated queue has one state, which is never empty. A matrix beyond ``memory`` raises `MemoryError`.
    """

    stream: Stream
    levels: int
    thetas: Numbers
    memory: float = np.inf

    @property
    def size(self) -> int:
        """The number of states for one theta."""
        return self.levels * self.stream.phases

    @property
    def is_saturated(self) -> bool:
        return not self.stream.rate

    @cached_property
    def lengths(self) -> np.ndarray:
        """The length in each row, as a column."""
        return np.tile(np.arange(self.size) // self.stream.phases, len(self.thetas))[:, None]

    @cached_property
    def is_busy(self) -> np.ndarray:
        return (self.lengths > 0) | self.is_saturated

    @cached_property
    def departure(self) -> sparse.csr_matrix:
        """This takes one customer away, and drops the mass of the empty states."""
        one = sparse.eye(self.size, k=0 if self.is_saturated else self.stream.phases)
        return sparse.kron(sparse.identity(len(self.thetas)), one, "csr")

    @cached_property
    def tick(self) -> sparse.csr_matrix:
        """The effect of one tick of the stream, without discounting."""
        return self._adding(np.tile(self.stream.jumps, (len(self.thetas), 1, 1, 1)))

    def during(self, time: TimeLaw) -> sparse.csr_matrix:
        """Return the matrix that adds the arrivals during ``time``, and discounts by its length."""
        return self._adding(self.stream.counts_during(time, self.thetas, self.levels - 1))

    def service(self, time: TimeLaw) -> sparse.csr_matrix:
        """Return the matrix of one service. The customer keeps its place until the end."""
        return self.departure @ self.during(time) @ sparse.diags(self.is_busy[:, 0].astype(float))

    def _adding(self, counts: Numbers) -> sparse.csr_matrix:
        """Return the matrix that adds d customers with the weights ``counts[theta, d]``."""
        deadline.check()
        phases, top, (copies, band) = self.stream.phases, self.levels - 1, counts.shape[:2]
        entries = copies * self.levels * min(band, self.levels) * phases**2
        if entries > _MOST_ENTRIES:
            raise UnsupportedError("a queue is too long, and gets too many customers at a time, for method 'tensor'")
        if _BYTES_PER_ENTRY * entries > self.memory:
            raise MemoryError
        # The top level takes the weight of d or more customers, which comes second in `weights`.
        at_least = np.cumsum(counts[:, ::-1], axis=1)[:, ::-1]
        weights = np.concatenate([counts, at_least], axis=1).reshape(copies, -1)
        start, added = np.nonzero(np.add.outer(np.arange(self.levels), np.arange(band)) <= top)
        start, added, phase = start[:, None, None], added[:, None, None], np.arange(phases)
        which = ((added + band * (start + added == top)) * phases + phase[:, None]) * phases + phase
        rows, columns = np.broadcast_arrays((start + added) * phases + phase[:, None], start * phases + phase)
        one = sparse.csr_matrix((which.ravel() + 1, (rows.ravel(), columns.ravel())), (self.size,) * 2)
        copy = np.arange(copies)[:, None]
        starts = np.append(0, one.indptr[1:] + one.nnz * copy)
        parts = weights[:, one.data - 1].ravel(), (one.indices + self.size * copy).ravel(), starts
        return sparse.csr_matrix(parts, (self.size * copies,) * 2)
