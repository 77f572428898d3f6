"""Turning what an engine knows of a quantity into a distribution."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..arrays import Floats, Numbers
from ..engines.counting import inverted_counts
from ..engines.result import Counts, Sample, Transform
from ..model.time_law import TimeLaw
from .counts import CountDistribution
from .distribution import Distribution
from .sampled import SampledDistribution
from .times import TimeDistribution


def distribution(
    name: str, law: Transform | Counts | Sample, seconds: float, largest: float = math.inf
) -> Distribution:
    if isinstance(law, Sample):
        return SampledDistribution(name, law)
    if isinstance(law, Counts):
        return CountDistribution(name, law, largest)
    return (
        CountDistribution(name, inverted_counts(law, seconds)) if law.discrete else TimeDistribution(name, law, seconds)
    )


def plus(law: Transform | Sample, service: TimeLaw) -> Transform | Sample:
    """A wait plus the service that follows it."""
    if isinstance(law, Transform):
        return _plus(law, service)
    assert law.services is not None
    return law._replace(values=law.values + law.services)


def _plus(transform: Transform, time: TimeLaw) -> Transform:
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

    def moment(k: int) -> tuple[float, float]:
        assert transform.moment is not None
        terms = (math.comb(k, j) * time.moment(k - j) * np.array(transform.moment(j)) for j in range(1, k + 1))
        value, error = sum(terms, np.array([time.moment(k), 0]))
        return value, error

    mean = None if transform.mean is None else transform.mean + time.moment(1)
    scale = transform.scale + time.moment(1)
    return replace(transform, lst=lst, atoms=atoms, mean=mean, scale=scale, moment=moment if transform.moment else None)
