"""The distribution of a time is worked out from its transform when it is asked for."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Numbers
from ..engines.budget import Budget
from ..engines.result import Transform
from ..solvers.inversion import BAND_RATIO, NOISE, TAPER_TERMS, TERMS, Band, Moments
from ..timelaws import atomic_law
from .distribution import TAIL_MARGIN, Distribution, Values
from .inversion_error import InversionError
from .question_limit import QuestionLimit

_SMOOTH_GOAL = 2e-7  # the error sought in a probability; without kinks a few dozen terms reach it
_KINK_GOAL = 1e-4  # beside a kink the series converges slowly, so less is asked
_CHEAPER_ERROR = _KINK_GOAL / 10
_TAIL_GOAL = 5e-3  # relative, so that small tails keep two digits
_FIRST_TOP = 7.4  # in scales: the band below it holds the 99th percentile of most waits
_BANDS = range(-32, 29)  # below these the tail is taken to be that at 0, and above them that at the last
_SMALLEST_TAIL = 3e-9  # the inversion aliases about exp(-20), so a smaller tail is noise
_TIE = 1e-10  # relative; the places of atoms are sums of rounded times, so places this close are the same
_LAST_ATOMS = 1024  # before a quantile; a tail that is flat to within the noise spans no more


class TimeDistribution(Distribution):
    """This is the distribution of a time, found by inverting its Laplace-Stieltjes transform.

    It has the attributes and methods of `Distribution`, and also a density and perhaps atoms. Each question to it keeps
    to the ``time_limit`` of the solve.

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
    >>> print(round(mp.solve(model).wait(0).pdf(2.2), 3))
    0.181
    """

    def __init__(self, name: str, transform: Transform, inversion_error: InversionError, limit: QuestionLimit) -> None:
        super().__init__(name, transform.error)
        self._transform, self._inversion_error, self._limit = transform, inversion_error, limit
        self._bands: dict[int, Band] = {}
        self._cost: dict[int, float] = {}  # seconds for one transform value

    def _top(self, number: int) -> float:
        """Return the upper end of a band. The time axis is cut into bands, and each has its own Fourier series."""
        return _FIRST_TOP * self._transform.scale * BAND_RATIO**number

    @cached_property
    def _near_zero(self) -> Transform:
        """The transform for short times.

        Kinks take many terms and allow a larger error, so a cheaper solution serves there.
        """
        full = self._transform
        if full.smooth or full.cheaper is None or full.error > _CHEAPER_ERROR / 30 or self._positive < 0.1:
            return full
        return full.cheaper(_CHEAPER_ERROR)

    def _source(self, number: int) -> Transform:
        return self._near_zero if number < 0 else self._transform

    def _band(self, number: int) -> Band:
        """Return the band ``number``, whose first transform values are computed when it is first needed."""
        if number not in self._bands:
            with self._limit.budget_for(self.name) as budget:
                budget.report(f"times up to {self._top(number):.3g}")
                places, probs = self._source(number).atoms(1.5 * self._top(number))
                started = budget.elapsed
                nodes = atomic_law(places, probs).nodes_for
                self._bands[number] = Band(
                    self._source(number).lst, self._top(number), places, probs, self._inversion_error, nodes
                )
                self._cost[number] = (budget.elapsed - started) / TERMS[0]
        return self._bands[number]

    def _band_numbers(self, t: Floats) -> np.ndarray:
        numbers = np.ceil(np.log(np.maximum(t / self._top(0), 1e-300)) / math.log(BAND_RATIO) - 1e-9)
        return np.clip(numbers, _BANDS[0] - 1, _BANDS[-1]).astype(int)

    @cached_property
    def _positive(self) -> float:
        """The probability P(X > 0). At a huge rate only the atom at 0 is left of the transform."""
        return float(np.clip(1 - self._lst(np.array([1e60 / self._transform.scale + 0j]))[0].real, 0, 1))

    def _refined(self, number: int, t: Floats, budget: Budget) -> tuple[Floats, Floats]:
        """Return the tail and its error, with more terms where it converges slowly, as it does near a kink."""
        band = self._band(number)
        while True:
            tail, error = band.sf(t)
            goal = _SMOOTH_GOAL if len(band.s) < TAPER_TERMS and self._transform.smooth else _KINK_GOAL
            steps = self._inversion_error.steps(tail)  # more terms would not resolve these
            enough = (error <= np.clip(_TAIL_GOAL * tail, 2 * _SMALLEST_TAIL, goal) + steps).all()
            cost = self._cost[number] * (band.next_size - len(band.s))
            if enough or len(band.s) >= TERMS[-1] or 1.5 * cost > budget.remaining:
                return tail, error + steps + (self._source(number).error - self._transform.error)
            budget.report(f"{band.next_size} terms for times up to {self._top(number):.3g}, error {error.max():.0e}")
            band.refine()

    def _evaluate(self, t: Floats) -> tuple[Floats, Floats]:
        """Return the tail at the times ``t``, and a bound on its error."""
        (tail, error), numbers = np.zeros((2, len(t))), self._band_numbers(t)
        with self._limit.budget_for(self.name) as budget:
            bounds = {
                number: self._negligible_tail(number) for number in np.unique(numbers[numbers >= _BANDS[0]]).tolist()
            }
            for number in (number for number, bound in bounds.items() if bound is None):
                self._band(number)  # a rough answer everywhere comes before a fine one anywhere
            for number, bound in bounds.items():
                here = numbers == number
                times = np.minimum(t[here], self._top(number))
                tail[here], error[here] = self._refined(number, times, budget) if bound is None else (0, bound)
            if (numbers < _BANDS[0]).any():
                tail[numbers < _BANDS[0]] = self._positive
        order = np.argsort(t)
        tail[order] = np.minimum.accumulate(np.clip(tail, 0, 1)[order])  # any rise is inversion error
        return tail, error + self._transform.error

    def _negligible_tail(self, number: int) -> float | None:
        """Return a bound on the tail in this band, if an earlier one has already reached the noise."""
        for earlier in range(1, number):
            with self._limit.budget_for(self.name) as budget:
                tail, error = self._refined(earlier, np.array([0.6 * self._top(earlier)]), budget)
            if abs(tail[0]) + error[0] < 2 * _SMALLEST_TAIL:
                return float(abs(tail[0]) + error[0])
        return None

    def _sf(self, x: Floats) -> Floats:
        tail, error = self._evaluate(x)
        worst = error.max(initial=0)
        self.error = max(self.error, float(worst))
        if worst - self._transform.error > 2 * _KINK_GOAL:
            self._warn(f"the probability at {x[error.argmax()]:g} is only right to within {worst:.1g}")
        return tail

    def _sf_error(self, x: Floats) -> Floats:
        return self._evaluate(x)[1]

    def pdf(self, t: ArrayLike) -> Values:
        """Return the density of the part without atoms.

        Parameters
        ----------
        t : array_like
            The times at which to evaluate it. At 0 it is the limit from the right.

        Returns
        -------
        float or ndarray
            The density.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
        >>> wait = mp.solve(model).wait(0)
        >>> wait.pdf([2.2, 4.2]).round(3)
        array([0.181, 0.038])
        """
        points = np.asarray(t, dtype=float)
        density = np.where(np.isnan(points), np.nan, 0.0)
        inside = np.isfinite(points) & (points >= 0)
        times = np.clip(points[inside], 0.4 * self._top(-13), self._top(_BANDS[-1]))
        values, numbers = np.zeros(len(times)), self._band_numbers(times)
        self._evaluate(times)
        for number in set(numbers.tolist()).intersection(self._bands):
            values[numbers == number] = self._bands[number].pdf(times[numbers == number])
        density[inside] = np.maximum(values, 0)
        return density[()]

    def atoms(self, up_to: float) -> tuple[Floats, Floats]:
        """Return the values that have a probability of their own.

        Parameters
        ----------
        up_to : float
            The largest value to look for. An atom at exactly this value is included.

        Returns
        -------
        values : ndarray
            The values, in ascending order.
        probs : ndarray
            Their probabilities.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
        >>> values, probs = mp.solve(model).visit(0).atoms(up_to=1.5)
        >>> values.round(4), probs.round(4)
        (array([0., 1.]), array([0.6893, 0.2397]))
        """
        places, probs = self._transform.atoms(up_to * (1 + _TIE))
        places, probs = np.append(0, places[places > 0]), np.append(1 - self._positive, probs[places > 0])
        first = np.flatnonzero(np.diff(places, prepend=-1) > _TIE * places)
        places, probs = places[first], np.add.reduceat(probs, first)
        kept = (probs > 1e-12) & (up_to >= 0)
        return places[kept], probs[kept]

    def _isf(self, tail: Floats) -> Floats:
        with self._limit.budget_for(self.name):
            times = np.array([self._quantile(level) for level in tail.tolist()])
        found = np.flatnonzero(np.isfinite(times) & (times > 0) & (tail > _SMALLEST_TAIL))
        error = np.full(len(tail), self._transform.error + _SMALLEST_TAIL * (tail <= _SMALLEST_TAIL))
        error[found] = self._evaluate(times[found])[1]
        if (unresolved := (tail > 0) & (tail < TAIL_MARGIN * error)).any():
            self._warn_of_tail(tail[unresolved].min(), error[unresolved].max())
        return times

    def _quantile(self, level: float) -> float:
        """Return the least time at which the tail is down to ``level``, moving from band to band to find it."""
        if level == 0:
            return math.inf
        if level < _SMALLEST_TAIL:  # continue the tail exponentially
            far, near = self._quantile(10 * _SMALLEST_TAIL), self._quantile(1000 * _SMALLEST_TAIL)
            return far + (far - near) * math.log(10 * _SMALLEST_TAIL / level, 100)
        if level >= self._positive - 1e-12:
            return 0.0
        guess = self._transform.scale * max(-math.log(level), 0.1)  # an exponential's
        number, direction = int(self._band_numbers(np.array([guess]))[0]), 0
        with self._limit.budget_for(self.name) as budget:
            while True:
                band, terms = self._band(number), 0
                while terms < len(band.s):
                    terms, found = len(band.s), _crossing(band, level)
                    (tail,), (error,) = band.sf(np.array([found]))
                    if abs(tail - level) <= error or band.period / 2 / BAND_RATIO < found < band.period / 2:
                        self._refined(number, np.array([found]), budget)
                at_top = found >= self._top(number) * (1 - 1e-9) and tail > level
                step = 1 if at_top else -1 if found <= self._top(number - 1) * (1 + 1e-9) else 0
                if step in (0, -direction) or number + step not in _BANDS:
                    return found
                number, direction = number + step, step

    def _lst(self, s: Numbers) -> Numbers:
        return self._transform.lst(s, NOISE)

    @cached_property
    def _moments(self) -> Moments:
        return Moments(self._transform.lst, self._transform.scale)

    def _moment(self, k: int) -> float:
        """Return E[X^k] from the method if it knows it, and else from the transform."""
        if k == 1 and self._transform.mean is not None:
            return self._transform.mean
        if self._transform.moment is not None:
            return self._checked_moment(k, *self._transform.moment(k), self._transform.error)
        value, error = self._moments(k)
        if k > 1 and value > 0 and self._transform.truncated:
            # What the truncation leaves out lies where an exponential tail has fallen to its error.
            mean, second = self.mean(), self._moments(2)[0]
            edge = second / (2 * mean) * max(-math.log(self._transform.error + 1e-300), 1)
            error += self._transform.error * mean * edge ** (k - 1)
        return (
            self._checked_moment(k, value, error, self._transform.error) if self._positive > 1e-12 else max(value, 0.0)
        )


def _crossing(band: Band, level: float) -> float:
    """Return the first time in ``band`` at which the tail is down to ``level``."""
    low, high = band.period / 2 / BAND_RATIO, band.period / 2
    inside = band.places[(band.places >= low * (1 - _TIE)) & (band.places <= high * (1 + _TIE))]
    for _ in range(9):
        grid = np.linspace(low, high, 33)
        reached = int(np.append(band.sf(grid[:-1])[0] <= level, True).argmax())
        low, high = grid[max(reached - 1, 0)], grid[reached]
    # Between atoms the tail may be flat, and then noise must not move the answer off the atom.
    earlier = inside[inside <= high * (1 + 1e-9)][-_LAST_ATOMS:]
    flat = earlier[band.sf(earlier)[0] <= level + min(_SMALLEST_TAIL, level / 100)]
    return float(flat[0] if len(flat) else high)
