"""The decisions found on a truncation, as a rule for any queue lengths."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints
from ...statespace.lattice import Lattice
from ...statespace.simplex import Simplex
from .problem import Problem

_TRUSTED = 0.5  # of the way to the edge of the truncation; further out, decisions bend to avoid the penalties


@dataclass(frozen=True, eq=False)
class Rule:
    """A rule holds the decisions: ``choice[i, row]`` is the number of the step to take at queue i."""

    problem: Problem
    shape: Simplex
    lattice: Lattice
    choice: Ints

    @property
    def reach(self) -> Floats:
        """Decisions are trusted where the sum of lengths / reach is at most 1."""
        return _TRUSTED * self.shape.limits

    def covers(self, lengths: Ints) -> np.ndarray:
        return np.asarray((lengths / self.reach).sum(axis=-1) <= 1 + 1e-12)

    def steps(self, lengths: Ints) -> Ints:
        """Return the step at each queue, for each row of ``lengths``. The longest queues are cut to the reach."""
        lengths = np.minimum(lengths, self.reach).astype(int)
        while (beyond := np.flatnonzero(~self.covers(lengths))).size:
            lengths[beyond, ((lengths[beyond] - 1) / self.reach).argmax(axis=1)] -= 1
        return self.choice[:, self.lattice.locate(tuple(lengths.T))]

    def action(self, queue: int, number: int) -> str | int:
        """Return what the server at ``queue`` does first, to take the step of that ``number``."""
        step = self.problem.steps[number]
        if step.source != queue:
            return self.problem.instant_routes[queue, step.source]
        if step.target != queue:
            return step.target
        return "serve" if step.serves else "idle"
