"""What every time that a user writes can tell."""

from abc import abstractmethod
from functools import cached_property

from numpy.typing import ArrayLike

from ...arrays import Numbers
from ...timelaws import TimeLaw
from ..spec import Spec


class BaseTime(Spec):
    """The distribution of a service or switch-over time T."""

    @abstractmethod
    def _make_law(self) -> TimeLaw: ...

    @cached_property
    def _law(self) -> TimeLaw:
        return self._make_law()

    def moment(self, k: int) -> float:
        """E[T^k]."""
        return self._law.moment(k)

    def lst(self, s: ArrayLike) -> Numbers:
        """E[exp(-s T)], for real or complex ``s``."""
        return self._law.lst(s)


def law_of(time: BaseTime) -> TimeLaw:
    return time._law
