"""This module bounds the error of a Fourier inversion from the high frequencies that its series leaves out.

Nearly constant times make a tail piecewise straight, or stepped, far from 0. A few transform values cannot show that,
so it is bounded from the model: random services damp such oscillations at a known rate.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..system import System
from ..system.traffic import Traffic
from ..timelaws import GammaLaw, LognormalLaw, PhaseLaw, TimeLaw

_DIFFUSE = 5  # phases; the transform of a time with no more has no peak to speak of


def _is_diffuse(time: TimeLaw) -> bool:
    """Return whether ``time`` varies so much that it causes no oscillations."""
    if isinstance(time, PhaseLaw):
        return len(time.alpha) <= _DIFFUSE
    return time.mean == 0 or (
        isinstance(time, GammaLaw | LognormalLaw) and time.moment(2) >= (1 + 1 / _DIFFUSE) * time.mean**2
    )


@dataclass(frozen=True)
class InversionError:
    """This bounds the inversion error for a time of about ``scale``.

    The time is a wait or a sojourn at ``queue``, or any other time if that is None.
    """

    system: System
    queue: int | None
    scale: float
    _rates: dict[complex, float] = field(default_factory=dict)

    def __call__(self, s: complex, t: Floats, tail: Floats, kinks_only: bool) -> Floats:
        """Return a bound on what the frequencies above that of ``s`` add to the ``tail`` at the times ``t``."""
        system, queue = self.system, self.queue
        if not system.has_timers and all(map(_is_diffuse, system.times)):
            return np.zeros(len(t))
        steepness = np.maximum(-np.log(tail.clip(1e-300, 1)) / t, 1 / self.scale) / s.imag
        if queue is None or system.has_timers:
            return 2 * tail * steepness ** (1 + kinks_only)
        # A lone customer arrives at a uniform point of some step, which turns jumps into kinks.
        order = 2 if kinks_only or not (system.rests or system.own_pair_rates[queue] > 0) else 1
        positions, service = system.positions, system.queues[queue].service.mean
        longest = max(
            (time.moment(3) / time.moment(2) for time in (*positions.times, system.setup) if time and time.mean),
            default=0,
        )
        switching = max(positions.mean_switchover / positions.visit_share()[queue], longest)
        serving = np.maximum(t - switching - service, 0) * service / (service + switching)
        return 2 * tail * steepness**order * np.exp(-self._damping_rate(s) * np.nan_to_num(serving))

    def steps(self, tail: Floats) -> Floats:
        """Return a bound on a jump that is not listed as an atom, as sums with the light atoms of a time never are."""
        # A series passes a jump at half its height, so no jump is much larger than the tail that it shows.
        return np.minimum(self._light_atom, 3 * np.abs(tail))

    @cached_property
    def _light_atom(self) -> float:
        system = self.system
        light = max(time.light_atom for time in system.times)
        if not light or self.queue is None:
            return light
        # A wait has atoms beyond 0 only if it can start together with a step, by ending the server's rest.
        fixed = any(time and time.mean and time.atoms() for time in (*system.positions.times, system.setup))
        together = (Traffic.of(system).jumps.sum(axis=1) > 1).any()
        return light if system.rests and (fixed or together) else 0.0

    def _damping_rate(self, s: complex) -> float:
        """Return the least rate at which any service time damps a frequency above that of ``s``."""
        if s not in self._rates:
            points, rates = s.real + 1j * s.imag * np.append(0, np.geomspace(1, 3, 12)), []
            for time in {queue.service for queue in self.system.queues}:
                sizes = np.abs(time.lst(points if time.atoms() is None else 0 * points)) + 1e-300
                rates.append(max(np.log(sizes[0] / sizes[1:].max()), 0) / time.mean)
            self._rates[s] = min(rates)
        return self._rates[s]
