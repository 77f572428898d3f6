"""The pseudoconservation law on large systems."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

import mcpoll as mp

from ..harness import Row, case, measured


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
