"""Times whose transforms have a closed form."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..arrays import Floats, Numbers
from .law import TimeLaw

MOST_PHASES = 200  # their matrices are dense


class PhaseLaw(TimeLaw):
    """This is the law of the time until a finite Markov chain is absorbed."""

    def __init__(self, alpha: Floats, generator: Floats) -> None:
        self.alpha, self.generator = alpha, generator

    def phases(self) -> tuple[Floats, Floats]:
        return self.alpha, self.generator

    def scaled_moment(self, k: int, unit: float) -> float:
        dwell = np.linalg.inv(-self.generator * unit)
        return float(math.factorial(k) * (self.alpha @ np.linalg.matrix_power(dwell, k)).sum())

    def _resolvent(self, s: ArrayLike, ends: Floats) -> Numbers:
        shifted = np.asarray(s)[..., None, None] * np.eye(len(self.alpha)) - self.generator
        return np.linalg.solve(shifted, ends) @ self.alpha

    def lst(self, s: ArrayLike) -> Numbers:
        return self._resolvent(s, -self.generator.sum(axis=1))

    def complement(self, s: Numbers) -> Numbers:
        return s * self._resolvent(s, np.ones(len(self.alpha)))

    def discounted_counts(self, rate: float, terms: int, s: Numbers) -> Numbers:
        dwell = np.linalg.inv((rate + s)[:, None, None] * np.eye(len(self.alpha)) - self.generator)
        ending = dwell @ -self.generator.sum(axis=1, keepdims=True)
        counts = np.empty((terms, len(s)), dwell.dtype)
        for j in range(terms):
            counts[j] = ending[:, :, 0] @ self.alpha
            ending = rate * dwell @ ending
        return counts


class GammaLaw(TimeLaw):
    """This is the law of a gamma time. It is phase-type when its shape is a whole number."""

    def __init__(self, shape: float, scale: float) -> None:
        self.shape, self.scale = shape, scale

    def scaled_moment(self, k: int, unit: float) -> float:
        return math.prod((self.shape + j) * self.scale / unit for j in range(k))

    def lst(self, s: ArrayLike) -> Numbers:
        return np.exp(-self.shape * special.log1p(self.scale * np.asarray(s)))

    def complement(self, s: Numbers) -> Numbers:
        return -special.expm1(-self.shape * special.log1p(self.scale * s))

    def discounted_counts(self, rate: float, terms: int, s: Numbers) -> Numbers:
        j = np.arange(terms)
        ways = np.concatenate([[0], np.cumsum(np.log((self.shape + j[:-1]) / j[1:] * (rate * self.scale)))])
        return np.exp(ways[:, None] - np.outer(self.shape + j, special.log1p(self.scale * (rate + s))))

    def phases(self) -> tuple[Floats, Floats] | None:
        k = round(self.shape)
        if abs(self.shape - k) > 1e-13 * self.shape or k > MOST_PHASES:
            return None
        return np.eye(k)[0], (np.eye(k, k=1) - np.eye(k)) / self.scale
