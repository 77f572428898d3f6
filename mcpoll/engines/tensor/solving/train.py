"""Sweeping along the train: solve one site, join it to the block behind, and go on to the next."""

import numpy as np

from ....arrays import Floats
from .blocks import Block, Site
from .joining import Joining
from .site_problem import SiteProblem, SiteSolution


class Train:
    """The distribution before every step of a round. Sweeps go to and fro, and each may have finer sites."""

    def __init__(self, sites: list[Site], order: list[int], weights: Floats, seed: int) -> None:
        """Put the ``sites`` in this ``order``, and start with the powers of the work as the only test functions.

        The metric's components have ``weights``.
        """
        self._weights, self._rng = weights, np.random.default_rng(seed)
        self._nothing = Block.empty([len(factors) for factors in sites[0].factors], len(weights))
        self._order, first = order, sites[order[0]]
        # Both stacks have an entry for each site still to come, with the nearest on top.
        self._blocks, self._bases = [self._nothing], list[Floats]()
        for site in (sites[index] for index in order[:0:-1]):
            block, _, trial = Joining(site, self._blocks[-1], weights).by_powers()
            self._blocks.append(block)
            self._bases.append(np.tensordot(site.embedding, trial, 1))
        self._core = np.einsum("n,b->nb", first.embedding @ first.powers[0], self._blocks[-1].powers[0, :, 0])[:, None]
        self.rank = 1
        """The largest so far."""

    def sweep(self, sites: list[Site], rank: int) -> list[SiteSolution]:
        """Go from one end to the other, with bases of at most ``rank``. Return what each site showed."""
        blocks, bases, solutions, core = [self._nothing], list[Floats](), {}, self._core
        for index in self._order:
            site, ahead = sites[index], self._blocks.pop()
            cores, solutions[index] = SiteProblem(site, blocks[-1], ahead).solve(
                np.tensordot(site.embedding.T, core, 1)
            )
            if self._bases:
                block, test, trial = Joining(site, blocks[-1], self._weights).by_cores(cores, ahead, rank, self._rng)
                carried = np.tensordot(test, cores[0], ((0, 1), (0, 1)))
                core = carried @ self._bases.pop().swapaxes(1, 2)
                blocks.append(block)
                bases.append(np.tensordot(site.embedding, trial, 1))
                self.rank = max(self.rank, len(carried))
        self._core = np.tensordot(site.embedding, cores[0], 1).swapaxes(1, 2)
        self._blocks, self._bases, self._order = blocks, bases, self._order[::-1]
        return [solutions[index] for index in range(len(sites))]
