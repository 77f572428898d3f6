"""Times with very many values, such as measurements. Smooth expectations need far fewer nodes than that."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from .summed import AtomicLaw

FEW_ATOMS = 128  # up to here plain sums are cheap, and the sums of such times can be listed
_NODES = 16  # in a bin; they keep its moments up to order 31
_WIDEST = 12.0  # radians of the fastest wave in a bin: the error is then below 4 (12 / 4)^32 / 32! = 3e-20
_KEPT_RULES = 32  # an inversion asks for a few frequencies in each of a few bands


def atomic_law(values: Floats, probs: Floats) -> AtomicLaw:
    """Return the law that is cheapest to compute with for these values, which must be in ascending order."""
    return AtomicLaw(values, probs) if len(values) <= FEW_ATOMS else CrowdedLaw(values, probs)


class CrowdedLaw(AtomicLaw):
    """This law has very many ``values``, in ascending order. A few nodes give any smooth sum over them, to rounding."""

    def __init__(self, values: Floats, probs: Floats) -> None:
        super().__init__(values, probs)
        self._rules: dict[tuple[float, float], tuple[Floats, Floats]] = {}
        self._moments: dict[tuple[int, float], float] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """Leave the cached rules out of a copy for another process."""
        return CrowdedLaw, (self.values, self.probs)

    def scaled_moment(self, k: int, unit: float) -> float:
        if (k, unit) not in self._moments:
            self._moments[k, unit] = float(np.sum((self.values / unit) ** k * self.probs))
        return self._moments[k, unit]

    def heavy_atoms(self) -> tuple[Floats, Floats]:
        heavy = self.probs >= 1 / FEW_ATOMS
        return self.values[heavy], self.probs[heavy]

    @cached_property
    def light_atom(self) -> float:
        return float(self.probs[self.probs < 1 / FEW_ATOMS].max(initial=0))

    def nodes(self, frequency: float, horizon: float) -> tuple[Floats, Floats]:
        """Return nodes and weights, with a Gauss rule for each bin of values.

        A bin spans an octave at most, which serves any damping, and up to ``horizon`` only a few periods of
        ``frequency``.
        """
        top = float(self.values[-1]) or 1.0
        key = _rounded_up(max(frequency, 1 / top)), _rounded_up(min(horizon, top))
        if (rule := self._rules.get(key)) is None:
            octaves = np.where(self.values > 0, np.frexp(self.values)[1], -(2**20))
            cells = np.floor(np.minimum(self.values, key[1]) * (key[0] / _WIDEST))
            starts = np.flatnonzero(np.append(True, (np.diff(octaves) != 0) | (np.diff(cells) != 0)))
            if len(self._rules) >= _KEPT_RULES:
                self._rules.clear()
            rule = self._rules[key] = _compressed(self.values, self.probs, np.diff(starts, append=len(self.values)))
        return rule


def _rounded_up(value: float) -> float:
    """Round ``value`` up to a power of two, so that similar requests share a rule."""
    return math.ldexp(1, math.frexp(value)[1])


def _compressed(values: Floats, probs: Floats, sizes: Ints) -> tuple[Floats, Floats]:
    """Return the values and probabilities with each bin replaced by its Gauss rule, if that has fewer nodes."""
    full = (sizes > _NODES) & (values[np.cumsum(sizes) - 1] > values[np.cumsum(sizes) - sizes])
    if not full.any():
        return values, probs
    inside = np.repeat(full, sizes)
    nodes, weights = _gauss_rules(values[inside], probs[inside], sizes[full])
    return np.append(values[~inside], nodes), np.append(probs[~inside], weights)


def _gauss_rules(values: Floats, probs: Floats, sizes: Ints) -> tuple[Floats, Floats]:
    """Return the Gauss rules of all bins. The Lanczos recurrence gives Jacobi matrices, whose eigenvalues are nodes."""
    starts = np.cumsum(sizes) - sizes
    low, mass = values[starts], np.add.reduceat(probs, starts)
    width = values[starts + sizes - 1] - low
    x = (values - low.repeat(sizes)) / width.repeat(sizes)
    jacobi = np.zeros((len(sizes), _NODES + 1, _NODES))
    vector, before = np.sqrt(probs / mass.repeat(sizes)), np.zeros(len(x))
    for k in range(_NODES):
        rest = x * vector - before
        jacobi[:, k, k] = np.add.reduceat(rest * vector, starts)
        rest -= jacobi[:, k, k].repeat(sizes) * vector
        jacobi[:, k + 1, k] = np.sqrt(np.add.reduceat(rest * rest, starts))
        norm = jacobi[:, k + 1, k].repeat(sizes)
        vector, before = rest / np.maximum(norm, 1e-300), norm * vector
    roots, vectors = np.linalg.eigh(jacobi[:, :-1], UPLO="L")
    return (low[:, None] + width[:, None] * roots.clip(0, 1)).ravel(), (mass[:, None] * vectors[:, 0] ** 2).ravel()
