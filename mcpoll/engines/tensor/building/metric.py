"""The measure mu in whose norm, that of L2(1 / mu), the train is truncated.

It is a mixture of products of geometric laws, a little wider than the true distribution. Each component stands for a
band of the number of customers, so the queues move together as they do in truth. It only steers the method.
"""

from typing import NamedTuple

import numpy as np

from ....arrays import Floats, Ints
from ....system import System

_SEEN_TAILS = np.array([1, 0.7, 0.4, 0.15, 0.04, 0.01, 0])  # the bands that a pilot run shows, by P(more)
_FAR_WEIGHTS = np.array([1e-3, 3e-5, 1e-7])  # the components beyond, whose means are extrapolated
_PRIOR_CUSTOMERS = 10  # a band with fewer customers of a queue says little about that queue
_NARROWING = 0.8  # polls see shorter queues than a look at a random time does, and geometric laws add spread
_FLOOR = 0.02  # of a queue's overall mean, in every component


class Metric(NamedTuple):
    """Component k has ``weights[k]``, and queue j has the mean length ``means[k, j]`` in it.

    ``bursts[j]`` is about the mean length of queue j at low load, given that it is not empty. ``stretches[j]``
    lengthens its axis, and the last component with it, where the fitted tail has proved too short.
    """

    weights: Floats
    means: Floats
    bursts: Floats
    stretches: Floats

    def laws(self, queue: int, levels: int) -> Floats:
        """Return a row of probabilities for each component, cut at ``levels``."""
        means, burst = self.means[:, queue, None].copy(), self.bursts[queue]
        means[-1] = (burst + means[-1]) * self.stretches[queue] - burst
        busy, more = means / (burst + means), 1 - 1 / (burst + means)
        probs = np.hstack([1 - busy, busy * (1 - more) * more ** np.arange(levels - 1)])
        return probs / probs.sum(axis=1, keepdims=True)

    def reach(self, queue: int, tail: float) -> int:
        """Return about the length beyond which a share ``tail`` of the queue's mean wait arises."""
        means, burst = self.means[:, queue], self.bursts[queue]
        busy = self.weights * means / (burst + means)
        shares = busy / busy.sum() * (1 + 1 / (self.weights @ means))
        lengths = np.log(np.maximum(shares / tail, 1)) / np.log1p(1 / (burst - 1 + means))
        return int((lengths.max() + 2) * self.stretches[queue])

    def lengthened(self, factors: Floats) -> "Metric":
        """Return a metric in which each queue's tail reaches so many times as far."""
        return self._replace(stretches=self.stretches * factors)


def fitted_metric(system: System, kinds: Ints, lengths: Ints, means: Floats) -> Metric:
    """Fit to the rows of ``lengths`` that a pilot run saw at random times, and to its mean lengths ``means``.

    Queues of the same kind are pooled, so that they can share their matrices.
    """
    same = (kinds[:, None] == kinds).astype(float)
    members, lengths = same.sum(axis=0), lengths * ~system.saturated
    means = np.where(system.saturated, 0, means) @ same / members
    ordered, weights = lengths[np.argsort(lengths.sum(axis=1), kind="stable")], -np.diff(_SEEN_TAILS)
    parts = np.split(ordered, (len(ordered) * (1 - _SEEN_TAILS[1:-1])).astype(int))
    seen = np.array([part.sum(axis=0) for part in parts]) @ same
    looks = np.outer([max(len(part), 1) for part in parts], members)
    expected = np.outer((seen / looks).sum(axis=1) / means.sum() + _FLOOR, means) + 1e-300
    bands = (seen + _PRIOR_CUSTOMERS) / (looks + _PRIOR_CUSTOMERS / expected) + _FLOOR * means
    # What the bands do not explain of the second moments is put down to bursts.
    pairs = (lengths * (lengths - 1.0)).mean(axis=0) @ same / members
    unexplained = (pairs / 2 - weights @ bands**2) / np.maximum(means, 1e-300)
    batches = [queue.batch.factorial_moment / 2 / (queue.batch.mean or 1) for queue in system.queues]
    components = _NARROWING * np.vstack([bands, _far_means(system, bands, weights)])
    weights = np.append(weights, _FAR_WEIGHTS)
    return Metric(weights / weights.sum(), components, 1 + np.maximum(unexplained, batches), np.ones(len(means)))


def _far_means(system: System, bands: Floats, weights: Floats) -> Floats:
    """Extrapolate the ``bands``. Under an exponential tail, the means grow with the logarithm of the weight."""
    slopes = (bands[-1] - bands[-3]).clip(0.1 * bands[-1]) / np.log(weights[-3] / weights[-1])
    far = bands[-1] + np.log(weights[-1] / _FAR_WEIGHTS)[:, None] * slopes
    after_a_long_time = bands[-2] + np.outer(_long_times(system, _FAR_WEIGHTS), system.arrival_rates) / 2
    return np.maximum(far, after_a_long_time)


def _long_times(system: System, tails: Floats) -> Floats:
    """Return lengths of one service or move in which the server spends at most these shares of its time.

    They come from Markov's inequality for the highest moments that exist.
    """
    longest = np.zeros(len(tails))
    for time in system.times:
        if time.mean:
            powers = np.arange(2, 13)
            with np.errstate(all="ignore"):
                moments = np.array([time.scaled_moment(int(k), time.mean) for k in powers])
                bounds = (moments / tails[:, None]) ** (1 / (powers - 1))
            longest = np.maximum(longest, time.mean * np.nanmin(bounds, axis=1).clip(max=1e4) / 2)
    return longest
