"""Times given as `scipy.stats` distributions: frozen ones, or the newer random variables."""

import math
from functools import cached_property, lru_cache
from typing import Any, Literal, Self

import numpy as np
from pydantic import ValidationInfo, field_validator, model_validator
from pydantic.json_schema import SkipJsonSchema

from ...errors import ModelError, UnsupportedError
from ...timelaws import TimeLaw
from ...timelaws.from_scipy import ScipyLaw, is_variable, support
from ..spec import Real, show
from .base import BaseTime

_MOST_VALUES = 100_000  # a discrete law is listed value by value
_LARGEST_ERROR = 1e-3  # beyond this the fault is the density's, and an estimate of it means little
_ROUNDING = 1e-12  # of the mean: a law may start this far below zero
_UNBOUNDED = 1e100  # stands for an infinite shape, which JSON cannot hold


def is_frozen(value: Any) -> bool:
    """Tell whether ``value`` is a `scipy.stats` distribution that needs no more parameters."""
    if is_variable(value):
        return True
    return hasattr(value, "ppf") and (hasattr(value, "dist") or getattr(value, "numargs", None) == 0)


def refuse_family(value: Any) -> None:
    """Say what to pass, if ``value`` is a family of distributions that still needs its parameters."""
    if hasattr(value, "freeze") or (isinstance(value, type) and hasattr(value, "icdf")):
        raise ModelError("this is a family of distributions; call it with its parameters, and pass the result")


class ScipyTime(BaseTime):
    """This time has the continuous distribution ``name`` of `scipy.stats`, with these ``parameters``.

    They are its shapes, loc and scale. A distribution that scipy does not know by name, such as a histogram, is held in
    ``custom``.
    """

    type: Literal["scipy"] = "scipy"
    name: str
    parameters: tuple[Real, ...] = ()
    custom: SkipJsonSchema[Any] = None

    @staticmethod
    def describe(frozen: Any) -> dict[str, Any]:
        """Return the keys of the simplest time that equals ``frozen``."""
        from scipy import stats

        family: Any = getattr(frozen, "dist", frozen)
        support(frozen)
        if isinstance(family, stats.rv_discrete) or "DiscreteDistribution" in (
            c.__name__ for c in type(frozen).__mro__
        ):
            return _discrete(frozen)
        if family is frozen or type(family) is not type(getattr(stats, family.name, family.name)):
            return {"type": "scipy", "name": "custom", "custom": frozen}
        names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
        given = {"loc": 0, "scale": 1} | dict(zip(names, frozen.args, strict=False)) | frozen.kwds
        if family.name in ("expon", "gamma", "erlang") and given["loc"] == 0 and frozen.mean() > 0:
            return {"type": "gamma", "mean": frozen.mean(), "scv": 1 / given.get("a", 1)}
        return {"type": "scipy", "name": family.name, "parameters": [given[name] for name in names]}

    @field_validator("parameters", mode="before")
    @classmethod
    def _infinite_ends(cls, parameters: Any, info: ValidationInfo) -> Any:
        """Replace an infinite upper end of a truncated family by a number that JSON can hold."""
        place = {"truncnorm": 1, "truncexpon": 0, "truncpareto": 1, "truncweibull_min": 2}.get(
            info.data.get("name", "")
        )
        if place is None or not isinstance(parameters, list | tuple):
            return parameters
        return [_UNBOUNDED if i == place and str(value) == "inf" else value for i, value in enumerate(parameters)]

    @cached_property
    def distribution(self) -> Any:
        """This is the frozen distribution of `scipy.stats`."""
        from scipy import stats

        if self.custom is not None:
            if not is_frozen(self.custom):
                raise ModelError(f"must be a frozen distribution, got {show(self.custom)}", ("custom",))
            return self.custom
        family = getattr(stats, self.name, None)
        if not isinstance(family, stats.rv_continuous):
            raise ModelError(f"scipy.stats has no continuous distribution {show(self.name)}", ("name",))
        if not family.numargs <= len(self.parameters) <= family.numargs + 2:
            raise ModelError(f"{self.name} takes {family.numargs} shapes, loc and scale", ("parameters",))
        return family(*self.parameters)

    @model_validator(mode="after")
    def _is_a_time(self) -> Self:
        lowest, highest = support(self.distribution)
        if not lowest < highest:
            raise ModelError(f"scipy.stats.{self.name} refuses the parameters {list(self.parameters)}")
        if lowest < 0 and (math.isinf(lowest) or highest <= 0 or -lowest > _ROUNDING * self.mean):
            raise ModelError(f"a time cannot be negative, but this distribution starts at {lowest:g}; truncate it at 0")
        if math.isinf(self.moment(2)):
            raise ModelError("this distribution has no finite variance, so mean waits would be infinite")
        if not self._law.numerical_error() < _LARGEST_ERROR:
            raise ModelError(
                "this distribution cannot be integrated to three digits: its density does not sum to 1, "
                "is too irregular, or has a tail at the edge of an infinite variance"
            )
        return self

    @cached_property
    def mean(self) -> float:
        return self.moment(1)

    def _make_law(self) -> TimeLaw:
        return ScipyLaw(self.distribution) if self.custom is not None else _law_by_name(self)

    def to_dict(self) -> dict[str, Any]:
        if self.custom is not None:
            raise UnsupportedError("a custom scipy.stats distribution has no form as plain data")
        return super().to_dict()


@lru_cache(maxsize=64)
def _law_by_name(time: ScipyTime) -> TimeLaw:
    """Return the law of ``time``. It is cached, since a sweep would fit the same law again for every model."""
    return ScipyLaw(time.distribution)


def _discrete(frozen: Any) -> dict[str, Any]:
    """Return the keys of the `Discrete` time that lists the values of ``frozen``."""
    family = getattr(frozen, "dist", frozen)
    if math.isnan(low := support(frozen)[0]):
        raise ModelError("scipy.stats refuses the parameters of this distribution")
    if low < 0:
        raise ModelError(f"a time cannot be negative, but this distribution starts at {low:g}")
    if hasattr(family, "xk"):
        return {"type": "discrete", "values": family.xk + (low - family.xk[0]), "probs": family.pk}
    values = low + np.arange(_MOST_VALUES)
    if family is frozen:
        probs = frozen.pmf(values)
    else:  # scipy subtracts loc again, and gives no mass to a point that is then whole only up to rounding
        names = (family.shapes or "").replace(",", " ").split()
        shapes = dict(zip(names, frozen.args, strict=False)) | {k: v for k, v in frozen.kwds.items() if k != "loc"}
        probs = family.pmf(family.support(**shapes)[0] + np.arange(_MOST_VALUES), **shapes)
    if probs[-1] > 1e-30 or probs.sum() < 0.5:
        raise ModelError(f"this distribution takes more than {_MOST_VALUES:,} values")
    return {"type": "discrete", "values": values[probs > 1e-20], "probs": probs[probs > 1e-20]}
