"""These are the distributions of the number of customers at one queue, and at all queues at once."""

import warnings
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints, Numbers
from ..engines.result import Counts
from ..errors import AccuracyWarning, ModelError
from ..model import Model
from ..model.spec import show
from ..system import System
from . import plots
from .distribution import TAIL_MARGIN, Distribution, Values


class CountDistribution(Distribution):
    """This is the distribution of a number of customers, or of a time in slots.

    It has the attributes and methods of `Distribution`, and also a probability mass function and a generating function.

    Attributes
    ----------
    probs : ndarray
        Entry n is P(X = n), to within ``error``.

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
    >>> mp.solve(model).queue_length(0).pmf([0, 1, 2]).round(4)
    array([0.6044, 0.2871, 0.0835])
    """

    discrete = True

    def __init__(self, name: str, counts: Counts, largest: float = np.inf) -> None:
        super().__init__(name, counts.error)
        self.probs, self._known_moment, self._largest = counts.probs, counts.moment, largest
        self._is_inaccurate, self._misplaced = counts.is_inaccurate, counts.misplaced
        self._beyond = np.minimum(np.append(np.cumsum(self.probs[:0:-1])[::-1], 0), 1)

    def _warn_if_inaccurate(self) -> None:
        if self._is_inaccurate:
            self._warn(f"its probabilities are only right to within {self.error:.1g}")

    def pmf(self, n: ArrayLike) -> Values:
        """Return the probability P(X = n).

        Parameters
        ----------
        n : array_like
            The counts.

        Returns
        -------
        float or ndarray
            The probabilities, which are 0 for anything but a whole number of at least 0.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
        >>> solution = mp.solve(model)
        >>> solution.queue_length(0, at="poll").pmf([0, 1]).round(4)
        array([0.6893, 0.2397])
        """
        self._warn_if_inaccurate()
        counts = np.asarray(n, dtype=float)
        held = (counts >= 0) & (counts < len(self.probs)) & (counts == np.floor(counts))
        found = self.probs[np.where(held, counts, 0).astype(int)]
        return np.where(held, found, np.where(np.isnan(counts), np.nan, 0))[()]

    def pgf(self, z: ArrayLike) -> Values:
        """Return the probability generating function E[z^X].

        Parameters
        ----------
        z : array_like
            Real or complex points.

        Returns
        -------
        float, complex or ndarray
            The values.

        Warns
        -----
        AccuracyWarning
            If a point lies outside the unit disc, where the part of the distribution that was cut off may dominate.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
        >>> solution = mp.solve(model)
        >>> solution.queue_length(0).pgf([0, 1]).round(4)
        array([0.6044, 1.    ])
        """
        self._warn_if_inaccurate()
        points = np.asarray(z)
        if len(self.probs) <= self._largest and (np.abs(points) > 1 + 1e-12).any():
            self._warn("the generating function of a truncated distribution is unreliable for |z| > 1")
        return np.polynomial.polynomial.polyval(points, self.probs)

    def _lst(self, s: Numbers) -> Numbers:
        self._warn_if_inaccurate()
        return np.polynomial.polynomial.polyval(np.exp(-s), self.probs)

    def _sf(self, x: Floats) -> Floats:
        self._warn_if_inaccurate()
        return self._beyond[np.minimum(x, len(self.probs) - 1).astype(int)]

    def _isf(self, tail: Floats) -> Floats:
        if (unresolved := (tail > 0) & (tail < TAIL_MARGIN * self.error)).any() and len(self.probs) <= self._largest:
            self._warn_of_tail(tail[unresolved].min(), self.error)
        counts = np.searchsorted(-self._beyond, -tail * (1 + 1e-12) - 2e-16 * (tail > 1e-4))
        return np.where(tail == 0, self._largest, counts)

    def _mean_and_error(self) -> tuple[float, float]:
        if self._known_moment:
            return self._known_moment(1)
        return self.mean(), self.error * self.mean() + (1e-12 + 2 * self._misplaced) * len(self.probs)

    def _moment(self, k: int) -> float:
        if self._known_moment is not None:
            return self._checked_moment(k, *self._known_moment(k), 0)
        terms = np.arange(len(self.probs), dtype=float) ** k * self.probs
        if (
            k > 2
            and len(self.probs) <= self._largest
            and terms[-1 - len(terms) // 10 :].sum() > max(1e-3, 100 * self.error) * terms.sum()
        ):
            self._warn(f"moment {k} depends on the far tail, which was cut off; solve with a smaller tol")
        return float(terms.sum())


class JointDistribution:
    """This is the joint distribution of the lengths of all queues.

    Attributes
    ----------
    name : str
        The quantity that has this distribution.
    states : ndarray
        A row for each state, with a column for each queue's length.
    probs : ndarray
        The probability of each state.
    error : float
        An estimate of the absolute error of a probability.

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.1, 1, "1-limited", capacity=2, count=2)], mp.Cyclic(0.5))
    >>> joint = mp.solve(model, method="chain").joint()
    >>> print(round(joint.pmf([0, 0]), 4))
    0.6926
    """

    def __init__(self, name: str, model: Model, states: Ints, probs: Floats, error: float) -> None:
        self.name, self._model, self.states, self.probs, self.error = name, model, states, probs, error

    def __repr__(self) -> str:
        return f"<joint distribution of {self.name}: {len(self.probs):,} states>"

    @staticmethod
    def _keys(states: Ints) -> np.ndarray:
        rows = np.ascontiguousarray(states, dtype=">i4")
        return rows.view(f"V{4 * rows.shape[-1]}")[..., 0]

    @cached_property
    def _sorted(self) -> tuple[np.ndarray, Floats]:
        order = np.lexsort(self.states.T[::-1])
        return self._keys(self.states[order]), self.probs[order]

    def pmf(self, counts: ArrayLike) -> Values:
        """Return the probability that the queues have the given lengths.

        Parameters
        ----------
        counts : array_like
            The lengths. The last axis has one entry for each queue.

        Returns
        -------
        float or ndarray
            A probability for each set of lengths, which is 0 if it is not among ``states``.

        Raises
        ------
        ModelError
            If the last axis has the wrong size.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.1, 1, "1-limited", capacity=2, count=2)], mp.Cyclic(0.5))
        >>> solution = mp.solve(model, method="chain")
        >>> solution.joint().pmf([[0, 0], [1, 0]]).round(4)
        array([0.6926, 0.1269])
        """
        wanted = np.asarray(counts, dtype=float)
        if wanted.shape[-1:] != self.states.shape[1:]:
            raise ModelError(
                f"needs one entry for each of the {self.states.shape[1]} queues, got {show(counts)}", ("counts",)
            )
        self._warn_if_missing(1e-3, "which get probability 0")
        valid = (wanted >= 0) & (wanted < 2**31) & (wanted == np.floor(wanted))
        keys = self._keys(np.where(valid, wanted, -1).astype(np.int32).reshape(-1, self.states.shape[1]))
        known, probs = self._sorted
        place = np.minimum(np.searchsorted(known, keys), len(known) - 1)
        return np.where(known[place] == keys, probs[place], 0).reshape(wanted.shape[:-1])[()]

    def plot(
        self,
        ax: plots.Axes | None = None,
        queues: tuple[int | str, int | str] = (0, 1),
        lowest: float = 1e-8,
        **style: Any,
    ) -> plots.Axes:
        """Draw the joint distribution of two queues as a heat map. This needs matplotlib.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        queues : pair of int or str, default (0, 1)
            The queues on the horizontal and the vertical axis.
        lowest : float, default 1e-8
            The smallest probability to show.
        **style
            Options for matplotlib's ``imshow``, such as ``cmap``.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.1, 1, "1-limited", capacity=2, count=2)], mp.Cyclic(0.5))
        >>> solution = mp.solve(model, method="chain")
        >>> solution.joint().plot().get_xlabel()
        'queue 0'
        """
        pair = [self._model.index(queue) for queue in queues]
        table = np.zeros(self.states[:, pair].max(axis=0) + 1)
        np.add.at(table, tuple(self.states[:, pair].T), self.probs)
        return plots.heat_map(
            ax, self.name, [System.of(self._model).label(queue) for queue in pair], table, lowest, **style
        )

    def _warn_if_missing(self, harmless: float, effect: str) -> None:
        if (missing := abs(1 - self.probs.sum())) > harmless:
            message = f"{self.name}: a probability of {missing:.1g} lies in states that are not known, {effect}"
            warnings.warn(message, AccuracyWarning, stacklevel=3)

    def mean(self) -> Floats:
        """Return the mean queue lengths.

        Returns
        -------
        ndarray
            One entry for each queue.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.1, 1, "1-limited", capacity=2, count=2)], mp.Cyclic(0.5))
        >>> solution = mp.solve(model, method="chain")
        >>> solution.joint().mean().round(4)
        array([0.1832, 0.1832])
        """
        self._warn_if_missing(1e-6, "so the moments are too low")
        return np.array([self.probs @ column for column in self.states.T])

    def cov(self) -> Floats:
        """Return the covariance matrix of the queue lengths.

        Returns
        -------
        ndarray
            A row and a column for each queue.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.1, 1, "1-limited", capacity=2, count=2)], mp.Cyclic(0.5))
        >>> solution = mp.solve(model, method="chain")
        >>> solution.joint().cov()[0].round(4)
        array([0.1787, 0.0018])
        """
        mean, blocks = self.mean(), range(0, len(self.probs), 2**16)
        parts = ((self.states[k : k + 2**16] - mean, self.probs[k : k + 2**16]) for k in blocks)
        return np.asarray(sum((centred.T * probs) @ centred for centred, probs in parts))
