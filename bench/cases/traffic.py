"""Servers that look at the queues, arrivals that are not Poisson, and times from many samples."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import mcpoll as mp

from ..harness import Row, case, measured, solved, versus
from ..models import uneven
from ..peers import line as line_solver
from .peers import judged


def _bursty(model: mp.Model) -> mp.Model:
    """Each queue gets half its customers in a quarter of the time."""
    generator = [[-0.1, 0.1], [0.3, -0.3]]
    sources = (mp.MMPP(generator, rate * np.array([2 / 3, 2])) for rate in model.arrival_rates)
    return model.replace(queues=[q.replace(rate=None, arrivals=s) for q, s in zip(model.queues, sources, strict=True)])


@case()
def bursts(quick: bool) -> Iterator[Row]:
    """Two queues with two-phase arrivals at load 0.7: beside Poisson ones, and with buffers beside LINE's chain."""
    for disciplines in (("1-limited", "exhaustive"), ("gated", "gated")):
        name, model = " and ".join(disciplines), uneven(2, disciplines, 0.2 if quick else 0.7)
        smooth = solved(f"{name}, Poisson", model, "chain", 1e-8)[0]
        yield smooth
        yield versus(smooth, solved(name, _bursty(model), "auto", 1e-8)[0])
    room, model = 2 if quick else 6, _bursty(uneven(2, ("1-limited",), 0.7))
    name, model = f"buffers of {room}", model.replace(queues=[queue.replace(capacity=room) for queue in model.queues])
    ours, waits = solved(name, model, "auto", 1e-8)
    yield ours
    peer, found = measured(name, "LINE", line_solver.chain_waits(model), timeout=60)
    yield versus(ours, judged(peer, found, waits, "ours"))


@case()
def looking(quick: bool) -> Iterator[Row]:
    """Three queues at load 0.7 and default tol, beside the same queues in a plain cycle."""
    base, switchover = uneven(3, ("1-limited", "gated", "exhaustive"), 0.2 if quick else 0.7), mp.Exponential(0.1)
    cycle = solved("cyclic", base, "chain", 1e-8)[0]
    yield cycle
    for routing in (mp.SkipEmpty(switchover), mp.Priority(None, switchover), mp.LongestQueue(switchover)):
        yield versus(cycle, solved(routing.type, base.replace(routing=routing), "auto", 1e-8)[0])
    yield versus(cycle, solved("waking at 4", base.replace(wake=mp.Wake(4, switchover)), "auto", 1e-8)[0])


@case()
def measured_times(quick: bool) -> Iterator[Row]:
    """Two queues at load 0.5 with 100,000 distinct service times, beside numpy's reader and the plain sum."""
    samples = np.random.default_rng(0).lognormal(-0.32, 0.8, 1_000 if quick else 100_000)
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(file := Path(folder) / "times.csv", samples, header="seconds", comments="")
        baseline = measured("reading", "np.loadtxt", partial(np.loadtxt, file, skiprows=1), repeats=1)[0]
        yield baseline
        yield versus(baseline, measured("reading", "Empirical", partial(mp.Empirical, file=file), repeats=1)[0])
    times = {
        "plain sum": mp.Discrete(samples, np.full(len(samples), 1 / len(samples))),
        "Empirical": mp.Empirical(samples),
    }
    plain, binned = (
        measured("99th percentile", name, partial(_percentile, time), repeats=1)[0] for name, time in times.items()
    )
    yield plain
    yield versus(plain, binned)


def _percentile(time: object) -> None:
    model = mp.Model([mp.Queue(0.3, time, "gated"), mp.Queue(0.2, time, "exhaustive")], mp.Cyclic(mp.Exponential(0.2)))
    mp.solve(model, "branching").wait(0).ppf(0.99)
