"""The threshold model with switch-over times is solved as in Boxma and Down (1997), section 5.2, for any level T.

All generating functions count epochs in a unit of time, by the length of queue 2. P_j(z) = P_j(0) + z Q_j(z) is for
services there that leave j < T at queue 1, and K(0) + z R(z) for moves to queue 2. Then M(z) (Q, R) = F(z) u, where u
holds the P_j(0) and the rate at which a visit to queue 1 ends in an empty system. Eliminating R gives their matrix 27,
but also a pole in the disc when 1-limited service would be unstable, so R stays. The residues of (Q, R) vanish, which
fixes u up to a factor, and the throughput of queue 2 gives that.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Numbers
from .analytic import busy_exponent
from .pair import Pair

_STEP = 1e-30  # a complex step, whose square is lost in rounding


def _convolution(counts: Numbers) -> Numbers:
    """Return, for each row of ``counts``, the matrix that convolves with it."""
    lag = np.subtract.outer(*[np.arange(counts.shape[1])] * 2)
    return counts[:, lag] * (lag >= 0)


class _Transforms(NamedTuple):
    """These are the transforms at the points z = 1 - ``gap``. Those that vanish at z = 1 are divided by the gap."""

    gap: Numbers
    c: Numbers  # [point, j]: j arrivals at queue 1 in a service at queue 2
    d: Numbers  # the same, in the move to queue 2
    mu: Numbers
    in_vain: Numbers  # S_1(mu, 0)
    x: Numbers  # the argument of the transforms at (mu, z), over the gap
    complements: list[Numbers]  # 1 - B_2, 1 - S_1 and 1 - S_2 there, over the gap


def _on_circle(pair: Pair, z: Numbers) -> _Transforms:
    (rate_1, rate_2), times, gap = pair.rates, (pair.services[1], *pair.switchovers), 1 - z
    x = busy_exponent(rate_2 * gap, rate_1, pair.services[0])
    c, d = (time.discounted_counts(rate_1, pair.rules[1].level, rate_2 * gap).T for time in times[:2])
    complements = [time.complement(x) / gap for time in times]
    return _Transforms(gap, c, d, pair.services[0].lst(x), times[1].lst(x + rate_2 * z), x / gap, complements)


def _at_one(pair: Pair) -> _Transforms:
    """Return the transforms to first order at a gap of i `_STEP`.

    The imaginary part of any result then holds its slope at z = 1.
    """
    (rate_1, rate_2), times, gap = pair.rates, (pair.services[1], *pair.switchovers), np.array([1j * _STEP])
    level, free = pair.rules[1].level, 1 - pair.loads[0]
    x = rate_2 / free - gap * rate_1 * pair.services[0].moment(2) * rate_2**2 / (2 * free**3)
    counts = (time.poisson_counts(rate_1, level + 1) for time in times[:2])
    c, d = (a[:-1] - np.outer(gap * rate_2 / rate_1, np.arange(1, level + 1) * a[1:]) for a in counts)
    none, one = times[1].poisson_counts(rate_2, 2)
    complements = [time.mean * x - gap * time.moment(2) * x**2 / 2 for time in times]
    return _Transforms(
        gap, c, d, 1 - gap * x * pair.services[0].mean, none - gap * (x / rate_2 - 1) * one, x, complements
    )


def _system(pair: Pair, at: _Transforms) -> tuple[Numbers, Numbers]:
    """Return M(z) and F(z). The last row, their equation 24, vanishes at z = 1 and is divided by 1 - z."""
    level, (rate_1, rate_2), z = pair.rules[1].level, pair.rates, 1 - at.gap
    serving, (b, s_1, s_2) = _convolution(at.c), at.complements
    back = 1 - at.gap * s_2
    one, turn = b - 1, b - 1 + (1 - at.gap * b) * (s_2 + s_1 * back)  # z - B_2 and z - S_1 S_2 B_2
    matrix, known = np.zeros((2, len(z), level + 1, level + 1), complex)
    matrix[:, :-1, :-1] = z[:, None, None] * np.eye(level) - serving
    matrix[:, :-1, -1] = -np.matmul(serving, at.d[:, :, None])[:, :, 0]
    matrix[:, -1, :-1] = (back * one)[:, None] * np.vander(at.mu, level, increasing=True)
    matrix[:, -1, -1] = turn
    known[:, :-1, :-1] = -np.eye(level)
    if pair.rests:
        known[:, :-1, 0] += rate_2 / sum(pair.rates) * at.c
        known[:, -1, 0] = -back * (rate_2 * one + at.x) / sum(pair.rates)
        known[:, -1, -1] = -at.x / sum(pair.rates)
    else:  # a move from an empty system is followed by a service only if it brings someone to queue 2
        brings = at.d - pair.switchovers[0].discounted_counts(rate_1, level, np.array([rate_2])).T
        known[:, :-1, -1] = np.matmul(serving, brings[:, :, None])[:, :, 0] / z[:, None]
        known[:, -1, -1] = (back * at.in_vain * one - turn) / z
    return matrix, known


def with_moves(pair: Pair, blocks: list[Numbers]) -> tuple[Floats, Floats, Numbers]:
    """Return the waits, the P_j(0) for each departure, and the zeros. ``blocks`` cover the upper half of the circle."""
    size = pair.rules[1].level + 1
    residues, shifted, conditions = np.zeros((3, size, size))
    for z in blocks:
        matrix, known = _system(pair, _on_circle(pair, z))
        inverse = z[:, None, None] * np.linalg.inv(matrix)
        residues += inverse.sum(axis=0).real
        shifted += np.tensordot(z, inverse, 1).real
        conditions += (inverse @ known).sum(axis=0).real
    u = np.linalg.svd(conditions)[2][-1]
    matrix, known = _system(pair, _at_one(pair))
    solved = np.linalg.solve(matrix[0], known[0])
    values, slopes = solved.real, -solved.imag / _STEP
    # Services at queue 2 start at the rate of its arrivals.
    from_idle = pair.rates[1] / sum(pair.rates) * u[0] if pair.rests else _p_arrival_in_move(pair) * u[-1]
    u *= pair.rates[1] / ((values @ u).sum() + from_idle)
    left, sizes, right = np.linalg.svd(residues)
    zeros = np.linalg.eigvals((left.T @ shifted @ right.T)[:-1, :-1] / sizes[:-1])
    return _waits(pair, u, values @ u, slopes @ u), u[:-1] / sum(pair.rates), np.sort_complex(zeros)


def _p_arrival_in_move(pair: Pair) -> float:
    """Return the probability of an arrival at queue 2 during the move to it."""
    return float(pair.switchovers[0].complement(np.array([pair.rates[1]]))[0].real)


def _waits(pair: Pair, u: Floats, values: Floats, slopes: Floats) -> Floats:
    """Return the waits: at queue 1 by Fuhrmann and Cooper, and at queue 2 from its length when a service starts."""
    (rate_1, rate_2), (there, back) = pair.rates, pair.switchovers
    empty_moves, woken = (0.0, u[0] * rate_1 / sum(pair.rates)) if pair.rests else (u[-1], 0.0)
    moves = values[-1] + empty_moves
    # The customers at queue 1 when services at queue 2 start, and when moves back do, in a unit of time.
    in_vain = empty_moves * rate_1 * there.poisson_counts(rate_2, 2)[1] / rate_2
    at_services = np.arange(len(u) - 1) @ values[:-1] + moves * rate_1 * there.mean - in_vain
    at_returns = rate_1 * (pair.loads[1] + moves * there.mean) + woken
    held_back = (pair.services[1].mean * at_services + back.mean * at_returns) / rate_1
    first = (pair.residual_work + held_back + moves * (there.moment(2) + back.moment(2)) / 2) / (1 - pair.loads[0])
    behind = slopes.sum() + moves * rate_2 * there.mean - empty_moves * _p_arrival_in_move(pair)
    return np.array([first, behind / rate_2**2])
