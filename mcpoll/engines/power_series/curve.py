"""A `WaitCurve` holds the mean waits as series in the load."""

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
    """This curve gives the mean waits at any load, when all arrival rates are scaled together.

    Attributes
    ----------
    max_load : float
        The load at which the model turns unstable.

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
    >>> curve = mp.solve(model, method="power_series").series()
    >>> curve.mean_wait(0.25).round(4)
    array([0.896, 0.936])
    """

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
        """The array whose entry [k, i] multiplies load^k in the mean wait of queue i.

        It is the k-th light-traffic derivative divided by k!.
        """
        return self._series / self.max_load ** np.arange(len(self._series))[:, None]

    def at_share(self, share: float) -> tuple[Floats, Floats]:
        """Return the mean waits and their errors at a share of ``max_load``, without checks or warnings.

        Parameters
        ----------
        share : float
            The load divided by ``max_load``.

        Returns
        -------
        waits : ndarray
            The mean wait at each queue.
        errors : ndarray
            The relative errors. One queue's series can look settled by chance, so each gets the largest.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
        >>> curve = mp.solve(model, method="power_series").series()
        >>> waits, errors = curve.at_share(0.25)
        >>> waits.round(4)
        array([0.896, 0.936])
        """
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
        """Return the mean waits at the given loads.

        Parameters
        ----------
        load : array_like
            The total loads.

        Returns
        -------
        ndarray
            An array of the shape of ``load``, with a last axis added for the queues.

        Raises
        ------
        ModelError
            If a load is negative, or not below ``max_load``.

        Warns
        -----
        AccuracyWarning
            If `error` exceeds 1e-3.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
        >>> curve = mp.solve(model, method="power_series").series()
        >>> curve.mean_wait([0, 0.25]).round(4).tolist()
        [[0.5, 0.5], [0.896, 0.936]]
        """
        waits, errors = self._over(load)
        if (inaccurate := errors[..., 0] > _INACCURATE).any():
            least = np.asarray(load)[inaccurate].min()
            message = f"from load {least:.4g} the series may be off by more than {_INACCURATE:g}; see error(load)"
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        return waits

    def error(self, load: ArrayLike) -> Floats:
        """Return an estimate from above of the relative error of `mean_wait`.

        Parameters
        ----------
        load : array_like
            The total loads.

        Returns
        -------
        ndarray
            An array of the same shape as `mean_wait` returns.

        Raises
        ------
        ModelError
            If a load is negative, or not below ``max_load``.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
        >>> curve = mp.solve(model, method="power_series").series()
        >>> bool(curve.error(0.25).max() < 1e-6)
        True
        """
        return self._over(load)[1]
