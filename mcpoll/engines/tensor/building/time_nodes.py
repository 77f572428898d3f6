"""A few times t_q, and matrices M_q, such that the sum of M_q exp(-theta t_q) is the transform of a step.

The other queues feel a step only through functions exp(-theta t) of its length t, where theta is rate * (1 - z) for the
rate of their arrivals and some |z| <= 1. Their distributions are smooth, so it is enough to fit along a curve of z that
leaves 1 at an angle. The mass and the first two moments of the time are kept all but exactly.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from .... import deadline
from ....arrays import Floats, Numbers
from ....timelaws import TimeLaw

_ANGLE, _SPACING, _FARTHEST = 1.0, 1.6, 4.0  # of the points -log z: in radians, as a ratio, and the last modulus
# The transform at a small frequency gives the two moments. These are in units of the step's typical length.
_FREQUENCIES = 1e-3, 3e-4, 1e-4, 3e-5
_MOMENT_WEIGHTS = 1e4, 1e4, 1e2  # against 1 for the other points
_MOST_NODES, _STALLED = 28, 3
_RIDGE = 1e-3  # of the accuracy: keeps two nodes from closing up with huge matrices of opposite sign


class Fit(NamedTuple):
    """``matrices[q]`` goes with ``times[q]``, and ``misfit`` is the weighted error of the transform."""

    times: Floats
    matrices: Floats
    misfit: float


def moment_frequency(times: list[TimeLaw], typical: float, accuracy: float) -> tuple[float, float]:
    """Choose the frequency for the moments of a step that is made of these ``times``, and return it with its bias.

    The difference that stands for a second moment misses part of a heavy tail, while rounding spoils a small frequency.
    The nodes share the bias of a light tail, so that does not count.
    """
    for frequency in _FREQUENCIES:
        rate = np.array([1j * frequency / typical])
        shares = [2 * time.complement(rate)[0].real / abs(rate[0]) ** 2 / time.moment(2) for time in times if time.mean]
        bias = max(1 - min(shares) - 3 * frequency**2, 0)
        if bias < 10 * accuracy:
            break
    return frequency, bias + 1e-15 * (frequency**-2 - _FREQUENCIES[0] ** -2)


class Sampling:
    """The rates ``thetas`` at which the transform of a step is needed. The first of them is 0."""

    def __init__(self, rate: float, typical: float, longest: float, frequency: float) -> None:
        self._frequency = frequency
        self.typical, self.longest, rate = typical, longest, max(rate, 0.01 / longest)
        nearest = min(0.5 / (rate * longest), 0.3)
        moduli = np.geomspace(nearest, _FARTHEST, int(np.log(_FARTHEST / nearest) / np.log(_SPACING)) + 2)
        curve = -rate * np.expm1(-moduli * np.exp(1j * _ANGLE))
        self.thetas = np.concatenate([[0, 1j * frequency / typical, rate], curve])

    def _equations(self, values: Numbers) -> Floats:
        """Turn rows of a transform at ``thetas`` into the weighted real numbers that are fitted."""
        mass, near, small = values[0].real, values[1], self._frequency
        moments = np.array([mass, -near.imag / small, (mass - near.real) / small**2])
        return np.vstack([np.array(_MOMENT_WEIGHTS)[:, None] * moments, values[2:].real, values[3:].imag])

    def _columns(self, times: Floats) -> Floats:
        return self._equations(np.exp(-np.outer(self.thetas, times)))

    def fitted(self, transform: Numbers, weights: Floats, accuracy: float, support: Floats | None) -> Fit:
        """Fit ``transform[theta]``, whose entries count with ``weights``. The step may have a known ``support``."""
        equations = self._equations(transform.reshape(len(transform), -1))
        directions, sizes, _ = np.linalg.svd(equations * weights.ravel(), full_matrices=False)
        wanted, ridge = (directions * sizes)[:, sizes > 0.01 * accuracy], _RIDGE * accuracy
        times = self._chosen(wanted, accuracy, ridge) if support is None or len(support) > 4 else support
        if support is not None and len(support) <= len(times):
            times, ridge = support, 1e-3 * ridge
        matrices = _Projection(self._columns(times), ridge).coefficients(equations)
        residual = (self._columns(times) @ matrices - equations) * weights.ravel()
        residual[:3] /= np.array(_MOMENT_WEIGHTS)[:, None]
        misfit = np.linalg.norm(residual)
        return Fit(times, matrices.reshape(len(times), *transform.shape[1:]), float(misfit))

    def _chosen(self, wanted: Floats, accuracy: float, ridge: float) -> Floats:
        """Add the most useful node of a grid and let all of them move, until the fit is good enough or stalls."""
        grid = np.append(0, np.geomspace(0.02 * min(self.typical, 1 / self.thetas[2].real), self.longest, 150))
        candidates, times = self._columns(grid), self.typical * np.array([0.2, 1, 3])
        fits: list[tuple[float, Floats]] = []
        while True:
            deadline.check()
            times = self._moved(times, wanted, ridge)
            projection = _Projection(self._columns(times), ridge)
            missed, new = projection.rest(wanted), projection.rest(candidates)
            fits.append((float(np.linalg.norm(missed)), times))
            if fits[-1][0] < accuracy or len(times) == _MOST_NODES:
                return times
            if len(fits) > _STALLED and fits[-1][0] > 0.7 * fits[-1 - _STALLED][0]:  # only rounding is left to fit
                return fits[-1 - _STALLED][1]
            gains = np.linalg.norm(missed.T @ new, axis=0) / (np.linalg.norm(new, axis=0) + 10 * ridge)
            times = np.append(times, grid[gains.argmax()])

    def _moved(self, times: Floats, wanted: Floats, ridge: float) -> Floats:
        """Improve the nodes by variable projection, with an approximate Jacobian. Squares keep them positive."""

        def misfit(roots: Floats) -> Floats:
            return _Projection(self._columns(self.typical * roots**2), ridge).rest(wanted).ravel()

        def jacobian(roots: Floats) -> Floats:
            values = np.exp(-np.outer(self.thetas, self.typical * roots**2))
            projection = _Projection(self._equations(values), ridge)
            slopes = projection.rest(self._equations(2 * self.typical * roots * self.thetas[:, None] * values))
            return (slopes[:, None, :] * projection.coefficients(wanted).T).reshape(-1, len(roots))

        start = np.sqrt(times / self.typical) + 1e-3
        roots = optimize.leastsq(misfit, start, Dfun=jacobian, full_output=True, ftol=0.02, maxfev=12)[0]
        return np.minimum(self.typical * roots**2, 2 * self.longest)


class _Projection:
    """Least squares onto ``columns``, with a ``ridge`` on the coefficients."""

    def __init__(self, columns: Floats, ridge: float) -> None:
        self._span, self._triangle = np.linalg.qr(np.vstack([columns, ridge * np.eye(columns.shape[1])]))
        self._rows = len(columns)

    def coefficients(self, values: Floats) -> Floats:
        return np.linalg.solve(self._triangle, self._span[: self._rows].T @ values)

    def rest(self, values: Floats) -> Floats:
        rest = -self._span @ (self._span[: self._rows].T @ values)
        rest[: self._rows] += values
        return rest
