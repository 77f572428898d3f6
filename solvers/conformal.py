"""The conformal map of the unit disc onto a star-shaped region, by Theodorsen's equation."""

import numpy as np

from .arrays import Floats, Numbers

_TAYLOR_TERMS = 12  # to carry the radius from the nearest grid point to any angle
_ANGLE_TOLERANCE = 4e-15  # a few units in the last place of 2 pi


def midpoints(n: int) -> Floats:
    """Return the n angles 2 pi (j + 1/2) / n, which avoid the real axis when n is even."""
    return 2 * np.pi * (np.arange(n, dtype=np.float64) + 0.5) / n


def fourier(values: Numbers) -> Floats:
    """Return the real c_k, in FFT order, of the function sum c_k exp(i k phi) given at the ``midpoints``."""
    n = len(values)
    return np.asarray((np.fft.fft(values) * np.exp(-1j * np.pi * np.fft.fftfreq(n))).real / n)


def theodorsen(log_radius: Floats) -> tuple[Floats, Floats] | None:
    """Map the unit circle onto the curve whose polar log radius at the ``midpoints`` is given.

    Returns the log radius and the angle theta(phi) of the image of exp(i phi) at the ``midpoints``,
    or None if the iteration does not settle. The map fixes 0 and has a positive derivative there,
    so theta - phi is the harmonic conjugate of the log radius. Damping by a half extends
    convergence from |d log radius / d theta| < 1 to about sqrt(3).
    """
    n = len(log_radius)
    phi, step, k = midpoints(n), 2 * np.pi / n, np.arange(n // 2 + 1)
    spectrum, taylor = np.fft.rfft(log_radius), []
    for order in range(1, _TAYLOR_TERMS + 1):
        taylor.append(np.fft.irfft(spectrum))
        spectrum = spectrum * (1j * k * step / order)
    shift = np.zeros(n)
    for _ in range(300):
        # Trigonometric interpolation, as a Taylor series around the nearest node.
        whole = np.rint(shift / step)
        node, offset = (np.arange(n) + whole.astype(int)) % n, shift / step - whole
        image = np.zeros(n)
        for term in reversed(taylor):
            image = image * offset + term[node]
        residual = np.fft.irfft(-1j * np.fft.rfft(image)) - shift
        if np.abs(residual).max() < _ANGLE_TOLERANCE:
            return image, phi + shift + residual
        shift += residual / 2
    return None


def preimage(series: Floats, w: float) -> float | None:
    """Return the z in (0, 1] that z exp(sum series[k] z^k) maps to w > 0, or None if Newton's method fails.

    A point on or just beyond the boundary gives 1.
    """
    k, log_z = np.arange(len(series)), 0.0
    for _ in range(50):
        terms = series * np.exp(k * log_z)
        previous, log_z = log_z, min(0.0, log_z - (log_z + terms.sum() - np.log(w)) / (1 + k @ terms))
        if abs(log_z - previous) < 1e-12:
            return float(np.exp(log_z))
    return None
