"""The functions of one queue's state that the train can use: splines along the length, for each phase."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import interpolate, linalg, optimize

from ....arrays import Floats
from .states import Stream

_DEGREE = 3
_KNOT_POWER = 0.1  # of the probability; with 0 the knots would be spaced geometrically


@dataclass(frozen=True, eq=False)
class Axis:
    """``laws`` has a row of probabilities of the lengths for each component of the metric, and ``marginal`` mixes them.

    A vector in the orthonormal ``basis`` stands for the test function that it is over sqrt(marginal), and for the
    distribution that it is times sqrt(marginal). If the queue ``is_capped``, its top level is its capacity.
    """

    stream: Stream
    laws: Floats
    marginal: Floats
    is_capped: bool
    basis: Floats

    @classmethod
    def of(cls, stream: Stream, laws: Floats, weights: Floats, is_capped: bool, functions: int) -> Axis:
        marginal = np.maximum(weights @ laws, 1e-200)
        return cls(stream, laws, marginal, is_capped, _localised(_splines(marginal, is_capped, functions)))

    def coarsened(self, functions: int) -> tuple[Axis, Floats]:
        """Return an axis with fewer ``functions`` among these, and the coordinates that they have here."""
        basis = self.basis
        if functions < basis.shape[1]:
            inside = np.linalg.qr(basis.T @ _splines(self.marginal, self.is_capped, functions))[0]
            basis = _localised(basis @ inside)
        coarse = Axis(self.stream, self.laws, self.marginal, self.is_capped, basis)
        return coarse, np.kron(self.basis.T @ basis, np.eye(self.stream.phases))

    @property
    def levels(self) -> int:
        return len(self.marginal)

    @cached_property
    def lengths(self) -> Floats:
        """The length in each state."""
        return np.repeat(np.arange(self.levels, dtype=float), self.stream.phases)

    @cached_property
    def test(self) -> Floats:
        """This takes a mass on the states to its coordinates."""
        return np.kron(self.basis.T / np.sqrt(self.marginal), np.diag(self.stream.phase_shares**-0.5))

    @cached_property
    def trial(self) -> Floats:
        """This takes coordinates to a mass on the states."""
        return np.kron(self.basis * np.sqrt(self.marginal)[:, None], np.diag(self.stream.phase_shares**0.5))

    @cached_property
    def squares(self) -> Floats:
        """The mean square of each test function, under each component of the metric.

        The train ignores the products of different functions. The rows are scaled so that the constant 1 still has
        the mean square 1, since any excess would multiply up from queue to queue.
        """
        squares = (self.laws / self.marginal) @ self.basis**2
        squares /= squares @ (np.sqrt(self.marginal) @ self.basis)[:, None] ** 2
        return np.repeat(squares, self.stream.phases, axis=1)

    def powers(self, work: float, count: int) -> Floats:
        """Return the coordinates of 1, the work, its square and so on, if each customer brings so much ``work``.

        The phase adds the work that it promises beyond the average.
        """
        customers = self.lengths + np.tile(self.stream.surplus, self.levels)
        return (work * customers) ** np.arange(count)[:, None] @ self.trial


def _splines(marginal: Floats, is_capped: bool, functions: int) -> Floats:
    """Return an orthonormal basis of so many functions. The empty queue has its own, and so has a full buffer."""
    levels = len(marginal)
    if levels <= functions:
        return np.eye(levels)
    first, last, pieces = 1, levels - 1 - is_capped, functions - 1 - is_capped - _DEGREE
    inner = first + _knots(marginal[first : last + 1], is_capped, pieces)
    knots = np.concatenate([[first] * (_DEGREE + 1), inner, [last] * (_DEGREE + 1)])
    splines = interpolate.BSpline.design_matrix(np.arange(first, last + 1.0), knots, _DEGREE).toarray()
    weighted = linalg.block_diag(1, splines, *[1] * is_capped) * np.sqrt(marginal)[:, None]
    return np.linalg.qr(weighted / np.linalg.norm(weighted, axis=0))[0]


def _knots(marginal: Floats, is_capped: bool, pieces: int) -> Floats:
    """Return the inner knots, from the first level of ``marginal``.

    They thin out with the distance from the empty queue and from a full buffer, and where the probability is small.
    They are never closer than the levels themselves.
    """
    distance = np.arange(1.0, len(marginal))
    distance = np.minimum(distance, 2 * distance[::-1]) if is_capped else distance
    density = np.maximum(marginal[1:] / marginal.max(), 1e-12) ** _KNOT_POWER / (1 + distance)
    scale = optimize.brentq(lambda factor: np.minimum(factor * density, 1).sum() - pieces, 0, 1 / density.min())
    reached = np.append(0, np.cumsum(np.minimum(scale * density, 1)))
    return np.interp(np.arange(1, pieces), reached, np.arange(len(marginal)))


def _localised(span: Floats) -> Floats:
    """Rotate a basis so that each function sits near one length."""
    return span @ np.linalg.eigh(span.T @ (np.arange(len(span))[:, None] * span))[1]
