"""Importing this registers every case."""

import mcpoll as mp

from ..models import uneven
from . import (  # noqa: F401
    chain,
    design,
    distributions,
    everyday,
    limits,
    peers,
    policy,
    release,
    scaling,
    startup,
    tables,
    tensor,
    traffic,
    tuning,
)


def compile_everything() -> None:
    """So that no case but `startup` times the compiler."""
    model = uneven(2, ("gated", "exhaustive"), 0.3, mp.Cyclic(0.1))
    for method in ("chain", "branching"):
        mp.solve(model, method).wait(0).sf(1)
    for method in ("matrix_analytic", "power_series", "simulation", "tensor"):
        mp.solve(model, method, tol=0.05)
    mp.solve(uneven(3, ("1-limited",), 0.7), "chain", tol=1e-2)
    bursty = mp.Queue(arrivals=mp.Renewal(mp.Erlang(2, 2)), service=mp.Exponential(1), discipline="gated")
    mp.solve(model.replace(queues=[bursty]), "chain")
    mp.solve(uneven(2, ("gated",), 0.3, mp.Random([0.5, 0.5], 0.1)), "branching")
