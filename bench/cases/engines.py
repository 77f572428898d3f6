"""The reach of the branching engine."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

import mcpoll as mp

from ..harness import Row, case, measured, solved
from ..models import uneven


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
