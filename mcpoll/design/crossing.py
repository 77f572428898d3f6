"""Finding, in few solves, the largest scale x at which no wait exceeds its limit.

Waits have a pole at the limit of stability x*, so in u = x / (1 - x / x*) they are nearly straight lines, and each
queue's is interpolated by itself. A step that leaves the bracket is replaced by halving it.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..arrays import Floats

_STRIDE = 10  # the most that u changes in one step beyond what is known: a solve near x* is slow
_REACH = 1e5  # u is searched from 1 / this to this, in units of the scale at load 1
_LEVEL = 1.1  # a wait with a pole doubles with u; one that grows by less than this factor has levelled off
_NARROWEST_DIP = 1.05  # the ratio of the u around a lowest wait at which the search for a lower one ends


class Probe(NamedTuple):
    """A probe holds each wait at ``scale`` as a share of its limit. It is ``final`` if no solve would be finer."""

    scale: float
    shares: Floats
    errors: Floats
    final: bool
    converged: bool

    @property
    def share(self) -> float:
        return float(self.shares.max())

    @property
    def error(self) -> float:
        return float((self.shares + self.errors).max() - self.share)


@dataclass
class ScaleSearch:
    """This search proposes the scales to solve, until the binding share ends within ``tol`` below 1.

    ``top`` is x*, and ``unit`` is the scale at load 1.
    """

    top: float
    unit: float
    tol: float
    probes: list[Probe] = field(default_factory=list)
    is_open: bool = False
    """Whether the search has run into ``top`` with every wait within its limit."""
    is_endless: bool = False
    """Whether it is known that no scale breaks a limit."""

    @property
    def largest_within(self) -> Probe | None:
        """This is the probe with the largest scale that is sure to keep to the limits, if there is one."""
        return max((p for p in self.probes if p.share + p.error <= 1), key=lambda probe: probe.scale, default=None)

    @property
    def gap(self) -> float:
        """This is the least distance of any probe's share from 1."""
        return min(abs(probe.share - 1) for probe in self.probes)

    @property
    def levels_off(self) -> bool:
        """This is True if the waits have stopped growing, so that a limit not yet reached never will be."""
        last, *others = sorted(self.probes, key=lambda probe: -probe.scale)
        earlier = [probe for probe in others if 2 * self._to_u(probe.scale) < self._to_u(last.scale)]
        return bool(earlier) and last.share + last.error < min(_LEVEL * earlier[0].share, 1)

    def below(self, unstable: float) -> float:
        """Return the next scale to solve, after one that has proved unstable."""
        self.top = unstable
        self.probes = [probe for probe in self.probes if probe.scale < unstable]
        return (unstable + max((probe.scale for probe in self.probes), default=0)) / 2

    def after(self, probe: Probe) -> float:
        """Record ``probe``, and return the next scale to solve, or 0 if the search is over."""
        self.probes.append(probe)
        if self.is_endless:
            return 0
        is_accurate = probe.final or probe.error < self.tol
        margin = 1.5 * probe.error * is_accurate + self.tol / 2
        within = self.largest_within
        if within is probe and is_accurate and 1 - probe.share <= 2 * margin and self._rises(probe):
            return 0
        if within is None:
            return self._from_u(self._towards_lower_waits(1 - margin))
        low = self._to_u(within.scale)
        beyond = [p.scale for p in self.probes if p.scale > within.scale and p.share - p.error > 1 - margin / 2]
        guess = self._interpolated(1 - margin)
        if not beyond:
            self.is_open = low > _REACH * self.unit or (
                not probe.converged and within.scale > 0.98 * self.top and not guess < _STRIDE * low
            )
            return 0 if self.is_open else self._from_u(guess if low <= guess < _STRIDE * low else _STRIDE * low)
        high = self._to_u(min(beyond))
        if high < low * (1 + self.tol / 10):
            return 0
        stalls = len(self.probes) > 5 and abs(probe.share - 1) > abs(self.probes[-3].share - 1) / 2 > 2 * margin
        return self._from_u(guess if low <= guess < high and not stalls else math.sqrt(low * high))

    def _rises(self, probe: Probe) -> bool:
        """Tell whether the share rises with the load at ``probe``. It may fall, as under a wake level."""
        others = [p for p in self.probes if abs(p.share - probe.share) > 2 * (p.error + probe.error)]
        nearest = min(others, key=lambda p: abs(p.scale - probe.scale), default=None)
        return nearest is not None and (nearest.share > probe.share) == (nearest.scale > probe.scale)

    def _towards_lower_waits(self, aim: float) -> float:
        """Return the next u while no scale is known to keep to the limits, or 0 if none seems to."""
        ordered = sorted(self.probes, key=lambda probe: probe.scale)
        places = [self._to_u(probe.scale) for probe in ordered]
        best = int(np.argmin([probe.share for probe in ordered]))
        here, guess = places[best], self._interpolated(aim)
        if best == 0:
            if len(places) == 1:
                return here / max(ordered[0].share, 1.1)
            if here / _STRIDE < guess <= here:
                return guess
            return 0 if here < self.unit / _REACH else here / _STRIDE
        if best == len(places) - 1:
            return 0 if here > _REACH * self.unit else 3 * here
        left, right = here / places[best - 1], places[best + 1] / here
        return 0 if left * right < _NARROWEST_DIP else here * (right**0.4 if right > left else left**-0.4)

    def _interpolated(self, aim: float) -> float:
        """Return the least u at which a rising share reaches ``aim``, from the three probes nearest to that."""
        closest = sorted(self.probes, key=lambda p: abs(p.share - 1))[:3]
        by_scale = {p.scale: p for p in reversed(closest)}  # of two probes at one scale, the closer is kept
        nearest = list(reversed(by_scale.values()))
        u, shares = np.array([self._to_u(p.scale) for p in nearest]), np.array([p.shares for p in nearest])
        with np.errstate(all="ignore"):
            if len(u) == 1:
                return float(u[0] * aim / shares.max())
            slopes = np.diff(u)[:, None] / np.diff(shares, axis=0)
            step = (aim - shares[0]) * slopes[0]
            if len(u) == 3:
                bend = (aim - shares[0]) * (aim - shares[1]) * (slopes[1] - slopes[0]) / (shares[2] - shares[0])
                step += np.where(np.abs(bend) < np.abs(step) / 2, bend, 0)
            return float(u[0] + step[(slopes[0] > 0) & np.isfinite(step)].min(initial=np.inf))

    def _to_u(self, scale: float) -> float:
        return scale / max(1 - scale / self.top, 1e-15)

    def _from_u(self, u: float) -> float:
        return u / (1 + u / self.top)
