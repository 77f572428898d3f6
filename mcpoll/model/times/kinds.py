"""The distributions that a service or switch-over time may have."""

import math
from functools import cached_property
from numbers import Real as RealNumber
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, WithJsonSchema, model_validator

from ...errors import ModelError
from ...timelaws import (
    MOST_PHASES,
    AtomicLaw,
    GammaLaw,
    LognormalLaw,
    PhaseLaw,
    TimeLaw,
    UniformLaw,
    atomic_law,
    constant,
)
from ..spec import Count, NonNegative, Positive, Probabilities, Real, chooser, show, squeeze, suggestion
from .base import BaseTime
from .sample_files import FILE_KEYS, read_samples
from .samples import LONGEST, MOST_SAMPLES, as_samples
from .scipy_time import ScipyTime, is_frozen, refuse_family


class Exponential(BaseTime):
    """This time has an exponential distribution.

    Parameters
    ----------
    mean : float
        The mean, which is above 0. It is not the rate.

    Examples
    --------
    >>> mp.Exponential(mean=2).moment(2)
    8.0
    """

    type: Literal["exponential"] = "exponential"
    mean: Positive

    def _make_law(self) -> TimeLaw:
        return GammaLaw(1, self.mean)


class Erlang(BaseTime):
    """This time is the sum of ``k`` equal exponential phases.

    Parameters
    ----------
    mean : float
        The mean of the whole time.
    k : int
        The number of phases. The squared coefficient of variation is 1 / k.

    Examples
    --------
    >>> mp.Erlang(mean=2, k=4).moment(2)
    5.0
    """

    type: Literal["erlang"] = "erlang"
    mean: Positive
    k: Count

    def _make_law(self) -> TimeLaw:
        return GammaLaw(self.k, self.mean / self.k)


class Gamma(BaseTime):
    """This time has a gamma distribution.

    Parameters
    ----------
    mean : float
        The mean, which is above 0.
    scv : float
        The squared coefficient of variation: the variance divided by the square of the mean.

    Examples
    --------
    >>> mp.Gamma(mean=2, scv=0.5).moment(2)
    6.0
    """

    type: Literal["gamma"] = "gamma"
    mean: Positive
    scv: Positive

    def _make_law(self) -> TimeLaw:
        return GammaLaw(1 / self.scv, self.mean * self.scv)


class Hyperexponential(BaseTime):
    """This time is a mixture of two exponentials with balanced means.

    Parameters
    ----------
    mean : float
        The mean, to which both phases contribute equally.
    scv : float
        The squared coefficient of variation, which is at least 1.

    Examples
    --------
    >>> round(mp.Hyperexponential(mean=1, scv=4).moment(2), 9)
    5.0
    """

    type: Literal["hyperexponential"] = "hyperexponential"
    mean: Positive
    scv: Annotated[Positive, Field(ge=1)]

    def _make_law(self) -> TimeLaw:
        root = math.sqrt((self.scv - 1) / (self.scv + 1))
        rare = 1 / ((self.scv + 1) * (1 + root))  # (1 - root) / 2 without cancellation
        alpha = np.array([1 - rare, rare])
        return PhaseLaw(alpha, np.diag(-2 * alpha / self.mean))


class PhaseType(BaseTime):
    """This is the time until a Markov chain with finitely many phases is absorbed.

    Parameters
    ----------
    alpha : sequence of float
        The probability of starting in each phase. They sum to 1.
    generator : matrix of float
        The sub-generator among the phases. What a row's sum falls short of 0 is the rate of absorption.

    Raises
    ------
    ModelError
        If ``generator`` is no sub-generator of that size, or the time never ends from some phase.

    Examples
    --------
    >>> mp.PhaseType(alpha=[1, 0], generator=[[-2, 2], [0, -1]]).mean
    1.5
    """

    type: Literal["phase_type"] = "phase_type"
    alpha: Annotated[Probabilities, Field(max_length=MOST_PHASES)]
    generator: tuple[tuple[Real, ...], ...]

    @model_validator(mode="after")
    def _is_absorbed(self) -> Self:
        size = len(self.alpha)
        if len(self.generator) != size or any(len(row) != size for row in self.generator):
            raise ModelError(f"must be {size} by {size}, to match alpha", ("generator",))
        rates = np.array(self.generator)
        moves = rates - np.diag(np.diag(rates))
        slack = 1e-12 * np.abs(np.diag(rates))
        for row in np.flatnonzero((moves < 0).any(axis=1) | (rates.sum(axis=1) > slack)):
            cause = "needs rates of at least 0 off the diagonal, and a sum of at most 0"
            raise ModelError(f"{cause}, got {list(self.generator[row])}", ("generator", int(row)))
        ends = rates.sum(axis=1) < -slack  # this grows into the set of phases that lead to absorption
        for _ in range(size):
            ends |= moves @ ends > 0
        if not ends.all():
            raise ModelError("the time never ends from this phase", ("generator", int(np.argmin(ends))))
        return self

    @property
    def mean(self) -> float:
        """This is the mean time until absorption."""
        return self.moment(1)

    def _make_law(self) -> TimeLaw:
        return PhaseLaw(np.array(self.alpha) / math.fsum(self.alpha), np.array(self.generator))


class Deterministic(BaseTime):
    """This time is a constant. A bare number means the same.

    Parameters
    ----------
    mean : float
        The constant, which is at least 0.

    Examples
    --------
    >>> mp.Queue(0.2, 1.5, "gated").service
    Deterministic(mean=1.5)
    """

    type: Literal["deterministic"] = "deterministic"
    mean: NonNegative

    def _make_law(self) -> TimeLaw:
        return constant(self.mean)


class Discrete(BaseTime):
    """This time takes one of finitely many values. It also describes a batch size or the arrivals in a slot.

    Parameters
    ----------
    values : sequence of float
        The values, each at least 0. Numbers of customers must be whole.
    probs : sequence of float
        The probability of each value. They sum to 1.

    Examples
    --------
    >>> mp.Discrete(values=[1, 5], probs=[0.75, 0.25]).mean
    2.0
    """

    type: Literal["discrete"] = "discrete"
    values: tuple[NonNegative, ...]
    probs: Probabilities

    @model_validator(mode="after")
    def _lengths_match(self) -> Self:
        if len(self.values) != len(self.probs):
            raise ModelError(f"has {len(self.probs)} entries for {len(self.values)} values", ("probs",))
        return self

    @cached_property
    def mean(self) -> float:
        """This is the mean of the values, weighted by their probabilities."""
        return self.moment(1)

    def _make_law(self) -> TimeLaw:
        probs = np.array(self.probs) / math.fsum(self.probs)
        return AtomicLaw(np.array(self.values)[probs > 0], probs[probs > 0])


_SAMPLES_SCHEMA = {
    "type": "array",
    "items": {"type": "number", "minimum": 0, "maximum": LONGEST},
    "minItems": 1,
    "maxItems": MOST_SAMPLES,
}


class Empirical(BaseTime):
    """This time takes each of the measured ``samples`` with equal probability.

    In their place, ``file`` names a CSV file, ``column`` one of its columns, and ``decimal`` its decimal mark. Cells
    such as ``12 ms`` are converted to the model's ``unit``, and ``where`` keeps the rows that match it.

    Parameters
    ----------
    samples : sequence of float, optional
        The measured times, at most a million. Give either these or ``file``.
    file : str or path, optional
        A CSV file, which is read at once and not needed afterwards.
    column : str or int, optional
        The header of the column, or its position from 0. A file with one column needs none.
    decimal : {".", ","}, optional
        The decimal mark, if the file leaves it open.
    unit : {"ns", "us", "ms", "s", "min", "h"}, optional
        The model's unit of time, to which cells with a unit are converted.
    where : dict, optional
        For some columns, the value or list of values that a row must have to be kept.

    Raises
    ------
    ModelError
        If a sample is no time, or the file cannot be read or could be read in two ways.

    Examples
    --------
    >>> mp.Empirical([1, 1, 2, 4]).mean
    2.0
    """

    type: Literal["empirical"] = "empirical"
    samples: Annotated[tuple[float, ...], PlainValidator(as_samples), WithJsonSchema(_SAMPLES_SCHEMA)]

    @classmethod
    def _normalized_arguments(cls, arguments: list[tuple[str, Any]]) -> dict[str, Any]:
        """Replace a file by its samples, so that the model never needs the file again."""
        given: dict[str, Any] = {}
        known = ("samples", *FILE_KEYS)
        for key, value in arguments:
            if (name := squeeze(key)) not in (*known, "type"):
                raise ModelError(f"unknown key {show(key)}; {suggestion(key, known)}")
            if name in given:
                raise ModelError("is given twice", (name,))
            if value is not None:
                given[name] = value
        source = {name: given.pop(name) for name in known[1:] if name in given}
        if ("samples" in given) == ("file" in source):
            raise ModelError("needs either samples or file" + ", not both" * ("file" in source))
        if "file" in source:
            given["samples"] = read_samples(**source)
        elif source:
            raise ModelError("has no use without file", (next(iter(source)),))
        return given

    @cached_property
    def mean(self) -> float:
        """This is the mean of the samples."""
        return self.moment(1)

    def to_dict(self) -> dict[str, Any]:
        """Return plain data that `from_dict` reads back.

        Returns
        -------
        dict
            The type and all samples, even if they came from a file.

        Examples
        --------
        >>> mp.Empirical([1, 2]).to_dict()
        {'type': 'empirical', 'samples': [1.0, 2.0]}
        """
        return {"type": self.type, "samples": list(self.samples)}

    def _make_law(self) -> TimeLaw:
        values, counts = np.unique(np.array(self.samples), return_counts=True)
        return atomic_law(values, counts / len(self.samples))


class Uniform(BaseTime):
    """This time is uniform between ``low`` and ``high``.

    Parameters
    ----------
    low : float
        The shortest time, which is at least 0.
    high : float
        The longest time, which is above ``low``.

    Examples
    --------
    >>> mp.Uniform(low=1, high=4).mean
    2.5
    """

    type: Literal["uniform"] = "uniform"
    low: NonNegative
    high: Positive

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if self.high <= self.low:
            raise ModelError(f"must be greater than low ({self.low:g}), got {self.high:g}", ("high",))
        return self

    @property
    def mean(self) -> float:
        """This is the midpoint of the range."""
        return self.moment(1)

    def _make_law(self) -> TimeLaw:
        return UniformLaw(self.low, self.high)


class Lognormal(BaseTime):
    """This time has a lognormal distribution.

    Parameters
    ----------
    mean : float
        The mean of the time itself, not of its logarithm.
    scv : float
        The squared coefficient of variation: the variance divided by the square of the mean.

    Examples
    --------
    >>> mp.Lognormal(mean=2, scv=3).moment(2)
    16.0
    """

    type: Literal["lognormal"] = "lognormal"
    mean: Positive
    scv: Positive

    def _make_law(self) -> TimeLaw:
        return LognormalLaw(self.mean, self.scv)


AnyTime = (
    Exponential
    | Deterministic
    | Erlang
    | Hyperexponential
    | Gamma
    | Lognormal
    | Uniform
    | Discrete
    | Empirical
    | PhaseType
    | ScipyTime
)
_choose = chooser(
    "time distribution",
    AnyTime.__args__,
    aliases={
        "exp": "exponential",
        "expon": "exponential",
        "det": "deterministic",
        "constant": "deterministic",
        "fixed": "deterministic",
        "hyperexp": "hyperexponential",
        "h2": "hyperexponential",
        "ph": "phase_type",
    },
)


def two_moment_time(mean: float, scv: float) -> AnyTime:
    """Return a constant, gamma, exponential or hyperexponential time with this ``mean`` and ``scv``."""
    if scv in (0, 1):
        return Exponential(mean=mean) if scv else Deterministic(mean=mean)
    return Gamma(mean=mean, scv=scv) if scv < 1 else Hyperexponential(mean=mean, scv=scv)


def is_number(value: Any) -> bool:
    """Tell whether ``value`` is meant as a bare number, in quotes or not."""
    if isinstance(value, str):
        return not value.strip()[:1].isalpha()
    return isinstance(value, RealNumber) or (isinstance(value, np.ndarray) and value.ndim == 0)


def as_time(value: Any) -> AnyTime:
    """Read a time from a number, a table, a `scipy.stats` distribution or one of our own."""
    if is_number(value):
        try:
            return Deterministic(mean=value)
        except ModelError as error:
            raise ModelError(error.cause) from None
    if is_frozen(value):
        return _choose(ScipyTime.describe(value))
    refuse_family(value)
    return _choose(value)


Time = Annotated[AnyTime, Field(discriminator="type"), BeforeValidator(as_time)]
