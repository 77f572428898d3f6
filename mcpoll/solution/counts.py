"""Distributions of numbers of customers: at one queue, and at all queues at once."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints
from ..errors import ModelError
from ..model.spec import show
from .distribution import Distribution, Values

_TAIL_MARGIN = 10


class CountDistribution(Distribution):
    """``probs[n]`` is P(X = n), each right to within ``error``. No count exceeds ``largest``."""

    def __init__(self, name: str, probs: Floats, error: float, largest: float = np.inf) -> None:
        super().__init__(name)
        self.probs, self.error, self._largest = probs, error, largest
        self._beyond = np.minimum(np.append(np.cumsum(probs[:0:-1])[::-1], 0), 1)

    def pmf(self, n: ArrayLike) -> Values:
        """P(X = n)."""
        counts = np.asarray(n, dtype=float)
        held = (counts >= 0) & (counts < len(self.probs)) & (counts == np.floor(counts))
        return np.where(held, self.probs[np.where(held, counts, 0).astype(int)], np.where(np.isnan(counts), np.nan, 0))[
            ()
        ]

    def pgf(self, z: ArrayLike) -> Values:
        """E[z^X]. Outside the unit disc the part that was cut off may dominate."""
        points = np.asarray(z)
        if len(self.probs) <= self._largest and (np.abs(points) > 1 + 1e-12).any():
            self._warn("the generating function of a truncated distribution is unreliable for |z| > 1")
        return np.polynomial.polynomial.polyval(points, self.probs)

    def _sf(self, x: Floats) -> Floats:
        return self._beyond[np.minimum(x, len(self.probs) - 1).astype(int)]

    def _isf(self, tail: Floats) -> Floats:
        if len(self.probs) <= self._largest and ((tail > 0) & (tail < _TAIL_MARGIN * self.error)).any():
            self._warn(
                f"tails below {_TAIL_MARGIN * self.error:.1g} are beyond this accuracy; solve with a smaller tol"
            )
        counts = np.searchsorted(-self._beyond, -tail * (1 + 1e-12) - 2e-16 * (tail > 1e-4))
        return np.where(tail == 0, self._largest, counts)

    def _moment(self, k: int) -> float:
        terms = np.arange(len(self.probs), dtype=float) ** k * self.probs
        if (
            k > 2
            and len(self.probs) <= self._largest
            and terms[-1 - len(terms) // 10 :].sum() > max(1e-3, 100 * self.error) * terms.sum()
        ):
            self._warn(f"moment {k} depends on the far tail, which was cut off; solve with a smaller tol")
        return float(terms.sum())


class JointDistribution:
    """The lengths of all queues: ``states[k]`` has probability ``probs[k]``."""

    def __init__(self, name: str, names: tuple[str, ...], states: Ints, probs: Floats, error: float) -> None:
        self.name, self.names, self.states, self.probs, self.error = name, names, states, probs, error

    def __repr__(self) -> str:
        return f"<joint distribution of {self.name}: {len(self.probs):,} states>"

    @staticmethod
    def _keys(states: Ints) -> np.ndarray:
        rows = np.ascontiguousarray(states, dtype=">i4")
        return rows.view(f"V{4 * rows.shape[-1]}")[..., 0]

    @cached_property
    def _sorted(self) -> tuple[np.ndarray, Floats]:
        order = np.lexsort(self.states.T[::-1])
        return self._keys(self.states[order]), self.probs[order]

    def pmf(self, counts: ArrayLike) -> Values:
        """The probability of ``counts``, whose last axis has one entry for each queue."""
        wanted = np.asarray(counts, dtype=float)
        if wanted.shape[-1:] != self.states.shape[1:]:
            raise ModelError(
                f"needs one entry for each of the {len(self.names)} queues, got {show(counts)}", ("counts",)
            )
        valid = (wanted >= 0) & (wanted < 2**31) & (wanted == np.floor(wanted))
        keys = self._keys(np.where(valid, wanted, -1).astype(np.int32).reshape(-1, len(self.names)))
        known, probs = self._sorted
        place = np.minimum(np.searchsorted(known, keys), len(known) - 1)
        return np.where(known[place] == keys, probs[place], 0).reshape(wanted.shape[:-1])[()]

    def mean(self) -> Floats:
        return np.array([self.probs @ column for column in self.states.T])

    def cov(self) -> Floats:
        """The covariance matrix of the queue lengths."""
        mean, blocks = self.mean(), range(0, len(self.probs), 2**16)
        parts = ((self.states[k : k + 2**16] - mean, self.probs[k : k + 2**16]) for k in blocks)
        return np.asarray(sum((centred.T * probs) @ centred for centred, probs in parts))
