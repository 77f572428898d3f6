"""A `Chain` is the embedded chain itself, for users who want to work on it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ....arrays import Floats
from ....errors import ModelError, UnsupportedError
from ..building import Network, Step, transition

if TYPE_CHECKING:
    from scipy import sparse
    from scipy.sparse.linalg import LinearOperator

_EPOCH_NAMES = {Step.POLL: "poll", Step.SERVE: "service", Step.REST: "rest"}


class Chain:
    """This is the truncated Markov chain behind a solution.

    One step takes the server once through its positions. Each array has an entry, or a row, for each state.

    Attributes
    ----------
    states : ndarray
        The queue lengths, with a column for each queue.
    positions : ndarray
        The position of the server in its routing.
    epochs : ndarray
        "poll", "rest", or "service" if one is about to start in a visit without a limit.
    phases : ndarray
        The number of the joint state of the Markovian sources, with that of the last source running fastest.
    stationary : ndarray
        The stationary distribution.

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.1, 1, "1-limited", capacity=2, count=2)], mp.Cyclic(0.5))
    >>> chain = mp.solve(model, method="chain").chain()
    >>> np.allclose(chain.step(chain.stationary), chain.stationary)
    True
    """

    def __init__(self, network: Network, stationary: Floats, memory: float) -> None:
        self._network, self._memory = network, memory
        nodes = [network.node(key) for key in network.carried]
        sizes = [node.size for node in nodes]
        # The chain's vector also has entries for serving an empty queue, which never hold mass.
        possible = [np.ones(n.size, bool) if n.departure is None else n.departure.reaches(n.size) for n in nodes]
        self._kept = np.flatnonzero(np.concatenate(possible))
        self.stationary = stationary[self._kept]
        self.states = np.column_stack(network.base.lengths)[network.base_rows[self._kept]]
        self.phases = network.base.phase[network.base_rows[self._kept]]
        self.positions = np.repeat([key.position for key in network.carried], sizes)[self._kept]
        self.epochs = np.repeat([_EPOCH_NAMES[key.step] for key in network.carried], sizes)[self._kept]

    def __len__(self) -> int:
        return len(self.stationary)

    def __repr__(self) -> str:
        return f"<Chain with {len(self):,} states>"

    def step(self, distribution: ArrayLike) -> Floats:
        """Return the distribution x P that follows x after one step.

        Parameters
        ----------
        distribution : array_like
            The row vector x, with one entry for each state.

        Returns
        -------
        ndarray
            The vector x P.

        Raises
        ------
        ModelError
            If the vector has the wrong length.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.1, 1, "1-limited", capacity=2, count=2)], mp.Cyclic(0.5))
        >>> solution = mp.solve(model, method="chain")
        >>> chain = solution.chain()
        >>> print(chain.step(np.full(len(chain), 1 / len(chain))).sum().round(6))
        1.0
        """
        vector = np.ascontiguousarray(distribution, dtype=float).ravel()
        if len(vector) != len(self):
            raise ModelError(
                f"needs one entry for each of the {len(self)} states, got {len(vector)}", ("distribution",)
            )
        whole = np.zeros(self._network.size)
        whole[self._kept] = vector
        return transition(self._network, whole)[self._kept]

    @property
    def operator(self) -> LinearOperator:
        """The transpose of P as a linear operator that stores no entries: ``operator @ x`` is ``step(x)``."""
        from scipy.sparse.linalg import LinearOperator

        return LinearOperator((len(self), len(self)), matvec=self.step, dtype=float)

    def matrix(self) -> sparse.csr_array:
        """Return the transition matrix P.

        Returns
        -------
        scipy.sparse.csr_array
            The matrix, whose rows sum to 1. It is far denser than the factors that `step` applies.

        Raises
        ------
        UnsupportedError
            If it would not fit the ``memory_limit`` of the solve.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.1, 1, "1-limited", capacity=2, count=2)], mp.Cyclic(0.5))
        >>> solution = mp.solve(model, method="chain")
        >>> np.allclose(solution.chain().matrix().sum(axis=1), 1)
        True
        """
        from scipy import sparse

        def row(state: int) -> sparse.csr_array:
            return sparse.csr_array(self.step(np.arange(len(self)) == state)[None, :])

        sample = np.linspace(0, len(self) - 1, 9).astype(int)
        needed = 24 * len(self) * np.mean([row(state).nnz for state in sample])
        if needed > self._memory:
            raise UnsupportedError(
                f"the matrix of {len(self):,} states would need about {needed / 1e9:.2g} GB; "
                "use `operator`, a larger tol or a larger memory_limit"
            )
        return sparse.vstack([row(state) for state in range(len(self))], format="csr")
