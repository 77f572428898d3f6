"""The loops of `kernels` for many complex masses at once, one in each column.

A complex array comes as its flat real view, so that a row is ``width`` numbers in a line, with real and imaginary
parts side by side, and a real matrix entry multiplies them all.
"""

from numba import uint64

from .compiler import Array, lean_kernel
from .kernels import first_run
from .lanes import BYTES, complex_product, load, plus, store, times

_LANES = uint64(BYTES // 8)


@lean_kernel
def resolve(
    matrix: Array, start: int, rate: float, ends: Array, gain: float, mass: Array, out: Array, inverse: Array
) -> None:
    """out <- gain mass (ends + rate (I - A))^-1, with a complex entry of ``ends`` for each column.

    ``inverse`` is room for one row.
    """
    rows, starts, offsets, probs, moves = matrix
    first, width, inverted_for = uint64(start), uint64(len(inverse)), -1.0
    for run in range(first_run(rows, start), uint64(len(moves))):
        if moves[run] != inverted_for:
            inverted_for = moves[run]
            for c in range(len(ends)):
                value = 1 / (ends[c] + rate * inverted_for)
                inverse[2 * c], inverse[2 * c + 1] = value.real, value.imag
        entries = range(uint64(starts[run]), uint64(starts[run + uint64(1)]))
        for row in range(max(uint64(rows[run]), first) - first, uint64(rows[run + uint64(1)]) - first):
            for c in range(uint64(0), width, _LANES):
                at, left = row * width + c, width - c
                total = times(gain, load(mass, at, left))
                for entry in entries:
                    if offsets[entry] <= row:
                        total = plus(total, times(rate * probs[entry], load(out, at - offsets[entry] * width, left)))
                store(out, at, left, complex_product(total, load(inverse, c, left)))


@lean_kernel
def scale(mass: Array, factors: Array, out: Array) -> None:
    """out <- mass factors, which is one row. numpy is slow where rows are so short."""
    width = uint64(len(factors))
    for at in range(uint64(0), uint64(len(mass)), width):
        for c in range(uint64(0), width, _LANES):
            store(out, at + c, width - c, complex_product(load(mass, at + c, width - c), load(factors, c, width - c)))


@lean_kernel
def absolute_sum(mass: Array) -> float:
    total = 0.0
    for at in range(uint64(len(mass))):
        total += abs(mass[at])
    return total


@lean_kernel
def scatter(link: Array, width: int, mass: Array, out: Array) -> None:
    """Do what `kernels.scatter` does, for whole rows."""
    sources, targets, weights, source_start, target_start = link
    stride = uint64(len(weights) > 1)
    for entry in range(uint64(len(sources))):
        source, target = (sources[entry] - source_start) * width, (targets[entry] - target_start) * width
        for c in range(0, width, BYTES // 8):
            moved = times(weights[entry * stride], load(mass, source + c, width - c))
            store(out, target + c, width - c, plus(load(out, target + c, width - c), moved))
