"""The models that several cases use."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

import mcpoll as mp
from mcpoll.studies.testbeds import table_rows


def uneven(size: int, disciplines: tuple[str, ...], load: float = 0.8, routing: Any = None) -> mp.Model:
    """Exponential services of mean 1 and seeded unequal rates; a cycle has 0.3 of switching in all."""
    rates = load * np.random.default_rng(size).dirichlet(np.full(size, 5))
    queues = [mp.Queue(rate, mp.Exponential(1), disciplines[i % len(disciplines)]) for i, rate in enumerate(rates)]
    return mp.Model(queues, routing or mp.Cyclic(mp.Exponential(0.3 / size)))


def ring(size: int) -> mp.Model:
    """The polling model of the PRISM benchmark suite: stations with single buffers."""
    stations = mp.Queue(1 / size, mp.Exponential(1), "1-limited", capacity=1, count=size)
    return mp.Model([stations], mp.Cyclic(mp.Exponential(0.005)))


def at_share_of_limit(model: mp.Model, share: float) -> mp.Model:
    return model.scaled(share * mp.stability(model).max_scale)


def published(source: str, *prefixes: str) -> Iterator[tuple[str, mp.Model, dict]]:
    """The name, model and recorded waits of the rows whose names start with one of ``prefixes``, or of all."""
    for row in table_rows(source):
        if row["id"].startswith(prefixes or ""):
            yield row["id"], mp.Model.from_dict(row["model"]), row["reference"]
