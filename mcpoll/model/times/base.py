"""What every time that a user writes can tell."""

from abc import abstractmethod
from functools import cached_property

from numpy.typing import ArrayLike

from ...arrays import Numbers
from ...timelaws import TimeLaw
from ..spec import Spec


class BaseTime(Spec):
    """This is the base of the distributions that a service or switch-over time T may have."""

    @abstractmethod
    def _make_law(self) -> TimeLaw: ...

    @cached_property
    def _law(self) -> TimeLaw:
        return self._make_law()

    def moment(self, k: int) -> float:
        """Return the k-th moment of the time.

        Parameters
        ----------
        k : int
            The order of the moment, from 0.

        Returns
        -------
        float
            The value of ``E[T^k]``, which may be infinite under a heavy tail.

        Examples
        --------
        >>> mp.Exponential(3).moment(2)
        18.0
        """
        return self._law.moment(k)

    def lst(self, s: ArrayLike) -> Numbers:
        """Return the Laplace-Stieltjes transform of the time.

        Parameters
        ----------
        s : array_like
            The real or complex points, with a real part of at least 0.

        Returns
        -------
        ndarray
            The values of ``E[exp(-s T)]``, in the shape of ``s``.

        Examples
        --------
        >>> mp.Exponential(1).lst([0, 1, 3])
        array([1.  , 0.5 , 0.25])
        """
        return self._law.lst(s)


def law_of(time: BaseTime) -> TimeLaw:
    """Return the numerical form of ``time``, which the engines and laws compute with."""
    return time._law
