"""The stationary law of a small dense Markov chain."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def gth(matrix: NDArray[np.floating[Any]]) -> NDArray[np.floating[Any]]:
    """Solve pi P = pi for an irreducible stochastic matrix by GTH state reduction.

    Nothing is subtracted, so tiny probabilities keep their relative accuracy.
    """
    reduced = np.array(matrix, dtype=float)
    size = len(reduced)
    for last in range(size - 1, 0, -1):
        reduced[:last, last] /= reduced[last, :last].sum()
        reduced[:last, :last] += np.outer(reduced[:last, last], reduced[last, :last])
    law = np.ones(size)
    for state in range(1, size):
        law[state] = law[:state] @ reduced[:state, state]
    return law / law.sum()
