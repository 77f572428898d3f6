"""The mean waits as series in the load."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats
from ...errors import AccuracyWarning, ModelError
from ...model.spec import show
from ...solvers.acceleration import quotient, summed
from .expansion import Expansion

_INACCURATE = 1e-3  # a curve is for looking at, so only an error above this brings a warning
_HEAVY_TAIL_SAFETY = 10  # on the error of a series that may be merely asymptotic


class WaitCurve:
    """The mean waits when all arrival rates are scaled together, for any load below ``max_load``."""

    def __init__(self, expansion: Expansion) -> None:
        plan = expansion.plan
        self.max_load = plan.limit * plan.system.load
        waiting = expansion.waiting_time().sum(axis=1)[1:] * (plan.unit / plan.shares)  # Little's law
        self._series = quotient(waiting, expansion.time().sum(axis=1, keepdims=True))
        # Moments that outgrow the factorials make the series merely asymptotic: it can settle beside the truth.
        low, middle, high = (plan.terms(plan.services + plan.switchovers, expansion.order + k) for k in (-1, 0, 1))
        with np.errstate(all="ignore"):
            self._safety = _HEAVY_TAIL_SAFETY if (low / middle * high / middle > 1.1).any() else 1

    def __repr__(self) -> str:
        return f"<mean waits as series of {len(self._series)} terms, for loads below {self.max_load:.6g}>"

    @property
    def coefficients(self) -> Floats:
        """Entry [k, i] multiplies load^k in queue i's mean wait; it is the k-th light-traffic derivative over k!."""
        return self._series / self.max_load ** np.arange(len(self._series))[:, None]

    def at_share(self, share: float) -> tuple[Floats, Floats]:
        """One queue's series can look settled by chance, so each gets the largest relative error."""
        waits, errors = summed(self._series, share, pole=1, related=True)
        error = self._safety * float((errors / np.maximum(np.abs(waits), 1e-300)).max())
        return np.abs(waits), np.full(len(waits), error if error < 0.5 and waits.min() >= 0 else np.inf)

    def _over(self, load: ArrayLike) -> tuple[Floats, Floats]:
        loads = np.asarray(load, dtype=float)
        if not ((loads >= 0) & (loads < self.max_load)).all():
            raise ModelError(f"must be at least 0 and below {self.max_load:.6g}, got {show(load)}", ("load",))
        both = np.array([self.at_share(value / self.max_load) for value in loads.ravel()]).reshape(
            *loads.shape, 2, self._series.shape[1]
        )
        return both[..., 0, :], both[..., 1, :]

    def mean_wait(self, load: ArrayLike) -> Floats:
        """With a last axis for the queues. It warns where `error` exceeds 1e-3."""
        waits, errors = self._over(load)
        if (inaccurate := errors[..., 0] > _INACCURATE).any():
            least = np.asarray(load)[inaccurate].min()
            message = f"from load {least:.4g} the series may be off by more than {_INACCURATE:g}; see error(load)"
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        return waits

    def error(self, load: ArrayLike) -> Floats:
        """An estimate from above of the relative error of `mean_wait`."""
        return self._over(load)[1]
