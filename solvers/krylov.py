"""The fixed point of a stochastic operator, by restarted GMRES with a fresh preconditioner each time."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .arrays import Floats

Operator = Callable[[Floats], Floats]


class Survey(Protocol):
    """A survey is what the caller computes from a positive iterate x: its image, a norm and a preconditioner."""

    image: Floats
    """This is x P."""
    tolerance: float
    """The iteration stops at this error."""

    @property
    def scale(self) -> Floats:
        """GMRES minimises the 2-norm of scale * residual."""

    def weigh(self, error: Floats) -> float:
        """Return the size of an error in x, in the norm that matters to the caller."""

    def precondition(self, residual: Floats) -> Floats:
        """Return roughly the e with e (I - P) = residual, in the same precision. It may overwrite ``residual``."""


@dataclass(frozen=True)
class Iterate:
    vector: Floats
    error: float
    gain: float


_ROUNDING = 1e-14  # a smaller residual says nothing more of the error
_MOST_STALLS = 40  # stalls before it gives up, while the residual is still far above rounding
_SAFETY = 3.0  # the gain from residual to error is estimated from below
_SINGLE_REDUCTION = 1e-4  # the most that a cycle in single precision is asked for
_SINGLE_GAIN = 3e3  # beyond this, the slowest mode may be blurred by a step in single precision
_SINGLE_SCALE = 1e12  # a wider range of scales leaves too little of single precision's exponent


def fixed_point(
    step: Operator,
    survey: Callable[[Floats], Survey],
    start: Floats,
    restart: int,
    known_gain: float = 1.0,
    single: bool = False,
) -> Iterator[Iterate]:
    """Yield ever better solutions of x = ``step``(x), each right after its survey.

    The error is the preconditioned residual, divided by the smallest singular value that the Krylov
    spaces have shown: that covers slow modes which the preconditioner misses. ``known_gain`` is
    that factor from a similar problem. The iteration ends at the survey's tolerance, or when it stalls.

    With ``single``, corrections are sought in single precision for as long as that works, and ``step`` may
    be rough on such vectors. Iterates and residuals, and so the error, stay in double precision.
    """
    vector, gain, best, stalls = start, math.inf, math.inf, 0
    basis: Floats = np.empty((restart + 1, len(start)), np.float32 if single else float)
    while True:
        vector = np.abs(vector)
        vector /= vector.sum()
        view = survey(vector)
        residual = view.precondition(view.image - vector)
        size = view.weigh(residual)
        error = max(size, _ROUNDING) * (gain if size > _ROUNDING else min(gain, 100))
        yield Iterate(vector, error, gain)
        stalls = 0 if size < 0.99 * best else stalls + 1
        if single and (size > 0.9 * best or _SINGLE_GAIN < gain < math.inf):
            single, stalls = False, 0
        best = min(best, size)
        if error <= view.tolerance or stalls >= (2 if best < 1e-11 else _MOST_STALLS):
            return
        # A preconditioner built on a poor iterate is worth a few digits only.
        reduction = min(max(0.3 * view.tolerance / (size * known_gain), min(1e-2, 1e-2 * size), 1e-8), 0.1)
        single = single and view.scale.max() < _SINGLE_SCALE * view.scale.min()
        if not single and basis.dtype == np.float32:
            basis = np.empty(basis.shape)
        correction, smallest = _gmres(step, view, residual, basis, max(reduction, single * _SINGLE_REDUCTION))
        gain = max(_SAFETY, _SAFETY / smallest, known_gain if math.isinf(gain) else known_gain / 2)
        known_gain = gain
        vector = vector + correction


class Corrector:
    """This solves e (I - P) = residual roughly, by one cycle of GMRES, for any residual that sums to 0.

    ``gain`` is the factor from a preconditioned residual to the error, as in `fixed_point`.
    """

    def __init__(self, step: Operator, view: Survey, restart: int, gain: float, single: bool = False) -> None:
        self.step, self.view, self.gain = step, view, gain
        self.single = single and gain <= _SINGLE_GAIN and view.scale.max() < _SINGLE_SCALE * view.scale.min()
        self._basis: Floats = np.empty((restart + 1, len(view.image)), np.float32 if self.single else float)

    def correction(self, preconditioned: Floats, reduction: float) -> Floats:
        """Return a correction that aims to leave only the share ``reduction`` of the residual."""
        reduction = max(reduction, self.single * _SINGLE_REDUCTION)
        correction, smallest = _gmres(self.step, self.view, preconditioned, self._basis, reduction)
        self.gain = max(self.gain, _SAFETY / smallest)
        return correction

    def use_double_precision(self) -> None:
        if self.single:
            self.single, self._basis = False, np.empty(self._basis.shape)


def _gmres(step: Operator, view: Survey, residual: Floats, basis: Floats, reduction: float) -> tuple[Floats, float]:
    """Run one left-preconditioned cycle, and return the correction and the smallest singular value seen.

    scipy's GMRES does not show its Hessenberg matrix, which the error estimate needs.
    """
    most, dtype = len(basis) - 1, basis.dtype
    hessenberg = np.zeros((most + 1, most))
    residual = residual * view.scale
    norm = _norm(residual)
    np.divide(residual, norm, out=basis[0])
    scale, breakdown = view.scale.astype(dtype, copy=False), 500 * np.finfo(dtype).eps
    left_null = np.ones(most + 1)  # of the Hessenberg matrix; its norm is the reduction so far
    direction = np.empty(len(residual), dtype)
    for k in range(1, most + 1):
        np.divide(basis[k - 1], scale, out=direction)
        direction -= step(direction)
        new = np.multiply(view.precondition(direction), scale, out=basis[k])
        column = hessenberg[:k, k - 1]
        length = _orthogonalise(new, basis[:k], column)
        hessenberg[k, k - 1] = length
        if length <= breakdown * np.abs(column).max():
            break
        new /= length
        left_null[k] = -(left_null[:k] @ column) / length
        if _norm(left_null[: k + 1]) * reduction >= 1:
            break
    weights, _, rank, singular = np.linalg.lstsq(hessenberg[: k + 1, :k], np.eye(k + 1)[0], rcond=1e-12)
    return weights.astype(dtype) @ basis[:k] * (norm / view.scale), float(singular[rank - 1]) if rank else 1.0


def _orthogonalise(new: Floats, basis: Floats, overlaps: Floats) -> float:
    """Take ``basis`` out of ``new``, add what was taken to ``overlaps``, and return the length that is left.

    Classical Gram-Schmidt loses orthogonality where much cancels. The operator is nearly symmetric, so that
    is mostly against the last two vectors, which therefore go first. If much cancels still, it is repeated.
    """
    length = 0.0
    for turn, first in enumerate((max(len(basis) - 2, 0), 0, 0)):
        overlap = basis[first:] @ new
        new -= overlap @ basis[first:]
        overlaps[first:] += overlap
        if turn and (length := _norm(new)) > 0.5 * _norm(overlap):
            break
    return length


def _norm(vector: Floats) -> float:
    """Return the 2-norm. On a short vector, numpy's own spends most of its time choosing a method."""
    return math.sqrt(vector @ vector)
