"""The hot loops. A mass is a vector over the rows from ``start`` on; earlier rows count as 0.

``matrix`` is (starts, sources, probs, moves) of `operators.Triangular`. Indices are unsigned so that
numba emits no check for negative ones.
"""

from functools import partial
from typing import Any

from numba import njit, uint64

Array = Any
_compiled: Any = partial(njit, cache=True, nogil=True, error_model="numpy", fastmath={"contract", "reassoc"})
kernel = _compiled()
lean_kernel = _compiled(_nrt=False)
"""For a kernel that makes no arrays. It spares the counting of references, which can be most of its time."""
inlined = njit(inline="always")

POWERS = 8


@kernel
def resolve(matrix: Array, start: int, rate: float, end: float, gain: float, mass: Array, out: Array) -> None:
    """out <- gain mass (end + rate (I - A))^-1, by forward substitution."""
    starts, sources, probs, moves = matrix
    first = uint64(start)
    for row in range(first, uint64(len(moves))):
        inflow = 0.0
        for entry in range(starts[row], starts[row + uint64(1)]):
            source = uint64(sources[entry])
            if source >= first:
                inflow += probs[entry] * out[source - first]
        out[row - first] = (gain * mass[row - first] + rate * inflow) / (end + rate * moves[row])


@kernel
def add_powers(matrix: Array, start: int, weights: Array, mass: Array, last: Array, out: Array, ring: Array) -> None:
    """out += sum over j = 1..8 of weights[j - 1] mass A^j, and last <- mass A^8.

    One pass makes all eight powers, so the matrix is read once. ``ring`` holds the powers 0..7 of the
    latest rows; its length is a power of two above the bandwidth.
    """
    starts, sources, probs, moves = matrix
    first, mask = uint64(start), uint64(len(ring) - 1)
    w1, w2, w3, w4, w5, w6, w7, w8 = weights
    for row in range(first, uint64(len(moves))):
        a1 = a2 = a3 = a4 = a5 = a6 = a7 = a8 = 0.0
        for entry in range(starts[row], starts[row + uint64(1)]):
            source = uint64(sources[entry])
            if source >= first:
                z, p = ring[source & mask], probs[entry]
                a1, a2, a3, a4 = a1 + p * z[0], a2 + p * z[1], a3 + p * z[2], a4 + p * z[3]
                a5, a6, a7, a8 = a5 + p * z[4], a6 + p * z[5], a7 + p * z[6], a8 + p * z[7]
        a0, stay = mass[row - first], 1.0 - moves[row]
        if stay > 1e-15:
            a1 += stay * a0
            a2 += stay * a1
            a3 += stay * a2
            a4 += stay * a3
            a5 += stay * a4
            a6 += stay * a5
            a7 += stay * a6
            a8 += stay * a7
        z = ring[row & mask]
        z[0], z[1], z[2], z[3], z[4], z[5], z[6], z[7] = a0, a1, a2, a3, a4, a5, a6, a7
        out[row - first] += w1 * a1 + w2 * a2 + w3 * a3 + w4 * a4 + w5 * a5 + w6 * a6 + w7 * a7 + w8 * a8
        last[row - first] = a8


@kernel
def scatter(
    sources: Array,
    targets: Array,
    weights: Array,
    source_start: int,
    target_start: int,
    mass: Array,
    out: Array,
) -> None:
    """out[targets] += weights * mass[sources]; one weight alone serves for all."""
    stride = uint64(len(weights) > 1)
    for entry in range(uint64(len(sources))):
        value = mass[uint64(sources[entry] - source_start)]
        out[uint64(targets[entry] - target_start)] += weights[entry * stride] * value
