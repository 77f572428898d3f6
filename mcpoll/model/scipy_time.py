"""Times given as frozen `scipy.stats` distributions."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator
from pydantic.json_schema import SkipJsonSchema

from ..errors import ModelError, UnsupportedError
from ..solvers.quadrature import Quantiles
from .spec import Real, show
from .time_law import QuantileLaw

_MOST_VALUES = 100_000


def is_frozen(value: Any) -> bool:
    """Whether ``value`` is a `scipy.stats` distribution that needs no more parameters."""
    return hasattr(value, "ppf") and (hasattr(value, "dist") or getattr(value, "numargs", None) == 0)


class ScipyTime(QuantileLaw):
    """The continuous distribution ``name`` of `scipy.stats`; ``parameters`` are its shapes, loc and scale.

    A distribution that scipy does not know by name, such as a histogram, is held in ``custom``.
    """

    type: Literal["scipy"] = "scipy"
    name: str
    parameters: tuple[Real, ...] = ()
    custom: SkipJsonSchema[Any] = None

    @staticmethod
    def describe(frozen: Any) -> dict[str, Any]:
        """The keys of the simplest time that equals ``frozen``."""
        from scipy import stats

        family: Any = getattr(frozen, "dist", frozen)
        if isinstance(family, stats.rv_discrete):
            return _discrete(frozen)
        built_in = getattr(stats, family.name, family.name)
        if family is frozen or type(family) is not type(built_in):
            return {"type": "scipy", "name": "custom", "custom": frozen}
        names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
        given = {"loc": 0, "scale": 1} | dict(zip(names, frozen.args, strict=False)) | frozen.kwds
        if family.name in ("expon", "gamma", "erlang") and given["loc"] == 0 and frozen.mean() > 0:
            return {"type": "gamma", "mean": frozen.mean(), "scv": 1 / given.get("a", 1)}
        return {"type": "scipy", "name": family.name, "parameters": [given[name] for name in names]}

    @cached_property
    def distribution(self) -> Any:
        """The frozen distribution."""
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
        lowest = self.distribution.support()[0]
        if math.isnan(lowest):
            raise ModelError(f"scipy.stats.{self.name} refuses the parameters {list(self.parameters)}")
        if lowest < 0:
            raise ModelError(f"a time cannot be negative, but this distribution starts at {lowest:g}")
        if not math.isfinite(self.distribution.var()):
            raise ModelError("this distribution has no finite variance, so mean waits would be infinite")
        return self

    @property
    def mean(self) -> float:
        return self.moment(1)

    def moment(self, k: int) -> float:
        return float(self.distribution.moment(k))

    def _scaled_moment(self, k: int, unit: float) -> float:
        """Infinite unless the far tail is seen not to matter: scipy may return anything for a moment that is."""
        values, weights = self._nodes(0, math.inf)
        terms = weights * (values / unit) ** k
        return float(terms.sum()) if terms[values > np.quantile(values, 0.98)].sum() < 1e-12 * terms.sum() else math.inf

    def to_dict(self) -> dict[str, Any]:
        if self.custom is not None:
            raise UnsupportedError("a custom scipy.stats distribution has no form as plain data")
        return super().to_dict()

    def _quantiles(self) -> Quantiles:
        law = self.distribution
        return Quantiles(law.cdf, law.sf, law.ppf, law.isf)


def _discrete(frozen: Any) -> dict[str, Any]:
    family = getattr(frozen, "dist", frozen)
    low = frozen.support()[0]
    if hasattr(family, "xk"):
        return {"type": "discrete", "values": family.xk + (low - family.xk[0]), "probs": family.pk}
    if not low >= 0:
        raise ModelError(f"a time cannot be negative, but this distribution starts at {low:g}")
    values = low + np.arange(_MOST_VALUES)
    probs = frozen.pmf(values)
    if probs[-1] > 1e-30 or probs.sum() < 0.5:
        raise ModelError(f"this distribution takes more than {_MOST_VALUES:,} values")
    return {"type": "discrete", "values": values[probs > 1e-20], "probs": probs[probs > 1e-20]}
