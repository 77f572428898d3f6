"""A site of the train, and the blocks that stand for all sites on one side of it.

A core is indexed [site, behind, ahead], and the factors of a step [term, from, to]. Every step has its own bases.
"""

from typing import NamedTuple

import numpy as np

from ....arrays import Floats

POWERS = 3
"""The test functions always hold 1, the work and its square, so mass and drift are exact at any rank."""


class Site(NamedTuple):
    """One factor of the state space, in a basis that is orthonormal under the metric.

    ``powers`` has the coordinates of the powers of its work, and ``squares[k]`` the mean square of each test function
    under component k of the metric. ``embedding`` has its basis in coordinates that stay the same from sweep to sweep.
    """

    factors: list[Floats]
    powers: Floats
    squares: Floats
    embedding: Floats


class Block(NamedTuple):
    """Several sites in a few test functions. By step, it has their ``factors``, the coordinates of the ``powers`` of
    their work, and the Gram matrices of the functions under each component of the metric.
    """

    factors: list[Floats]
    powers: Floats
    grams: Floats

    @classmethod
    def empty(cls, terms: list[int], components: int) -> "Block":
        powers = np.tile(np.eye(1, POWERS), (len(terms), 1, 1))
        return cls(
            [np.ones((count, 1, 1)) for count in terms], powers, np.ones((len(terms), components, 1, 1), np.float32)
        )


def half_step(core: Floats, here: Floats, behind: Floats) -> Floats:
    """Apply each term to the site and to the block behind. The result is [term and ahead, site and behind].

    Each product contracts the first index and puts the new one last, so nothing has to be copied.
    """
    terms, (size, rank, ahead) = len(here), core.shape
    moved = core.reshape(size, -1).T @ here
    return (moved.reshape(terms, rank, -1).swapaxes(1, 2) @ behind).reshape(terms * ahead, -1)
