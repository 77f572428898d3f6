"""Quadrature rules for a fitted density, whose size does not grow with its number of jumps and kinks."""

import math
from functools import lru_cache

import numpy as np

from .density import ORDER, Density
from .quadrature import SMALLEST_TAIL, Floats

_RADIANS = 8  # of oscillation in a cell, which its Gauss rule integrates to rounding
_MOST_CELLS = 15_000  # bounds the size of a rule at high frequencies
# Undamped waves cannot be followed to the end of a power tail. These bounds reach the end of a light one.
_UNDAMPED_CELLS, _BULK_TAIL, _BULKS = 150, 1e-6, 4


def density_rule(density: Density, frequency: float, horizon: float) -> tuple[Floats, Floats]:
    """Return nodes and weights for E[f(T)], where f varies like exp(i * frequency * T) up to ``horizon``."""
    return _rule(density, _rounded_up(frequency), _rounded_up(horizon))


def _rounded_up(value: float) -> float:
    """Round ``value`` up to a power of the square root of two, so that similar requests share a rule."""
    return 2 ** (math.ceil(2 * math.log2(value)) / 2) if 0 < value < 1e300 else value


@lru_cache(maxsize=32)
def _rule(density: Density, frequency: float, horizon: float) -> tuple[Floats, Floats]:
    edges, masses, mean = density.edges, density.masses, density.moment(1)
    beyond = np.cumsum(masses[::-1])[::-1] + density.tail.mass
    low, high = edges[np.argmax(np.cumsum(masses) > SMALLEST_TAIL)], edges[np.sum(beyond > SMALLEST_TAIL)]
    cuts = mean * 2.0 ** np.arange(-40, math.log2(high / mean))  # octaves suit exp(-s T) at every real s
    if frequency > 0:
        if math.isinf(horizon):
            bulk = edges[np.sum(beyond > _BULK_TAIL)]
            horizon = float(max(low + _UNDAMPED_CELLS * _RADIANS / frequency, _BULKS * bulk))
        count = min((min(high, horizon) - low) * frequency / _RADIANS, _MOST_CELLS)
        cuts = np.append(cuts, low + np.arange(1, max(count, 0) + 1) * (_RADIANS / frequency))
    cuts = np.unique(np.append(cuts[(cuts > low) & (cuts < high)], [low, high]))
    fine = np.union1d(edges, cuts)
    values, weights = density.nodes(fine)
    cells = np.searchsorted(cuts, fine[:-1], side="right")
    inside, far = (cells > 0) & (cells < len(cuts)), cells == len(cuts)
    crowded = np.bincount(cells)[cells] > 1
    plain, packed = inside & ~crowded, inside & crowded
    parts = [(values[plain].ravel(), weights[plain].ravel())]
    if packed.any():
        parts.append(_gauss_rules(values[packed], weights[packed], cells[packed]))
    # One node stands for the far tail, and keeps its share of the second moment.
    if (rest := weights[far].sum() + density.tail.mass) > 0:
        square = np.sum(weights[far] * (values[far] / mean) ** 2) + density.tail.moment(2, mean)
        parts.append((np.array([mean * math.sqrt(square / rest)]), np.array([rest])))
    values, weights = (np.concatenate(part) for part in zip(*parts, strict=True))
    return values[weights > 0], weights[weights > 0]


def _gauss_rules(values: Floats, weights: Floats, cells: np.ndarray) -> tuple[Floats, Floats]:
    """Replace the rows of each cell by the Gauss rule of their own weights, from the Lanczos recurrence."""
    values, weights = values.ravel(), weights.ravel()
    _, starts, cell = np.unique(np.repeat(cells, ORDER), return_index=True, return_inverse=True)
    low, high = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
    mass = np.add.reduceat(weights, starts)
    x = (values - low[cell]) / np.maximum(high - low, 1e-300)[cell]
    vector, previous = np.sqrt(weights / np.maximum(mass, 1e-300)[cell]), np.zeros(len(x))
    jacobi, link = np.zeros((len(starts), ORDER + 1, ORDER)), np.zeros(len(starts))
    for j in range(ORDER):
        following = x * vector - link[cell] * previous
        jacobi[:, j, j] = np.add.reduceat(following * vector, starts)
        following -= jacobi[:, j, j][cell] * vector
        link = jacobi[:, j + 1, j] = np.sqrt(np.add.reduceat(following**2, starts))
        previous, vector = vector, following / np.maximum(link, 1e-100)[cell]
    places, vectors = np.linalg.eigh(jacobi[:, :ORDER])
    nodes = low[:, None] + (high - low)[:, None] * np.clip(places, 0, 1)
    return nodes.ravel(), (mass[:, None] * vectors[:, 0] ** 2).ravel()
