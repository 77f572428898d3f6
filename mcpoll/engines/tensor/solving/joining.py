"""Joining a site to the block behind it, which is where the train is truncated.

The bases of different steps do not depend on each other, so they are found in batches, on all cores.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....arrays import Floats
from ....solvers.threads import cores, spread
from .blocks import POWERS, Block, Site, half_step
from .cholesky import cholesky_and_inverse

_JITTER = 1e-3  # keeps the Gram matrices positive definite; they only steer, and so have single precision
_TILT = 0.5  # the truncation counts each component of the metric by this further power of its weight
_MOST_NEW = 8  # directions that are added to be tried; a full basis has room for one
_WORTH_THREADS = 2e6  # steps times site size times rank cubed; a smaller join is over before the threads have started


class Joined(NamedTuple):
    """The new ``block``, and its ``test`` and ``trial`` bases at step 0, as [site, old block, new block]."""

    block: Block
    test: Floats
    trial: Floats


class Joining:
    """A ``site``, the block ``behind`` it, and the ``weights`` of the metric's components."""

    def __init__(self, site: Site, behind: Block, weights: Floats) -> None:
        self.site, self.behind, self.weights = site, behind, weights
        self._steps, self._size, self._old = len(behind.factors), site.powers.shape[1], behind.powers.shape[1]

    def by_powers(self) -> Joined:
        """Keep only the powers of the work."""
        return self._joined(lambda steps: [])

    def by_cores(self, cores: Floats, ahead: Block, rank: int, rng: np.random.Generator) -> Joined:
        """Keep the powers, what matters most of the ``cores``, and directions into which a step pushes them."""
        room = min(rank, self._size * self._old) - POWERS
        kept = min(max(room - (rank < self._size * self._old), 0), cores.shape[3])
        new = min(room - kept, _MOST_NEW)
        mixtures = rng.standard_normal((max(map(len, self.site.factors)), cores.shape[3], max(new, 0) + 2))
        tilted = self.weights ** (1 + _TILT)

        def candidates(steps: slice) -> list[tuple[Floats, int]]:
            gram = np.tensordot(tilted / tilted.sum(), ahead.grams[steps], (0, 1))
            emphasis = cholesky_and_inverse(gram, _JITTER**2)[0]
            emphasised = cores[steps].reshape(len(gram), -1, cores.shape[3]) @ emphasis
            pushed = [(self._pushed(steps, cores, mixtures), new)] if new > 0 else []
            return [(emphasised.reshape(cores[steps].shape), kept), *pushed]

        return self._joined(candidates)

    def _joined(self, candidates: Callable[[slice], list[tuple[Floats, int]]]) -> Joined:
        """``candidates`` gives, for some steps, sets of vectors and the number of directions to take from each."""
        batches = cores() if self._steps * self._size * self._old**3 > _WORTH_THREADS else 1
        length = math.ceil(self._steps / batches)
        parts = [slice(start, min(start + length, self._steps)) for start in range(0, self._steps, length)]
        quietly = np.errstate(all="ignore")  # a new thread would warn of an overflow, which the search notices anyway
        bases = spread(quietly(lambda steps: self._bases(steps, candidates(steps))), parts)
        tests, trials, powers = map(np.concatenate, zip(*bases, strict=True))
        projected = list(spread(quietly(lambda steps: self._projected(steps, tests, trials)), parts))
        factors = [factor for some, _ in projected for factor in some]
        return Joined(Block(factors, powers, np.concatenate([grams for _, grams in projected])), tests[0], trials[0])

    def _bases(self, steps: slice, candidates: list[tuple[Floats, int]]) -> tuple[Floats, Floats, Floats]:
        """Return the test and trial bases of these ``steps``, and the coordinates of the powers in them."""
        grams, size, old = self.behind.grams[steps], self._size, self._old
        mixed = (self.site.squares.T * self.weights) @ grams.reshape(len(grams), len(self.weights), -1)
        root, inverse = cholesky_and_inverse(mixed.reshape(len(grams), size, old, old), _JITTER)
        powers = (root.swapaxes(2, 3) @ self._powers(steps)).reshape(len(grams), size * old, -1)
        span = np.linalg.qr(powers)[0]
        for vectors, count in candidates:
            if count > 0:
                flat = (inverse @ vectors).reshape(len(grams), size * old, -1)
                span = np.concatenate([span, _missed(span, flat, count)], axis=2)
        span = np.linalg.qr(span)[0]
        shaped = span.reshape(len(grams), size, old, -1)
        return inverse.swapaxes(2, 3) @ shaped, root @ shaped, span.swapaxes(1, 2) @ powers

    def _projected(self, steps: slice, tests: Floats, trials: Floats) -> tuple[list[Floats], Floats]:
        """Return the factors and the Gram matrices of the new block at these ``steps``."""
        rank, factors, grams = tests.shape[3], [], []
        squares = np.repeat(self.site.squares, rank, axis=1).astype(np.float32)[:, None]
        for step in range(self._steps)[steps]:
            following = tests[(step + 1) % self._steps].reshape(-1, rank)
            product = half_step(trials[step], self.site.factors[step], self.behind.factors[step]) @ following
            factors.append(product.reshape(-1, rank, rank))
            test = tests[step].swapaxes(0, 1).astype(np.float32, order="C").reshape(self._old, -1)
            weighted = (self.behind.grams[step].reshape(-1, self._old) @ test).reshape(len(squares), self._old, -1)
            weighted *= squares
            grams.append(test.reshape(-1, rank).T @ weighted.reshape(len(squares), -1, rank))
        return factors, np.array(grams)

    def _powers(self, steps: slice) -> Floats:
        """Return the powers of the work of the site and the block together, as [step, site, block, power]."""
        site, block = self.site.powers, self.behind.powers[steps]
        powers = np.zeros((len(block), self._size, self._old, POWERS))
        for power in range(POWERS):
            for own in range(power + 1):
                powers[..., power] += math.comb(power, own) * site[own, :, None] * block[:, None, :, power - own]
        return powers

    def _pushed(self, steps: slice, cores: Floats, mixtures: Floats) -> Floats:
        """Return, for these ``steps``, random ``mixtures`` of what each term makes of the core of the step before."""
        pushed = []
        for step in range(-1, self._steps - 1)[steps]:
            here, behind = self.site.factors[step], self.behind.factors[step]
            mixed = cores[step].reshape(-1, cores.shape[3]) @ mixtures[: len(here)]
            moved = mixed.reshape(len(here), self._size, -1).swapaxes(1, 2) @ here
            moved = moved.reshape(len(here) * self._old, -1).T @ behind.reshape(-1, self._old)
            pushed.append(moved.reshape(-1, self._size, self._old))
        return np.moveaxis(np.array(pushed), 1, 3)


def _missed(span: Floats, vectors: Floats, count: int) -> Floats:
    """Return the ``count`` unit vectors that hold most of what each orthonormal ``span`` misses of ``vectors``."""
    missed = vectors - span @ (span.swapaxes(1, 2) @ vectors)
    squares, mixtures = np.linalg.eigh(missed.swapaxes(1, 2) @ missed)
    lengths = np.sqrt(np.maximum(squares, 1e-15 * squares[:, -1:]) + 1e-100)
    return missed @ (mixtures / lengths[:, None])[..., : -count - 1 : -1]
