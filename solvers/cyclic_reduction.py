"""The matrix G of an M/G/1-type chain, by cyclic reduction on matrix power series.

A series is an array of its coefficients. Products and inverses are formed pointwise on roots of unity.
"""

from collections.abc import Callable

import numpy as np

from .arrays import Floats, Numbers

_NEGLIGIBLE = 1e-16  # the rounding of a probability
_MOST_STEPS = 60  # each doubles the levels covered, so more cannot help
_MOST_POINTS = 2**14  # each point holds dense blocks, so their doubling must end


def pointwise(function: Callable[..., Numbers], series: list[Floats], tick: Callable[[], None]) -> Floats:
    """Return the series of ``function``(z, the value of each of ``series`` at z), on as many points as it needs."""
    terms = max(map(len, series))
    points = max(4, 1 << terms.bit_length())

    def values(turns: Floats) -> Numbers:
        results = []
        for turn in turns:
            tick()
            powers = np.exp(-2j * np.pi * (turn * np.arange(terms) % 1))
            at = (
                np.tensordot(powers.real[: len(s)], s, 1) + 1j * np.tensordot(powers.imag[: len(s)], s, 1)
                for s in series
            )
            results.append(function(np.exp(-2j * np.pi * turn), *at))
        return np.array(results)

    known = values(np.arange(points // 2 + 1) / points)
    while True:
        result = np.fft.irfft(known, axis=0)
        sizes = np.abs(result.sum(axis=2)).max(axis=1)
        noise = max(_NEGLIGIBLE, 4 * _NEGLIGIBLE * np.abs(known[0].sum(axis=1)).max())
        if sizes[-max(1, points // 8) :].max() < 10 * noise or points >= _MOST_POINTS:
            return result[: 1 + np.flatnonzero(sizes > noise).max(initial=1)]
        points *= 2
        known = np.repeat(known, 2, axis=0)[:-1]
        known[1::2] = values(np.arange(1, points // 2, 2) / points)


def first_passage(blocks: Floats, tick: Callable[[], None]) -> tuple[Floats, int]:
    """Return the stochastic solution of G = sum_k blocks[k] G^k for a recurrent chain, and the steps taken.

    Each step censors every other level, so the work grows only with the logarithm of the mean level.
    """
    size = blocks.shape[1]
    eye, zero = np.eye(size), np.zeros((1, size, size))

    def reduced(z: complex, even: Numbers, odd: Numbers, first_even: Numbers, first_odd: Numbers) -> Numbers:
        through = np.linalg.solve(eye - odd, even)
        return np.vstack([z * odd + even @ through, first_even + first_odd @ through])

    inner, first, steps = blocks, blocks[1:], 0
    while steps < _MOST_STEPS and first[1:].sum(axis=(0, 2)).max(initial=0) > 100 * _NEGLIGIBLE:
        padded = (np.concatenate([series, zero]) for series in (inner, first))
        both = pointwise(reduced, [series[parity::2] for series in padded for parity in (0, 1)], tick)
        inner, first, steps = both[:, :size], both[:, size:], steps + 1
        inner /= inner.sum(axis=(0, 2))[:, None]  # rounding would otherwise double at each step
    passage = np.maximum(np.linalg.solve(eye - first[0], blocks[0]), 0)
    return passage / passage.sum(axis=1, keepdims=True), steps
