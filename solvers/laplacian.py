"""Solving with a weighted graph Laplacian: the coarse level of the Krylov solver."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from .arrays import Floats, Numbers

Solver = Callable[[Floats], Floats]

_TINY = 1e-250  # keeps reciprocals within a float's range


def path_solver(conductance: Floats, ground: int) -> Solver:
    """Return the solver for a path, where ``conductance[k]`` joins nodes k and k + 1 and ``ground`` is held at 0.

    The flow through an edge is the sum of the sources beyond it, so no factorisation is needed.
    """
    resistance = np.divide(1, conductance, out=np.zeros(len(conductance)), where=conductance > _TINY)

    def solve(source: Floats) -> Floats:
        above = np.cumsum(np.cumsum(source[:ground:-1])[::-1] * resistance[ground:])
        below = np.cumsum((np.cumsum(source[:ground]) * resistance[:ground])[::-1])[::-1]
        return np.concatenate([below, [0.0], above])

    return solve


def graph_solver(tails: Numbers, heads: Numbers, conductance: Floats, leak: Floats) -> Solver:
    """Return the solver for the graph whose edge e joins ``tails[e]`` and ``heads[e]``.

    ``leak`` is the conductance from each node to the ground.
    """
    from scipy import sparse

    size = len(leak)
    degree = np.bincount(tails, conductance, size) + np.bincount(heads, conductance, size)
    scale = 1 / np.sqrt(degree * (1 + 1e-10) + leak + _TINY)  # masses span hundreds of orders of magnitude
    couplings, nodes = -conductance * scale[tails] * scale[heads], np.arange(size)
    entries = np.concatenate([couplings, couplings, np.ones(size)])
    places = np.concatenate([tails, heads, nodes]), np.concatenate([heads, tails, nodes])
    solve = _factor(sparse.csc_matrix((entries, places), shape=(size, size)))
    return lambda source: scale * solve(scale * source)


@cache
def cholmod() -> Callable[..., Solver] | None:
    """Return scikit-sparse's Cholesky factorisation, or None unless it is installed in a version that we know."""
    try:
        import sksparse.cholmod
    except ImportError:
        return None
    return sksparse.cholmod.cholesky if hasattr(sksparse.cholmod, "Factor") else None


def _factor(matrix: Any) -> Solver:
    if (cholesky := cholmod()) is not None:
        return cholesky(matrix, mode="simplicial", ordering_method="amd")
    from scipy.sparse.linalg import splu

    options = {"SymmetricMode": True}
    return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve
