"""Turning an engine's transform into a distribution."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from ..arrays import Floats, Numbers
from ..engines.result import Transform
from ..errors import UnsupportedError
from ..model.time_law import TimeLaw
from ..solvers.inversion import lattice_pmf
from .counts import CountDistribution
from .times import TimeDistribution

_MOST_VALUES = 2**22


def distribution(name: str, transform: Transform, seconds: float) -> TimeDistribution | CountDistribution:
    return counts(name, transform, seconds) if transform.discrete else TimeDistribution(name, transform, seconds)


def counts(name: str, transform: Transform, seconds: float) -> CountDistribution:
    if 8 * transform.scale > _MOST_VALUES:
        raise UnsupportedError(f"{name} takes too many values; describe the model in continuous time")
    started = time.perf_counter()

    def worthwhile(points: int) -> bool:
        return points < _MOST_VALUES and 2 * (time.perf_counter() - started) < seconds

    probs, error = lattice_pmf(transform.lst, transform.scale, worthwhile)
    result = CountDistribution(name, probs, transform.error + error)
    if error > 1e-6:
        result._warn(f"time_limit stopped the inversion at an error of {error:.1g}")
    return result


def plus(transform: Transform, time: TimeLaw) -> Transform:
    """The sum with an independent ``time``."""

    def lst(s: Numbers, noise: float) -> Numbers:
        return transform.lst(s, noise) * time.lst(s)

    def atoms(horizon: float) -> tuple[Floats, Floats]:
        if (own := time._atoms()) is None:
            return np.zeros(0), np.zeros(0)
        places, probs = transform.atoms(horizon)
        at_zero = transform.lst(np.array([1e60 / transform.scale + 0j]), 1e-13).real
        places, probs = np.append(0, places[places > 0]), np.append(at_zero, probs[places > 0])
        places, probs = np.add.outer(places, own[0]).ravel(), np.outer(probs, own[1]).ravel()
        order = np.argsort(places)[: np.count_nonzero(places <= horizon)]
        return places[order], probs[order]

    mean = None if transform.mean is None else transform.mean + time.moment(1)
    return replace(transform, lst=lst, atoms=atoms, mean=mean, scale=transform.scale + time.moment(1))
