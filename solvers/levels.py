"""The stationary distribution of an M/G/1-type chain: levels 0, 1, 2, ..., each with finitely many phases."""

from collections.abc import Callable

import numpy as np

from .cyclic_reduction import Floats, Numbers, first_passage, pointwise

_MOST_LEVELS = 20_000  # ends a recursion whose tail does not turn geometric
_SMALLEST_TAIL = 1e-16  # a share of the mass that rounding would lose


class LevelChain:
    """This solves a chain in which ``blocks[k]`` leads k - 1 levels up from any level above 0.

    From level 0, ``within`` stays and ``rising[j]`` leads to level j + 1. A step down always ends in one of the first
    ``landing`` phases, which level 0 numbers alike. ``boundary``, ``total`` and ``weighted`` are pi_0, the sum of pi_l
    and the sum of l pi_l over l >= 1.
    """

    def __init__(self, blocks: Floats, within: Floats, rising: Floats, landing: int, tick: Callable[[], None]) -> None:
        passage, self.steps = _descent(blocks, landing, tick)
        # Ramaswami's sums: as the blocks, but followed by a descent to each level on the way.
        self._sums, self._rising = _descended(blocks[1:], passage), _descended(rising, passage)
        censored = within.copy()
        censored[:, :landing] += self._rising[0] @ passage
        boundary = np.linalg.solve((np.eye(len(within)) - censored + 1).T, np.ones(len(within)))
        self._inflow = np.maximum(boundary, 0) @ self._rising
        renewal = np.linalg.inv(np.eye(blocks.shape[1]) - self._sums.sum(axis=0))
        total = self._inflow.sum(axis=0) @ renewal
        upward = np.tensordot(np.arange(len(self._sums)), self._sums, 1)
        weighted = (np.arange(1, len(rising) + 1) @ self._inflow + total @ upward) @ renewal
        self._mass = boundary.sum() + total.sum()
        self.boundary, self.total, self.weighted = (np.maximum(x, 0) / self._mass for x in (boundary, total, weighted))
        self._landing = landing

    def decay_rate(self) -> float:
        """Return the limit of pi_(l+1) / pi_l: 1 / z where the sums' generating function has spectral radius 1."""
        powers, eye = np.arange(len(self._sums)), np.eye(self._sums.shape[1])
        low, high = -40.0, np.log(min(500 / len(powers), 30))  # the logarithm of log z
        for _ in range(40):
            middle = (low + high) / 2
            try:
                sums = np.tensordot(np.exp(powers * np.exp(middle)), self._sums, 1)
                below = bool(np.linalg.solve(eye - sums, eye.sum(axis=1)).min() > 0)
            except np.linalg.LinAlgError:
                below = False
            low, high = (middle, high) if below else (low, middle)
        return float(np.exp(-np.exp(low)))

    def landing_masses(self) -> Floats:
        """Return the mass in the landing phases of each level, by Ramaswami's recursion and then geometrically."""
        depth, size = self._sums.shape[:2]
        stay = np.linalg.inv(np.eye(size) - self._sums[0])
        climb, recent = self._sums[1:].reshape(-1, size), np.zeros((depth - 1) * size)
        masses, ratio, total = [self.boundary[: self._landing].sum()], 0.0, self.total[: self._landing].sum()
        for level in range(_MOST_LEVELS):
            here = (recent @ climb + (self._inflow[level] / self._mass if level < len(self._inflow) else 0)) @ stay
            recent = np.append(here, recent)[: len(recent)]
            masses.append(here[: self._landing].sum())
            earlier, ratio = ratio, masses[-1] / max(masses[-2], 1e-300)
            if level > depth + len(self._inflow) and (
                abs(ratio - earlier) < 1e-13 or masses[-1] < _SMALLEST_TAIL * total
            ):
                break
        more = int(np.log(_SMALLEST_TAIL * total / masses[-1]) / np.log(ratio)) if 0 < ratio < 1 else 0
        return np.append(masses, masses[-1] * ratio ** np.arange(1, min(more, 10**8)))


def _descent(blocks: Floats, landing: int, tick: Callable[[], None]) -> tuple[Floats, int]:
    """Return G's columns for the landing phases, and the steps taken. The others are censored first, for speed."""
    others = blocks.shape[1] - landing
    if others == 0:
        return first_passage(blocks, tick)

    def censored(z: complex, landings: Numbers, rest: Numbers) -> Numbers:
        onward = np.linalg.solve(np.eye(others) - rest[landing:], landings[landing:])
        return np.vstack([landings[:landing] + rest[:landing] @ onward, onward])

    series = pointwise(censored, [blocks[:, :, :landing].copy(), blocks[1:, :, landing:].copy()], tick)
    passage, steps = first_passage(series[:, :landing] / series[:, :landing].sum(axis=(0, 2))[:, None], tick)
    onward = np.maximum(_descended(series[:, landing:], passage)[0], 0)
    return np.vstack([passage, onward / onward.sum(axis=1, keepdims=True)]), steps


def _descended(blocks: Floats, passage: Floats) -> Floats:
    """Return the array whose entry i is the sum over j >= i of blocks[j] G^(j - i)."""
    sums = blocks.copy()
    for k in range(len(sums) - 2, -1, -1):
        sums[k, :, : passage.shape[1]] += sums[k + 1] @ passage
    return sums
