"""What every distribution of a time can tell."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..arrays import Floats, Ints, Numbers


class TimeLaw(ABC):
    """This is the numerical form of the distribution of a service or switch-over time T."""

    @cached_property
    def mean(self) -> float:
        return self.moment(1)

    def moment(self, k: int) -> float:
        """Return E[T^k]."""
        return self.scaled_moment(k, 1)

    @abstractmethod
    def lst(self, s: ArrayLike) -> Numbers:
        """Return E[exp(-s T)], for real or complex ``s``."""

    @abstractmethod
    def complement(self, s: Numbers) -> Numbers:
        """Return 1 - E[exp(-s T)], without cancellation at small ``s``."""

    @abstractmethod
    def discounted_counts(self, rate: float, terms: int, s: Numbers) -> Numbers:
        """Return the array whose entry [j, c] is E[exp(-s[c] T); j Poisson events during T], for j < terms."""

    @abstractmethod
    def scaled_moment(self, k: int, unit: float) -> float:
        """Return E[(T / unit)^k], which stays within a float's range where E[T^k] may not."""

    def poisson_counts(self, rate: float, terms: int) -> Floats:
        """Return the probabilities a_j of j = 0 .. terms - 1 Poisson events during T."""
        return np.maximum(self.discounted_counts(rate, terms, np.zeros(1))[:, 0], 0)

    def numerical_error(self) -> float:
        """Return an estimate from above of the relative error in the first two moments and in expectations."""
        return 0.0

    def phases(self) -> tuple[Floats, Floats] | None:
        """Return (alpha, generator) if T is phase-type, and otherwise None."""
        return None

    def atoms(self) -> tuple[Floats, Floats] | None:
        """Return (values, probabilities) if T takes finitely many values, and otherwise None."""
        return None

    def heavy_atoms(self) -> tuple[Floats, Floats] | None:
        """Return the atoms whose sums are worth listing: all of them, unless there are very many."""
        return self.atoms()

    @cached_property
    def light_atom(self) -> float:
        """This is the largest probability of an atom that `heavy_atoms` leaves out."""
        return 0.0


def poisson_pmf(counts: Ints, mean: ArrayLike) -> Floats:
    """Return the Poisson probabilities of ``counts``. The arguments broadcast."""
    return np.exp(special.xlogy(counts, mean) - np.asarray(mean) - special.gammaln(counts + 1))


def binomial_pmf(counts: Ints, trials: ArrayLike, chance: float) -> Floats:
    """Return the binomial probabilities of ``counts``. The arguments broadcast."""
    failures = np.asarray(trials) - counts
    rest = np.maximum(failures, 0)
    ways = -np.log1p(counts + rest) - special.betaln(counts + 1, rest + 1)
    logs = ways + special.xlogy(counts, chance) + special.xlog1py(rest, -chance)
    return np.where(failures >= 0, np.exp(logs), 0.0)
