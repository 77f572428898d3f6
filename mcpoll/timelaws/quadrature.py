"""Expectations under a continuous distribution, from its quantile function alone."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ..arrays import Floats

Curve = Callable[[Floats], Floats]

SMALLEST_TAIL = 1e-30  # the mass left out at each end: too little to show even in a high moment
_MOST_PANELS = 20_000  # bounds the size of a rule at high frequencies
_TAIL_EDGES = np.concatenate([[0], np.geomspace(SMALLEST_TAIL, 1 / 32, 64), np.linspace(1 / 16, 0.5, 29)])


class Quantiles(NamedTuple):
    """This holds a distribution's functions and their inverses, named as in `scipy.stats`."""

    cdf: Curve
    sf: Curve
    ppf: Curve
    isf: Curve


@cache
def _legendre() -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(12)
    return (nodes + 1) / 2, weights / 2


def expectation_rule(law: Quantiles, frequency: float, horizon: float) -> tuple[Floats, Floats]:
    """Return nodes and weights for E[f(T)], where f varies like exp(i * frequency * T) up to ``horizon``.

    The panels lie in probability space, each half measured from its own end, so that a singular density or a far tail
    costs no accuracy.
    """
    low, high = law.ppf(np.array([SMALLEST_TAIL]))[0], law.isf(np.array([SMALLEST_TAIL]))[0]
    high = max(low, np.fmin(high, horizon))
    cuts = np.linspace(low, high, int(min((high - low) * frequency / 4, _MOST_PANELS)) + 2)
    unit_nodes, unit_weights = _legendre()
    nodes, weights = [], []
    for tail, quantile in ((law.cdf, law.ppf), (law.sf, law.isf)):
        edges = np.unique(np.concatenate([_TAIL_EDGES, np.minimum(tail(cuts), 0.5)]))
        widths = np.diff(edges)[:, None]
        nodes.append(quantile((edges[:-1, None] + widths * unit_nodes).ravel()))
        weights.append((widths * unit_weights).ravel())
    points = np.concatenate(nodes)
    usable = np.isfinite(points)
    return points[usable], np.concatenate(weights)[usable]
