"""A `scipy.stats` distribution as a law, by way of a fitted density."""

from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import ModelError
from .density import Density, Law, fit_density
from .density_rule import density_rule
from .quadrature import Quantiles
from .summed import QuantileLaw


class ScipyLaw(QuantileLaw):
    """This is the law of a continuous `scipy.stats` distribution, computed from a piecewise fit of its density."""

    def __init__(self, distribution: Any) -> None:
        self.distribution, self.density = distribution, _fitted(distribution)

    def scaled_moment(self, k: int, unit: float) -> float:
        return self.density.moment(k, unit) if k else 1.0

    def nodes(self, frequency: float, horizon: float) -> tuple[Floats, Floats]:
        return density_rule(self.density, frequency, horizon)

    def numerical_error(self) -> float:
        return self.density.error

    def quantiles(self) -> Quantiles:
        law, fitted = self.distribution, self.density.ppf
        if is_variable(law):
            return Quantiles(law.cdf, law.ccdf, fitted, law.iccdf)
        ppf = law.ppf if _defines(law, "_ppf") else fitted  # scipy would search for each root in turn
        return Quantiles(law.cdf, law.sf, lambda chances: np.maximum(ppf(chances), 0), law.isf)


def is_variable(value: Any) -> bool:
    """Tell whether ``value`` is a random variable of scipy 1.15 or later, whose base classes are private."""
    return not isinstance(value, type) and all(hasattr(value, name) for name in ("icdf", "ccdf", "support"))


def support(frozen: Any) -> tuple[float, float]:
    with np.errstate(all="ignore"):
        low, high = frozen.support()
    if np.ndim(low) or np.ndim(high):
        raise ModelError("must be one distribution, but its parameters are arrays")
    return float(low), float(high)


def _defines(frozen: Any, *methods: str) -> bool:
    """Tell whether the family has a formula for one of ``methods``. The generic ones are slow and rough."""
    from scipy import stats

    family = type(getattr(frozen, "dist", frozen))
    return any(getattr(family, method, None) is not getattr(stats.rv_continuous, method) for method in methods)


def _scale(frozen: Any) -> float:
    """Return the ``scale`` that a family was called with, or 1."""
    if not hasattr(frozen, "kwds"):
        return 1.0
    by_place = frozen.args[frozen.dist.numargs + 1 :]
    return float(by_place[0] if by_place else frozen.kwds.get("scale", 1))


def _fitted(frozen: Any) -> Density:
    low, high = support(frozen)
    if is_variable(frozen):
        pdf, sf = frozen.pdf, frozen.ccdf
    else:
        sf = frozen.sf if _defines(frozen, "_cdf", "_sf") else None
        # The density of kstwo is a finite difference, which smears its jump.
        has_density = _defines(frozen, "_pdf") and getattr(frozen, "dist", frozen).name != "kstwo"
        pdf = frozen.pdf if sf is None or has_density else None
    try:
        return fit_density(Law(max(low, 0), high, pdf, sf, _scale(frozen)))
    except (ArithmeticError, ValueError, TypeError, RuntimeError) as error:
        raise ModelError(f"scipy cannot evaluate this distribution: {error}") from error
