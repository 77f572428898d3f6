"""Two 1-limited queues with switch-over times lead to the Riemann problem of Groenendijk (1990), section 6.2.

Queue 1 has the higher arrival rate, r_i = lambda_i / lambda, and F_i(z_1, z_2) generates the queue
lengths when the server reaches queue i. The kernel vanishes at (w / 2 r_1, conj(w) / 2 r_2) for w on
a contour F, where F_2(z_1, 0) = G(w) F_1(0, z_2). Once F is mapped to the unit circle, the Fourier
series of log G splits into the logarithms of these two functions.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from ...errors import UnsupportedError
from ...model import Model
from ...solvers.conformal import Floats, fourier, midpoints, preimage, theodorsen
from ...system import Rule, System
from .pair import LARGEST_ERROR, ROUNDING, Pair, as_pair, second_moment_of_sum

_GRIDS = [2**power for power in range(6, 15)]  # doubled until two agree
_SMALLEST_ERROR = 1e-9  # at equal rates, rounding in the 0 / 0 of G(1) can reach 2e-10 unseen by doubling
_OCTAVES, _DEGREE = 56, 20  # halvings that span a float's digits, and the Chebyshev degree on each

Transforms = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Alternating:
    """This is the solution for two 1-limited queues. Its arrays are in the model's order.

    Attributes
    ----------
    mean_wait : ndarray
        The mean wait at each queue.
    p_system_empty_at_poll : ndarray
        The probability that both queues are empty when the server reaches each.
    error : float
        An estimate from above of the relative error of both arrays.

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.1, 1, "1-limited", count=2)], mp.Cyclic(0.5))
    >>> mp.laws.two_queues.alternating(model).p_system_empty_at_poll.round(4)
    array([0.8164, 0.8164])
    """

    mean_wait: Floats
    p_system_empty_at_poll: Floats
    error: float


def alternating(model: Model | System) -> Alternating:
    """Solve two 1-limited queues that are visited in turn, as a boundary value problem.

    That problem gives the wait at the queue with the lower arrival rate. The other wait follows from the
    pseudoconservation law (6.39), so that law is no check on this result.

    Parameters
    ----------
    model : Model
        A cycle of two such queues, with Poisson arrivals and a positive switch-over time.

    Returns
    -------
    Alternating
        The mean waits, and the probabilities of an empty system at the polls.

    Raises
    ------
    UnsupportedError
        If the model is of another kind, falls in the case that remark 6.2 leaves open, or makes the integrals converge
        too slowly.
    UnstableError
        If the model is unstable.

    References
    ----------
    W. P. Groenendijk (1990). *Conservation Laws in Polling Systems.* Section 6.2.

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.1, 1, "1-limited"), mp.Queue(0.2, 1, "1-limited")], mp.Cyclic(0.5))
    >>> mp.laws.two_queues.alternating(model).mean_wait.round(4)
    array([1.1242, 1.5255])
    """
    pair = _busier_first(System.of(model))
    transforms = _tabulated(pair)
    coarse, error = None, math.inf
    for n in _GRIDS:
        fine = _on_grid(pair, transforms, n)
        error = math.inf
        if coarse and fine:
            waits = coarse.mean_wait / fine.mean_wait
            empties = coarse.p_system_empty_at_poll / fine.p_system_empty_at_poll
            change = float(np.abs(np.append(waits, empties) - 1).max())
            error = max(change, _SMALLEST_ERROR) + fine.error
            if change < max(_SMALLEST_ERROR, fine.error):
                break
        coarse = fine
    if fine is None or not error <= LARGEST_ERROR:
        raise UnsupportedError(
            f"it needs its contour integrals to converge to {LARGEST_ERROR:g}, and they do not for this model"
        )
    return Alternating(pair.in_model_order(fine.mean_wait), pair.in_model_order(fine.p_system_empty_at_poll), error)


def _busier_first(system: System) -> Pair:
    """Return the model in the paper's numbering, if theorem 6.1 and remark 6.2 (i) cover it."""
    pair = as_pair(system, lambda *rules: set(rules) == {Rule(limit=1)}, "1-limited service at both queues")
    if pair.rates[0] < pair.rates[1]:
        pair = Pair(pair.order[::-1], pair.rates[::-1], pair.services[::-1], pair.switchovers[::-1], pair.rules)
    high, low = pair.rates
    beta = math.prod(float(np.real(time.lst(high - low))) for time in pair.services + pair.switchovers)
    if low / high > beta * (1 + ROUNDING):  # 2 r_2 lies outside F
        raise UnsupportedError(
            "it needs low / high <= E exp(-(high - low) T), where low and high are the arrival rates and T is"
            " a cycle with a service at both queues (Groenendijk 1990, remark 6.2, leaves the other case open)"
        )
    return pair


def _tabulated(pair: Pair) -> Transforms:
    """Return a function that gives beta_1, beta_2, sigma_1 and sigma_2 on [0, 2 lambda], by Chebyshev series.

    Transforms that need quadrature are too slow to call on every grid. All are analytic and bounded
    for Re x > 0, so on an octave the series converge like 5.8^-degree, whatever the distribution.
    """
    top, nodes = 2 * sum(pair.rates), chebyshev.chebpts1(_DEGREE + 1)
    points = top * np.outer((nodes + 3) / 4, 0.5 ** np.arange(_OCTAVES))
    values = np.hstack([np.real(time.lst(points)) for time in pair.services + pair.switchovers])
    series = np.linalg.solve(chebyshev.chebvander(nodes, _DEGREE), values).reshape(-1, 4, _OCTAVES)

    def transforms(x: Floats) -> Floats:
        mantissa, exponent = np.frexp(np.clip(x / top, 0.5**_OCTAVES, np.nextafter(1, 0)))
        return np.asarray(chebyshev.chebval(4 * mantissa - 3, series[:, :, -exponent], tensor=False))

    return transforms


def _contour(pair: Pair, transforms: Transforms, n: int) -> Floats | None:
    """Return |w| on F at n angles.

    It is the root of |w|^2 = 4 r_1 r_2 beta(lambda (1 - Re w)), found by secants (6.14).
    """
    rate, cosine = sum(pair.rates), np.cos(midpoints(n)[: n // 2])
    scale = 2 * math.sqrt(pair.rates[0] / rate * pair.rates[1] / rate)
    radius, todo = np.zeros(n // 2), np.arange(n // 2)
    step, last = np.ones(n // 2), np.zeros(n // 2)
    for sweep in range(60):
        gap = scale * np.sqrt(transforms(rate * (1 - radius[todo] * cosine[todo])).prod(axis=0).clip(0)) - radius[todo]
        fall = last[todo] - gap
        step[todo] = np.divide(gap * step[todo], fall, out=gap.copy(), where=(fall != 0) & (sweep > 0))
        last[todo] = gap
        radius[todo] = np.clip(radius[todo] + step[todo], 0, 1)
        todo = todo[np.abs(gap) > ROUNDING * radius[todo]]
        if not todo.size:
            return np.append(radius, radius[::-1]) if radius.all() else None
    return None


def _log_jump(pair: Pair, transforms: Transforms, log_radius: Floats, angle: Floats) -> Floats | None:
    """Return the Fourier coefficients of log H (6.25), or None if on this grid its index is not 0 (lemma 6.1)."""
    rate, w = sum(pair.rates), np.exp(log_radius + 1j * angle)[: len(angle) // 2]
    z1, z2 = w * rate / (2 * pair.rates[0]), w.conj() * rate / (2 * pair.rates[1])
    beta1, beta2, sigma1, _ = transforms(rate * (1 - w.real))
    jump = -beta2 * sigma1 * (z1 - beta1) / (z1 * (z2 - beta2))
    upper = np.log(np.abs(jump)) + 1j * np.unwrap(np.angle(jump))
    if max(abs(upper[0].imag), abs(upper[-1].imag)) > np.pi / 2:
        return None
    return fourier(np.append(upper, upper[::-1].conj()))


def _on_grid(pair: Pair, transforms: Transforms, n: int) -> Alternating | None:
    """Apply theorem 6.1 on n points, in the paper's numbering. Rounding is the only error that is counted."""
    radius = _contour(pair, transforms, n)
    image = None if radius is None else theodorsen(np.log(radius))
    if image is None:
        return None
    k = np.arange(n // 2)
    log_map = fourier(image[0])[k] * np.where(k, 2, 1)  # series of log(f_0(z) / z), (6.20)
    z, log_jump = preimage(log_map, 2 * pair.rates[1] / sum(pair.rates)), _log_jump(pair, transforms, *image)
    if z is None or log_jump is None:
        return None
    powers = z**k * (k > 0)
    log_f1 = -log_jump[-k] * powers  # terms of log(F_1(0, 1) / F_1(0, 0)), (6.34)
    stretch = pair.rates[1] * (1 + k @ (log_map * powers))
    age, age_noise = k @ log_f1 / stretch, ROUNDING * np.linalg.norm(k * powers) / abs(stretch)
    waits, noise, p_first_empty = _waits(pair, float(age), float(age_noise))
    empty = p_first_empty * np.exp(np.array([0, log_jump[0]]) - log_f1.sum())  # (6.38), (6.56)
    return Alternating(waits, empty, float((noise / waits).max())) if (waits > 0).all() else None


def _waits(pair: Pair, age: float, age_noise: float) -> tuple[Floats, Floats, float]:
    """Return the mean waits, their rounding errors and F_1(0, 1), from age = F_1'(0, 1) / (lambda_2 F_1(0, 1)).

    W_2 is the second-order term of (6.12) at z_1 = 1 and of (6.40). This equals (6.41) with (6.42),
    but no term of order 1 / lambda_2 has to cancel in light traffic.
    """
    rates, (first, second) = np.array(pair.rates), pair.services
    loads, s, cycle = np.array(pair.loads), pair.switching, pair.cycle
    load = loads.sum()
    empty = 1 - rates * cycle  # (6.36), (6.37)
    with_both = second_moment_of_sum(first, second, *pair.switchovers)
    with_first = second_moment_of_sum(first, *pair.switchovers)
    gain = rates[1] * cycle * with_both + empty[1] * with_first
    loss = empty[0] * (first.moment(2) + 2 * first.mean * (pair.switchovers[0].mean + age))
    weight = 2 * cycle * (1 - rates[1] * (first.mean + second.mean + s))
    w2 = (gain - loss) / weight
    noise2 = (ROUNDING * (gain + loss) + 2 * empty[0] * first.mean * age_noise) / weight
    conserved = (  # (6.39)
        load * pair.residual_work / (1 - load)
        + load * second_moment_of_sum(*pair.switchovers) / (2 * s)
        + cycle * (load**2 + loads @ loads) / 2
    )
    share = loads * empty
    w1 = (conserved - share[1] * w2) / share[0]
    noise1 = (ROUNDING * conserved / empty[0] + share[1] * noise2) / share[0]
    return np.array([w1, w2]), np.array([noise1, noise2]), float(empty[0])
