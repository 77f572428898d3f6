"""Time and memory of each method, against the number of queues and against the load."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

import mcpoll as mp

from ..harness import Row, case, measured, solved
from ..models import at_share_of_limit, uneven

_SIZES = {
    "chain": [2, 3, 4, 5, 6],
    "matrix_analytic": [2, 3],
    "power_series": [2, 4, 6, 8, 12, 16],
    "branching": [2, 10, 100, 1_000, 10_000],
    "simulation": [2, 10, 100],
}


def _tail(model: mp.Model) -> float:
    solution = mp.solve(model, "branching")
    return float(solution.wait(0).sf_error(3 * solution.mean_wait[0]))


@case()
def branching(quick: bool) -> Iterator[Row]:
    """Gated and exhaustive queues in turn at load 0.8, judged by the pseudoconservation law."""
    kinds, shrink = ("gated", "exhaustive"), 10 if quick else 1
    size = 50 // shrink
    markov = mp.Markov(np.random.default_rng(0).dirichlet(np.ones(size), size), 0.01)
    models = {f"cycle of {n // shrink:,}": uneven(n // shrink, kinds) for n in (1_000, 10_000)}
    for name, model in (models | {f"Markov over {size}": uneven(size, kinds, routing=markov)}).items():
        row, waits = solved(name, model, "branching", 1e-8)
        row.notes["own estimate"] = f"{row.error:.0e}"
        row.allowed, row.error, row.against = (
            row.error,
            abs(mp.laws.pseudoconservation(model).residual(waits)),
            "the law",
        )
        yield row
    name, model = next(iter(models.items()))
    row, row.error = measured(name, "the means and one tail probability", partial(_tail, model))
    row.against = "own estimate, absolute"
    yield row


@case()
def law(quick: bool) -> Iterator[Row]:
    """The law on a fresh model, beside the time to build that model."""
    rng, shrink = np.random.default_rng(0), 100 if quick else 1
    ring, table, markov = 10_000 // shrink, 1_000 // shrink, 500 // shrink
    routings = {
        f"cycle of {ring:,}": (ring, mp.Cyclic(0.01)),
        f"table of {table:,}": (table // 5, mp.Table(rng.permutation(np.arange(table) % (table // 5)), 0.01)),
        f"Markov over {markov}": (markov, mp.Markov(rng.dirichlet(np.ones(markov), markov), 0.01)),
    }
    for name, (size, routing) in routings.items():
        rates = rng.dirichlet(np.full(size, 5)) * 0.8
        queues = [mp.Queue(rate, mp.Exponential(1), ("gated", "exhaustive")[i % 2]) for i, rate in enumerate(rates)]
        yield measured(name, "building the model", partial(_built, queues, routing), repeats=1)[0]
        yield measured(name, "law", partial(mp.laws.pseudoconservation, mp.Model(queues, routing)), repeats=1)[0]


def _built(queues: list[mp.Queue], routing: object) -> None:
    mp.Model(queues, routing)


@case(axis="queues")
def against_queues(quick: bool) -> Iterator[Row]:
    """At load 0.4 and tol=1e-4 (simulation: 1e-2). The queues are 1-limited, but gated for branching."""
    for method, sizes in _SIZES.items():
        for size in sizes[: 1 if quick else None]:
            model = uneven(size, ("gated" if method == "branching" else "1-limited",), 0.4)
            row, _ = solved(f"{size:,} queues", model, method, 1e-2 if method == "simulation" else 1e-4, time_limit=40)
            row.x = size
            yield row


@case(axis="load, as a share of its limit")
def against_load(quick: bool) -> Iterator[Row]:
    """An exhaustive and a 1-limited queue at tol=1e-6, against their closed form."""
    from mcpoll.laws.two_queues import exhaustive_limited

    shares = [0.5] if quick else [0.3, 0.5, 0.7, 0.9, 0.97, 0.99, 0.999]
    for method, count in (("chain", 7), ("matrix_analytic", 7), ("power_series", 4)):
        for share in shares[:count]:
            model = at_share_of_limit(uneven(2, ("exhaustive", "1-limited")), share)
            exact = {"mean_wait": exhaustive_limited(model).mean_wait}
            row, _ = solved(f"{share:.1%} of the limit", model, method, 1e-6, exact, time_limit=30)
            row.x = share
            yield row
