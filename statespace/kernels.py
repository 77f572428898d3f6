"""The hot loops. A mass is a vector over the rows from ``start`` on; earlier rows count as 0.

``matrix`` is an `operators.Runs`. Indices are unsigned so that numba emits no check for negative ones.
"""

from typing import Any

import numpy as np
from numba import uint64

from .compiler import Array, lean_kernel, piece
from .lanes import BYTES, load, plus, recurrence, store, times

POWERS = 8  # taken in one pass, so that the matrix is read once for all of them
_SHORTEST_VECTOR = 3  # a shorter run of rows gains nothing from a vector loop
_HELD = 4  # entries of a run that stay in registers; `_inflows` is written out for so many


@lean_kernel
def run_heads(starts: Array, sources: Array, probs: Array, moves: Array, heads: Array) -> None:
    """Mark the rows of a compressed matrix that are not the row before, moved on by one."""
    head = 0
    for row in range(len(moves)):
        size = np.int64(starts[row + 1] - starts[row])
        same = row > 0 and moves[row] == moves[head] and size == starts[head + 1] - starts[head]
        for k in range(size if same else 0):
            here, there = starts[row] + k, starts[head] + k
            same &= probs[here] == probs[there] and sources[here] - sources[there] == row - head
        head, heads[row] = head if same else row, not same


@lean_kernel
def resolve(matrix: Array, start: int, rate: float, end: float, gain: float, mass: Array, out: Array) -> None:
    """out <- gain mass (end + rate (I - A))^-1, by forward substitution.

    Within a run every operand is a contiguous slice, so the processor's vector units do the work.
    """
    rows, starts, offsets, probs, moves = matrix
    first, width, inverted_for, weight, flow = uint64(start), uint64(BYTES // out.itemsize), -1.0, 0.0, 0.0
    for run in range(first_run(rows, start), uint64(len(moves))):
        low, high = max(uint64(rows[run]), first) - first, uint64(rows[run + uint64(1)]) - first
        entry, stop = _entries(starts, offsets, run, high)
        if moves[run] != inverted_for:
            inverted_for, factor = moves[run], 1 / (end + rate * moves[run])
            weight, flow = gain * factor, rate * factor
        if _by_vectors(offsets, entry, stop, low, high):
            # The rows of one vector must not feed each other, except that each may feed the next.
            chained = stop - entry > 1 and offsets[stop - uint64(1)] == 1
            far = stop - uint64(chained)
            if offsets[far - uint64(1)] >= min(high - low, width):
                held, onward = _held(offsets, probs, entry, far, flow), flow * probs[stop - uint64(1)]
                while low < high:
                    total = times(weight, load(mass, low, high - low))
                    total = _inflows(total, held, offsets, probs, entry, far, flow, out, low, high - low)
                    store(out, low, high - low, recurrence(total, onward, out[low - uint64(1)]) if chained else total)
                    low += width
                continue
        while low < high:
            out[low] = weight * mass[low] + flow * _inflow(offsets, probs, entry, stop, out, low)
            low += uint64(1)


@lean_kernel
def horner_steps(
    matrix: Array, start: int, weights: Array, mass: Array, gain: float, known: Array, out: Array, spare: Array
) -> None:
    """Take a Horner step for each weight, from ``gain`` ``known``. Results go to ``out`` and ``spare`` in turn."""
    for weight in weights:
        _horner_step(matrix, start, weight, mass, gain, known, out)
        gain, known, out, spare = 1.0, out, spare, out


@piece
def _horner_step(matrix: Array, start: int, weight: float, mass: Array, gain: float, known: Array, out: Array) -> None:
    """out <- weight mass + gain known A."""
    rows, starts, offsets, probs, moves = matrix
    first, width = uint64(start), uint64(BYTES // out.itemsize)
    for run in range(first_run(rows, start), uint64(len(moves))):
        low, high = max(uint64(rows[run]), first) - first, uint64(rows[run + uint64(1)]) - first
        (entry, stop), stay = _entries(starts, offsets, run, high), gain * max(1.0 - moves[run], 0.0)
        if _by_vectors(offsets, entry, stop, low, high):
            held = _held(offsets, probs, entry, stop, gain)
            while low < high:
                left = high - low
                total = plus(times(weight, load(mass, low, left)), times(stay, load(known, low, left)))
                store(out, low, left, _inflows(total, held, offsets, probs, entry, stop, gain, known, low, left))
                low += width
        while low < high:
            out[low] = weight * mass[low] + stay * known[low] + gain * _inflow(offsets, probs, entry, stop, known, low)
            low += uint64(1)


@piece
def first_run(rows: Array, start: int) -> Any:
    return uint64(np.searchsorted(rows, start, side="right") - 1)


@piece
def _entries(starts: Array, offsets: Array, run: Any, high: Any) -> tuple[Any, Any]:
    """Return the range of a run's entries, without those whose sources all lie before the mass."""
    entry, stop = uint64(starts[run]), uint64(starts[run + uint64(1)])
    while entry < stop and offsets[entry] >= high:
        entry += uint64(1)
    return entry, stop


@piece
def _by_vectors(offsets: Array, entry: Any, stop: Any, low: Any, high: Any) -> Any:
    """Tell whether the run is long enough for a vector loop, and has sources, all within the mass."""
    return high - low >= _SHORTEST_VECTOR and entry < stop and offsets[entry] <= low


@piece
def _inflow(offsets: Array, probs: Array, entry: Any, stop: Any, mass: Array, row: Any) -> float:
    """Return what the entries from ``entry`` to ``stop`` bring to ``row``."""
    total = 0.0
    while entry < stop:
        if offsets[entry] <= row:
            total += probs[entry] * mass[row - offsets[entry]]
        entry += uint64(1)
    return total


@piece
def _held(offsets: Array, probs: Array, entry: Any, stop: Any, gain: float) -> Any:
    """Return four offsets, and their probabilities times ``gain``. Beyond ``stop`` the last repeats, with 0."""
    last = stop - uint64(1)
    b, c, d = min(entry + uint64(1), last), min(entry + uint64(2), last), min(entry + uint64(3), last)
    flows = gain * probs[entry], gain * probs[b] * (b > entry), gain * probs[c] * (c > b), gain * probs[d] * (d > c)
    return (offsets[entry], offsets[b], offsets[c], offsets[d]), flows


@piece
def _inflows(
    total: Any,
    held: Any,
    offsets: Array,
    probs: Array,
    entry: Any,
    stop: Any,
    gain: float,
    mass: Array,
    row: Any,
    count: Any,
) -> Any:
    """Return ``total`` + ``gain`` `_inflow`, for a vector of rows."""
    (a, b, c, d), (p, q, r, s) = held
    total = plus(plus(total, times(p, load(mass, row - a, count))), times(q, load(mass, row - b, count)))
    total = plus(plus(total, times(r, load(mass, row - c, count))), times(s, load(mass, row - d, count)))
    entry += uint64(_HELD)
    while entry < stop:
        total = plus(total, times(gain * probs[entry], load(mass, row - offsets[entry], count)))
        entry += uint64(1)
    return total


@lean_kernel
def add_powers(matrix: Array, start: int, weights: Array, mass: Array, last: Array, out: Array, ring: Array) -> None:
    """out += sum over j = 1..8 of weights[j - 1] mass A^j, and last <- mass A^8.

    One pass makes all eight powers, so the matrix is read once. ``ring`` holds the powers 0..7 of the
    latest rows; its length is a power of two above the bandwidth.
    """
    rows, starts, offsets, probs, moves = matrix
    first, mask = uint64(start), uint64(len(ring) - 1)
    w1, w2, w3, w4, w5, w6, w7, w8 = weights
    for run in range(first_run(rows, start), uint64(len(moves))):
        stay, entries = 1.0 - moves[run], range(uint64(starts[run]), uint64(starts[run + uint64(1)]))
        for row in range(max(uint64(rows[run]), first) - first, uint64(rows[run + uint64(1)]) - first):
            a1 = a2 = a3 = a4 = a5 = a6 = a7 = a8 = 0.0
            for entry in entries:
                if offsets[entry] <= row:
                    z, p = ring[(row - offsets[entry]) & mask], probs[entry]
                    a1, a2, a3, a4 = a1 + p * z[0], a2 + p * z[1], a3 + p * z[2], a4 + p * z[3]
                    a5, a6, a7, a8 = a5 + p * z[4], a6 + p * z[5], a7 + p * z[6], a8 + p * z[7]
            a0 = mass[row]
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
            out[row] += w1 * a1 + w2 * a2 + w3 * a3 + w4 * a4 + w5 * a5 + w6 * a6 + w7 * a7 + w8 * a8
            last[row] = a8


@lean_kernel
def scatter(
    sources: Array, targets: Array, weights: Array, source_start: int, target_start: int, mass: Array, out: Array
) -> None:
    """out[targets] += weights * mass[sources]; one weight alone serves for all."""
    stride = uint64(len(weights) > 1)
    for entry in range(uint64(len(sources))):
        value = mass[uint64(sources[entry] - source_start)]
        out[uint64(targets[entry] - target_start)] += weights[entry * stride] * value


@lean_kernel
def link_heads(sources: Array, targets: Array, weights: Array, heads: Array) -> None:
    """Mark the entries of a link that are not the entry before, moved on by one."""
    heads[0] = True
    for k in range(uint64(1), uint64(len(sources))):
        before = k - uint64(1)
        heads[k] = (sources[k] != sources[before] + 1) | (targets[k] != targets[before] + 1)
    for entry in range(1, len(weights)):
        heads[entry] |= weights[entry] != weights[entry - 1]


@lean_kernel
def scatter_runs(runs: Array, mass: Array, out: Array) -> None:
    """Do what `scatter` does, for an `operators.LinkRuns`."""
    sources, targets, lengths, weights = runs
    width = uint64(BYTES // out.itemsize)
    for run in range(uint64(len(lengths))):
        source, low, weight = uint64(sources[run]), uint64(targets[run]), weights[run]
        high = low + uint64(lengths[run])
        while low < high:
            left = high - low
            store(out, low, left, plus(load(out, low, left), times(weight, load(mass, source, left))))
            source, low = source + width, low + width


@lean_kernel
def write_runs(runs: Array, mass: Array, out: Array) -> None:
    """Do what `scatter_runs` does, as if ``out`` held zeros. The targets must ascend."""
    sources, targets, lengths, weights = runs
    width, high = uint64(BYTES // out.itemsize), uint64(0)
    for run in range(uint64(len(lengths))):
        source, low, weight = uint64(sources[run]), uint64(targets[run]), weights[run]
        for row in range(high, low):
            out[row] = 0
        high = low + uint64(lengths[run])
        while low < high:
            store(out, low, high - low, times(weight, load(mass, source, high - low)))
            source, low = source + width, low + width
    for row in range(high, uint64(len(out))):
        out[row] = 0


@lean_kernel
def add_by_lump(lumps: Array, mass: Array, sums: Array) -> None:
    """sums[lumps] += mass. Neighbours often share a lump, and are then added up in a register."""
    lump, total = lumps[0], 0.0
    for row in range(uint64(len(lumps))):
        if lumps[row] != lump:
            sums[uint64(lump)] += total
            lump, total = lumps[row], 0.0
        total += mass[row]
    sums[uint64(lump)] += total


@lean_kernel
def add_from_lumps(lumps: Array, factors: Array, shares: Array, out: Array) -> None:
    """out += shares * factors[lumps]."""
    for row in range(uint64(len(lumps))):
        out[row] += shares[row] * factors[uint64(lumps[row])]


@lean_kernel
def weighted_sum(mass: Array, values: Array) -> float:
    """Return mass @ values, without a copy of whole numbers as floats."""
    total = 0.0
    for row in range(uint64(len(mass))):
        total += mass[row] * values[row]
    return total


@lean_kernel
def raise_to(values: Array, factor: float, out: Array) -> None:
    """out <- max(out, factor values)."""
    for row in range(uint64(len(out))):
        out[row] = max(out[row], factor * values[row])
