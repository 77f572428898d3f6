"""Descendant sets give the first two moments of the length at each poll of a fixed round.

Going back from a poll, gamma_j is the mean number of its customers that descend from one customer at
queue j. Each earlier service and gap adds to the moments a term that depends only on
sum_j lambda_j gamma_j and sum_jk K_jk gamma_j gamma_k, so a step back costs the same for any N.
"""

from typing import NamedTuple

import numpy as np

from ... import deadline
from ...arrays import Floats
from ...solvers.threads import spread
from ...statespace.compiler import Array, kernel, piece
from ..budget import Budget
from .population import Population

LANES = 32  # positions followed side by side, so that the inner loop vectorises
SECONDS_PER_STEP = 1e-9  # turns the time that is left into a number of rounds
FEWEST_ROUNDS = 5  # taken whatever the time limit, since the error is judged from the last few
_LEAST_SECONDS = 0.02  # seconds that are taken even if the time is up; a small model needs no more
_MOST_STEPS_IN_A_CALL = 1e9  # about a second: a kernel cannot be interrupted
_STEPS_WORTH_THREADS = 1e5  # a smaller round is over before a pool of threads has started


class Gaps(NamedTuple):
    """A gap is the time without service before a poll. For a rest, ``variance`` is that of its whole slots."""

    mean: Floats
    variance: Floats


class PollMoments(NamedTuple):
    """The ``values`` are rows for E[X] and E[X (X - 1)] by position, and the ``errors`` are absolute."""

    values: Floats
    errors: Floats
    rounds: int


def poll_moments(population: Population, gaps: Gaps, served: Floats, budget: Budget) -> PollMoments:
    """Return the moments at polls. ``served`` is the mean number of services at each position in a round."""
    system, size = population.system, len(served)
    order, first, second = system.positions.queue.astype(np.int64), system.service_moments(1), system.service_moments(2)
    least = 1e-3 * population.rates[order] * gaps.mean.sum() / size  # a poll may find nobody, ever
    visits = population.picked, population.net, first[order] * population.stretch, population.stretch
    steps = np.column_stack([*gaps, served * first[order], served * second[order], least, least**2, *visits])
    queues = np.column_stack([population.rates, population.unshared_pairs])
    goal = budget.tol * (1e-6 if size <= 200 else 0.03)
    seconds = max(budget.remaining, _LEAST_SECONDS)
    affordable = min(seconds / SECONDS_PER_STEP / size**2, _MOST_STEPS_IN_A_CALL / size / LANES / 4)
    most_rounds = int(max(affordable, FEWEST_ROUNDS))
    sums, errors = np.zeros((2, 2, size))

    def block(start: int) -> int:
        return _trace(start, order, steps, queues, *population.streams, goal, most_rounds, sums, errors)

    rounds, starts = 0, range(0, size, LANES)
    for start, taken in zip(starts, (spread if size**2 > _STEPS_WORTH_THREADS else map)(block, starts), strict=True):
        deadline.check()
        rounds = max(rounds, taken)
        budget.report(f"branching: {start:,} of {size:,} polls")
    if not system.rests:  # then the sums are cumulants
        sums[1], errors[1] = sums[1] + sums[0] ** 2, errors[1] + 2 * sums[0] * errors[0]
    return PollMoments(sums, errors, rounds)


@kernel
def _trace(
    start: int,
    order: Array,
    steps: Array,
    queues: Array,
    stream_rates: Array,
    sizes: Array,
    goal: float,
    most_rounds: int,
    sums: Array,
    errors: Array,
) -> int:
    """Trace the polls from ``start`` on, one in each lane, until the rest of each sum is as good as geometric."""
    gamma, in_stream = np.zeros((len(queues), LANES)), np.zeros((len(stream_rates), LANES))
    linear, square, change = np.zeros(LANES), np.zeros(LANES), np.zeros(LANES)
    terms, history = np.zeros((2, LANES)), np.zeros((2, LANES, 4))
    top = min(start + LANES, len(order)) - 1
    for done in range(most_rounds):
        for back in range(len(order)):
            p = top - back + (len(order) if back > top else 0)
            j = order[p]
            gap, gap_variance, work, work_square = steps[p, 0], steps[p, 1], steps[p, 2], steps[p, 3]
            rate, pairs, picked, net = queues[j, 0], queues[j, 1], steps[p, 6], steps[p, 7]
            duration, stretch = steps[p, 8], steps[p, 9]
            injected = p - start if done == 0 else -1
            for lane in range(LANES):
                old = gamma[j, lane]
                others = linear[lane] - net * rate * old
                child = duration * others
                terms[1, lane] += work_square * (stretch * others) ** 2
                terms[1, lane] += work * (square[lane] + net * pairs * (child - old) * (child + old))
                new = (1 - picked) * old + picked * child + (lane == injected)
                linear[lane] += rate * (new - old)
                square[lane] += pairs * (new - old) * (new + old)
                terms[0, lane] += gap * linear[lane]
                terms[1, lane] += gap * square[lane] + gap_variance * linear[lane] ** 2
                gamma[j, lane] = new
                change[lane] = child - old
            for stream in range(len(stream_rates)):
                size = sizes[j, stream]
                for lane in range(LANES):
                    old = in_stream[stream, lane]
                    in_stream[stream, lane] += size * (picked * change[lane] + (lane == injected))
                    during = work * (old + size * net * change[lane]) ** 2 + gap * in_stream[stream, lane] ** 2
                    terms[1, lane] += stream_rates[stream] * during
        # The running sums are made afresh, or their rounding would outlive them.
        linear[:], square[:], in_stream[:] = 0.0, 0.0, 0.0
        for j in range(len(queues)):
            for lane in range(LANES):
                linear[lane] += queues[j, 0] * gamma[j, lane]
                square[lane] += queues[j, 1] * gamma[j, lane] ** 2
            for stream in range(len(stream_rates)):
                for lane in range(LANES):
                    in_stream[stream, lane] += sizes[j, stream] * gamma[j, lane]
        settled = done >= FEWEST_ROUNDS - 1
        for lane in range(top + 1 - start):
            for k in range(2):
                sums[k, start + lane], errors[k, start + lane] = _extended(history[k, lane], terms[k, lane])
                terms[k, lane] = 0.0
                settled &= errors[k, start + lane] <= goal * (abs(sums[k, start + lane]) + steps[start + lane, 4 + k])
        if settled:
            return done + 1
    return most_rounds


@piece
def _extended(history: Array, term: float) -> tuple[float, float]:
    """Return Aitken's limit after one more term, and its error.

    ``history`` holds the sum, and the last term, limit and change.
    """
    total, ratio = history[0] + term, term / history[1] if term else 0.0
    falls = abs(ratio) < 1
    rest = term * ratio / (1 - ratio) if falls else 0.0
    change = abs(total + rest - history[2])
    error = 4 * max(change, history[3]) / (1 - abs(ratio)) if falls else 1e6 * abs(term)
    history[0], history[1], history[2], history[3] = total, term, total + rest, change
    return total + rest, error
