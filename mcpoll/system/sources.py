"""A `Source` is the numeric form of arrival epochs that are not Poisson."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..model.processes import AnyProcess, Periodic, Renewal, matrices_of
from ..model.times import law_of
from ..timelaws import TimeLaw


@dataclass(frozen=True, eq=False)
class Source:
    """A source makes epochs by a clock that runs at ``speed``, so its gap, period and offset are divided by that.

    A periodic source has a ``period``, and a renewal source a ``gap``. Any that a Markov chain can drive has ``rates``.
    """

    rates: tuple[Floats, Floats] | None = None
    """These are D0 and D1, at speed 1."""
    gap: TimeLaw | None = None
    period: float | None = None
    offset: float | None = None
    speed: float = 1.0

    @property
    def matrices(self) -> tuple[Floats, Floats]:
        """The matrices D0 and D1 of the rates without and with an epoch, at the source's speed."""
        assert self.rates is not None
        return self.speed * self.rates[0], self.speed * self.rates[1]

    @property
    def longest_gap(self) -> float:
        """The mean time to the next epoch, from the phase in which it is longest."""
        silent = self.matrices[0]
        return float(np.linalg.solve(-silent, np.ones(len(silent))).max())

    @cached_property
    def relaxation_time(self) -> float:
        """The time in which the phase forgets where it was."""
        generator = np.add(*self.matrices)
        return float(1 / max(np.sort(-np.linalg.eigvals(generator).real)[1], -1e-16 * generator.min()))

    def scaled(self, factor: float) -> Source:
        return replace(self, speed=self.speed * factor)


def source_of(process: AnyProcess | None) -> Source | None:
    """Return the source of an arrival process, or None for a Poisson stream, however it is written."""
    if process is None:
        return None
    if isinstance(process, Periodic):
        return Source(period=process.period, offset=process.offset)
    if not isinstance(process, Renewal):
        rates = matrices_of(process)
        return Source(rates) if len(rates[0]) > 1 else None
    gap = law_of(process.interarrival)
    if (phases := gap.phases()) is not None:
        alpha, generator = phases
        reached = alpha > 0
        for _ in alpha:
            reached = reached | (reached @ (generator > 0))
        alpha, generator = alpha[reached], generator[np.ix_(reached, reached)]
        return Source((generator, np.outer(-generator.sum(axis=1).clip(max=0), alpha)), gap) if len(alpha) > 1 else None
    if (atoms := gap.atoms()) is not None and np.ptp(atoms[0]) == 0:
        return Source(period=gap.mean)
    return Source(gap=gap)
