"""The Cholesky factors of many small matrices, with their inverses. LAPACK's calls cost more than their work here."""

import math

import numpy as np

from ....arrays import Floats
from ....statespace.compiler import Array, lean_kernel


def cholesky_and_inverse(grams: Floats, jitter: float) -> tuple[Floats, Floats]:
    """Return L with L L^T = G + jitter max(diag G) I, and its inverse, for each G in the last two axes of ``grams``."""
    stacked = np.ascontiguousarray(grams.reshape(-1, *grams.shape[-2:]), dtype=float)
    roots, inverses = np.zeros((2, *stacked.shape))
    _factorise(stacked, jitter, roots, inverses)
    return roots.reshape(grams.shape), inverses.reshape(grams.shape)


@lean_kernel
def _factorise(grams: Array, jitter: float, roots: Array, inverses: Array) -> None:
    size = grams.shape[1]
    for index in range(len(grams)):
        gram, root, inverse = grams[index], roots[index], inverses[index]
        shift = 1e-300
        for i in range(size):
            shift = max(shift, jitter * gram[i, i])
        for i in range(size):
            for j in range(i + 1):
                rest = gram[i, j]
                for k in range(j):
                    rest -= root[i, k] * root[j, k]
                root[i, j] = rest * inverse[j, j] if j < i else math.sqrt(max(rest, 0.0) + shift)
            inverse[i, i] = 1 / root[i, i]
            for j in range(i):
                weight = root[i, j] * inverse[i, i]
                for k in range(j + 1):
                    inverse[i, k] -= weight * inverse[j, k]
