"""The stationary cores of one site, while the blocks on both sides of it are held."""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np

from .... import deadline
from ....arrays import Floats
from .blocks import POWERS, Block, Site, half_step

_REDUCTION = 1e-2  # of the residual; the next sweep goes on from there
_MOST_ITERATIONS = 60
_MOST_DOUBLINGS = 14
_GROWING = 1 + 1e-6  # the mass has the eigenvalue 1, and any larger one is spurious
_DAMPING, _MOST_DAMPINGS = 0.7, 3  # what a round then leaves of a direction, and how often, on average


class SiteSolution(NamedTuple):
    """``marginals[c]`` is the site's own distribution before step c, and the last that after a whole round.

    They are in the coordinates of the site's embedding. ``masses[c]`` has the mass that passes each term of step c.
    """

    marginals: Floats
    masses: list[Floats]


class SiteProblem:
    """The balance equations of ``site`` between the blocks ``behind`` and ``ahead``.

    Lists of three have an entry for the site, and one for each block.
    """

    def __init__(self, site: Site, behind: Block, ahead: Block) -> None:
        self._embedding = site.embedding
        self._factors = [list(parts) for parts in zip(site.factors, behind.factors, ahead.factors, strict=True)]
        # The coordinates of the constant 1 before each step, and after the last.
        steps = [*range(len(site.factors)), 0]
        self._ones = [np.tile(site.powers[0], (len(steps), 1)), behind.powers[steps, :, 0], ahead.powers[steps, :, 0]]
        self._mass = np.einsum("n,a,b->nab", *(ones[0] for ones in self._ones))
        # The step of each term, for all steps' terms in a row, and where each step's terms begin.
        terms = list(map(len, site.factors))
        self._step_of, self._starts = np.repeat(np.arange(len(terms)), terms), np.cumsum([0, *terms[:-1]])

    def solve(self, core: Floats) -> tuple[Floats, SiteSolution]:
        """Improve on ``core``, which is that of step 0. Return the cores of all steps, and what they show."""
        cores = self._round(core / np.vdot(self._mass, core))
        stacked, passing = self._stacked()
        rounds = self._independent_rounds(cores, stacked, passing)
        if self._stabilise(rounds):
            cores = self._round(cores[0])
        inverse = self._preconditioner(rounds)
        single = [[part.astype(np.float32) for part in factors] for factors in self._factors]

        def balance(change: Floats) -> Floats:
            deadline.check()
            after = change.astype(np.float32)
            for factors in single:
                after = _stepped(after, *factors)
            return inverse(change - after)

        core = cores[0] + _gmres(balance, inverse(cores[-1] - cores[0]))
        cores = self._round(core / np.vdot(self._mass, core))
        masses = [
            np.einsum("qa,qab,qb->q", behind, np.tensordot(here, core, 1), ahead)
            for core, here, behind, ahead in zip(cores, *(np.split(p, self._starts[1:]) for p in passing), strict=False)
        ]
        return cores[:-1], SiteSolution(self._marginals(cores)[0] @ self._embedding.T, masses)

    def _round(self, core: Floats) -> Floats:
        """Return the core before each step, and after the last."""
        cores = np.empty((len(self._factors) + 1, *core.shape))
        cores[0] = core
        for step, factors in enumerate(self._factors):
            cores[step + 1] = _stepped(cores[step], *factors)
        return cores

    def _stacked(self) -> tuple[list[Floats], list[Floats]]:
        """Return the factors of all terms in a row, and the mass that passes each from each coordinate."""
        stacked = [np.concatenate(parts) for parts in zip(*self._factors, strict=True)]
        ends = (ones[self._step_of + 1, :, None] for ones in self._ones)
        return stacked, [(factors @ one)[..., 0] for factors, one in zip(stacked, ends, strict=True)]

    def _marginals(self, cores: Floats) -> list[Floats]:
        """Return the distribution of the site alone, and of each block alone, by step."""
        here, behind, ahead = (ones[:, None] for ones in self._ones)
        without_ahead = (cores.reshape(len(cores), -1, cores.shape[3]) @ ahead.swapaxes(1, 2)).reshape(cores.shape[:3])
        blocks = (here @ cores.reshape(*cores.shape[:2], -1)).reshape(len(cores), *cores.shape[2:])
        return [(without_ahead * behind).sum(axis=2), (blocks * ahead).sum(axis=2), (behind @ blocks)[:, 0]]

    def _independent_rounds(self, cores: Floats, stacked: list[Floats], passing: list[Floats]) -> list[Floats]:
        """Return a round's matrix for the site and for each block, if the other two were independent of it."""
        marginals = self._marginals(cores)
        masses = [(mass * own[self._step_of]).sum(axis=1) for mass, own in zip(passing, marginals, strict=True)]
        weighted = (factors * (masses[k - 1] * masses[k - 2])[:, None, None] for k, factors in enumerate(stacked))
        return [reduce(np.matmul, np.add.reduceat(terms, self._starts)) for terms in weighted]

    def _stabilise(self, rounds: list[Floats]) -> bool:
        """Damp directions of each block until no mode grows in its round. Return whether any was damped.

        No true mode grows, but a projection can make one from functions that live far out in the tail, and it would
        wreck the solution.
        """
        last, is_changed = self._factors[-1], False
        for block in (1, 2):
            kept = np.ones(len(rounds[block]))
            for _ in range(_MOST_DAMPINGS * (len(kept) - POWERS)):
                if (direction := _most_unstable(rounds[block] * kept)) is None:
                    break
                kept[direction] *= _DAMPING
                is_changed = True
            last[block], rounds[block] = last[block] * kept, rounds[block] * kept
        return is_changed

    def _preconditioner(self, rounds: list[Floats]) -> Callable[[Floats], Floats]:
        """Return the inverse of I - T on cores without mass, for the product T of the independent rounds.

        It sums I + T + T^2 + ... by doubling. The eigenvectors of a light queue are too ill-conditioned to be used.
        """
        powers = [rounds]
        while len(powers) < _MOST_DOUBLINGS:
            squares: list[Floats] = [matrix @ matrix for matrix in powers[-1]]
            if not 0.02 < max(np.linalg.norm(new - old) for new, old in zip(squares, powers[-1], strict=True)) < 30:
                break
            powers.append(squares)
        settled = (ones[0] @ matrix for ones, matrix in zip(self._ones, powers[-1], strict=True))
        steady = np.einsum("n,a,b->nab", *settled)
        steady /= np.vdot(self._mass, steady)

        terms = [[matrix[None].astype(np.float32) for matrix in matrices] for matrices in powers]

        def inverse(core: Floats) -> Floats:
            total = (core - steady * np.vdot(self._mass, core)).astype(np.float32)
            for term in terms:
                total += _stepped(total, *term)
            return total - steady * np.vdot(self._mass, total)

        return inverse


def _stepped(core: Floats, here: Floats, behind: Floats, ahead: Floats) -> Floats:
    return (half_step(core, here, behind).T @ ahead.reshape(-1, ahead.shape[2])).reshape(core.shape)


def _most_unstable(matrix: Floats) -> int | None:
    """Return the direction, other than a power of the work, that takes most part in the fastest growing mode."""
    if np.abs(np.linalg.eigvals(matrix)).max() < _GROWING:
        return None
    values, right = np.linalg.eig(matrix)
    mode = np.abs(values).argmax()
    parts = np.abs(right[:, mode] * np.linalg.pinv(right)[mode])
    return POWERS + int(parts[POWERS:].argmax())


def _gmres(apply: Callable[[Floats], Floats], residual: Floats) -> Floats:
    """Solve roughly by GMRES. scipy's would spend one more round on a last residual, where two or three often do."""
    size = np.linalg.norm(residual)
    if not np.isfinite(size):
        raise np.linalg.LinAlgError("the residual is not finite")
    if size < 1e-13:
        return 0 * residual
    vectors, hessenberg = np.empty((_MOST_ITERATIONS + 1, residual.size)), np.zeros((_MOST_ITERATIONS + 1,) * 2)
    vectors[0], first = residual.ravel() / size, np.eye(1, _MOST_ITERATIONS + 1)[0]
    for count in range(1, _MOST_ITERATIONS + 1):
        new = apply(vectors[count - 1].reshape(residual.shape)).ravel()
        hessenberg[:count, count - 1] = vectors[:count] @ new
        new -= hessenberg[:count, count - 1] @ vectors[:count]
        hessenberg[count, count - 1] = np.linalg.norm(new)
        if not np.isfinite(hessenberg[count, count - 1]):
            raise np.linalg.LinAlgError("a round has overflowed")
        matrix = hessenberg[: count + 1, :count]
        weights = np.linalg.lstsq(matrix, first[: count + 1])[0]
        if np.linalg.norm(matrix @ weights - first[: count + 1]) < _REDUCTION:
            break
        vectors[count] = new / hessenberg[count, count - 1]
    return (size * weights @ vectors[:count]).reshape(residual.shape)
