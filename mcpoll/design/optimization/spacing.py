"""Evening out the times between a table's visits, on a fluid picture that takes a microsecond for each move.

Each visit is given its queue's mean duration. A queue then costs in proportion to the sum of its squared gaps, and
swapping two neighbouring visits changes only four gaps.
"""

import numpy as np

from ... import deadline
from ...arrays import Floats

_SWEEPS, _MOST_SWAPS = 400, 100_000  # more sweeps over the table gain under 0.1% of the cost
_TEMPERATURE = 2.0  # at the start, in typical costs of shifting a visit by one place; it falls to 0


def annealed(table: list[int], durations: Floats, costs: Floats, rng: np.random.Generator) -> list[int]:
    """Return ``table`` with its visits spaced more evenly in time, by simulated annealing.

    For each queue, ``durations`` has the time of a visit with its move, and ``costs`` the cost of a squared gap.
    """
    size, length, price = len(table), durations[table].tolist(), costs[table].tolist()
    starts, period = np.cumsum([0, *length]), sum(length)
    following, gap_after = [0] * size, [0.0] * size
    for queue in set(table):
        visits = [visit for visit in range(size) if table[visit] == queue]
        for visit, later in zip(visits, visits[1:] + visits[:1], strict=True):
            following[visit], gap_after[visit] = later, float(starts[later] - starts[visit]) + period * (later <= visit)
    preceding = np.argsort(following).tolist()
    price = [cost * (following[visit] != visit) for visit, cost in enumerate(price)]  # a lone visit's gap is the period
    order, typical = list(range(size)), np.mean(price) * np.mean(length) ** 2
    for temperature in np.linspace(_TEMPERATURE * typical, 0, min(_SWEEPS, _MOST_SWAPS // size)):
        if deadline.remaining() < 0:
            break
        places, allowances = (
            rng.integers(size, size=size).tolist(),
            (temperature * rng.standard_exponential(size)).tolist(),
        )
        for place, allowance in zip(places, allowances, strict=True):
            a, b = order[place - 1], order[place]
            delayed = price[a] * length[b] * (gap_after[preceding[a]] - gap_after[a] + length[b])
            advanced = price[b] * length[a] * (gap_after[b] - gap_after[preceding[b]] + length[a])
            if delayed + advanced < allowance and table[a] != table[b]:
                order[place - 1], order[place] = b, a
                for visit, shift in ((a, length[b]), (b, -length[a])):
                    gap_after[preceding[visit]] += shift
                    gap_after[visit] -= shift
    return [table[visit] for visit in order]
