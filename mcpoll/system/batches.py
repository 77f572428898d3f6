"""A `Batch` says how many customers an epoch brings."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..model.arrivals import AnyCount, Discrete, Geometric, scaled_count
from ..timelaws import poisson_pmf

NEGLIGIBLE = 1e-18  # a probability that rounding would lose


@dataclass(frozen=True)
class Batch:
    """This is the law of a batch size X, or of the arrivals in a slot."""

    _written: AnyCount

    @property
    def mean(self) -> float:
        return self._written.mean

    @cached_property
    def factorial_moment(self) -> float:
        """The second factorial moment E[X (X - 1)]."""
        if isinstance(self._written, Discrete):
            return self._written.moment(2) - self.mean
        return 2 * self.mean * (self.mean - 1) if isinstance(self._written, Geometric) else self.mean**2

    def atoms(self) -> tuple[Floats, Floats]:
        """Return the sizes and their probabilities."""
        if isinstance(self._written, Discrete):
            sizes, probs = np.array(self._written.values), np.array(self._written.probs)
            return sizes[probs > 0], probs[probs > 0] / math.fsum(probs)
        if isinstance(self._written, Geometric):
            more = 1 - 1 / self.mean
            extra = np.arange(1.0 + (math.ceil(math.log(NEGLIGIBLE, more)) if more else 0))
            return extra + 1, more**extra / self.mean
        counts = np.arange(int(self.mean + 10 * math.sqrt(self.mean)) + 25)
        probs = poisson_pmf(counts, self.mean)
        kept = probs > NEGLIGIBLE * min(self.mean, 1)
        return counts[kept].astype(float), probs[kept]

    @property
    def largest_scale(self) -> float:
        """The largest factor by which the arrivals in a slot can be scaled.

        A listed count is scaled by making it less often 0.
        """
        sizes, probs = self.atoms()
        return 1 / probs[sizes > 0].sum() if isinstance(self._written, Discrete) and self.mean else math.inf

    def scaled(self, factor: float) -> Batch:
        return Batch(scaled_count(self._written, factor))
