"""What each constant that is there only for speed is worth, on a problem of the kind that it is meant for."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from importlib import import_module
from typing import Any
from unittest import mock

import mcpoll as mp

from ..harness import Row, case, measured
from ..models import at_share_of_limit, published, ring, uneven

_NEVER = 10**15


def _served(model: mp.Model, service: Any) -> mp.Model:
    return model.replace(queues=[queue.replace(service=service) for queue in model.queues])


def _chain(model: mp.Model, tol: float = 1e-8) -> Callable[[], Any]:
    return lambda: mp.solve(model, "chain", tol).mean_wait


def _tail(model: mp.Model, method: str, times: Any = 10.0) -> Callable[[], Any]:
    return lambda: mp.solve(model, method).wait(0).sf(times)


def _problems() -> dict[str, Callable[[], Any]]:
    pair, three = uneven(2, ("exhaustive", "1-limited"), 0.7), uneven(3, ("gated", "exhaustive", "1-limited"), 0.7)
    limited, constant = at_share_of_limit(uneven(3, ("1-limited",)), 0.9), three.replace(routing=mp.Cyclic(0.1))
    slots = [mp.Queue(per_slot=mp.Poisson(0.01), service=2, discipline="exhaustive", count=2)]
    phased = mp.Queue(arrivals=mp.Renewal(mp.Erlang(4, 10)), service=mp.Exponential(1), discipline="1-limited", count=2)
    tables = {key: model for key, model, _ in published("groenendijk1990_ch7", "7.1-1c-rho0.8", "7.2-2a-rho0.8")}
    binomial, lognormal = uneven(2, (mp.BinomialGated(0.5),), 0.4, mp.Cyclic(0.1)), _served(pair, mp.Lognormal(1, 0.5))
    return {
        "two queues at 99% of their limit": _chain(at_share_of_limit(uneven(2, ("1-limited",)), 0.99)),
        "three limited queues": _chain(limited),
        "three queues, constant times": _chain(_served(constant, 1).scaled(1.15)),
        "table 7.1, case 1c": _chain(tables["7.1-1c-rho0.8"], 1e-6),
        "table 7.2, case 2a": _chain(tables["7.2-2a-rho0.8"], 1e-6),
        "four limited queues": _chain(uneven(4, ("1-limited",), 0.65), 1e-6),
        "case 1c, constant services": _chain(_served(tables["7.1-1c-rho0.8"], 1).scaled(0.98), 1e-8),
        "Erlang services": _chain(_served(three, mp.Erlang(1, 3))),
        "a limit that no visit reaches": _chain(uneven(2, (mp.Limited(1_000),), 0.6)),
        "single buffers": _chain(_served(ring(14), 1)),
        "buffers of 12": _chain(limited.replace(queues=[queue.replace(capacity=12) for queue in limited.queues])),
        "100 arrival phases": _chain(mp.Model([phased], mp.Cyclic(mp.Exponential(0.1))), 1e-4),
        "a tail of three queues": _tail(constant.scaled(0.65), "chain", [0.3, 10]),
        "a tail at a kink": _tail(_served(pair, 1).replace(routing=mp.Cyclic(0.1)), "chain", [1.1, 2.2]),
        "a binomial tail": _tail(_served(binomial, 1).scaled(0.6), "chain"),
        "a cycle in slots": lambda: mp.solve(mp.Model(slots, mp.Cyclic(1), idle="stay", slotted=True)).cycle(0).sf(9),
        "a lognormal workload": lambda: mp.solve(lognormal.scaled(0.3), "chain").workload().pdf([0.1, 1, 5]),
        "50 gated queues": lambda: [mp.solve(model, "branching").mean_wait for model in 100 * [uneven(50, ("gated",))]],
        "a small series": lambda: mp.solve(three.scaled(0.5), "power_series").mean_wait,
        "a policy": lambda: mp.optimal_policy(uneven(3, ("gated",), 0.2), tol=1e-2).cost,
    }


_CHAIN = "engines.chain"
_WITHOUT: list[tuple[str, Any, str]] = [
    ("statespace.operators._LONG_RUN", 0, "single buffers"),
    ("statespace.operators._LONG_RUN", _NEVER, "case 1c, constant services"),
    ("statespace.operators._FEW_ENTRIES", _NEVER, "table 7.2, case 2a"),
    ("statespace.simplex._LONG_LINE", _NEVER, "table 7.1, case 1c"),
    ("statespace.growth.SMALL_BOX", 1, "buffers of 12"),
    ("statespace.growth._FASTEST_GROWTH", 1e3, "two queues at 99% of their limit"),
    ("statespace.blocks._KEPT_INVERSES", -1, "100 arrival phases"),
    ("solvers.inversion._COARSE_NOISE", 1e-13, "a tail at a kink"),
    (f"{_CHAIN}.engine._SMALL", _NEVER, "a tail of three queues"),
    (f"{_CHAIN}.building.durations._CHEAP_PHASES", 0, "Erlang services"),
    (f"{_CHAIN}.building.durations._ROUGH_TAIL", 0, "three queues, constant times"),
    (f"{_CHAIN}.building.planning._FEW_SERVICES", _NEVER, "a limit that no visit reaches"),
    (f"{_CHAIN}.solving.coarse._SLOW_SWEEPS", math.inf, "table 7.2, case 2a"),
    (f"{_CHAIN}.solving.search._MOST_ROUGH_GROWTH", 20, "table 7.2, case 2a"),
    (f"{_CHAIN}.solving.search._MOST_GROWTH", 6, "four limited queues"),
    (f"{_CHAIN}.solving.search._AIM", 1, "three limited queues"),
    (f"{_CHAIN}.solving.stationary.LARGE", _NEVER, "four limited queues"),
    (f"{_CHAIN}.solving.stationary._INNER", 1, "table 7.1, case 1c"),
    (f"{_CHAIN}.following.passage._WIDTH", 1, "a tail of three queues"),
    (f"{_CHAIN}.following.passage._FEW_NUMBERS", 0, "a cycle in slots"),
    (f"{_CHAIN}.following.passage._SPARED_STEPS", _NEVER, "a binomial tail"),
    ("timelaws.summed._PRODUCTS", 1, "a lognormal workload"),
    ("engines.branching.descendants._STEPS_WORTH_THREADS", 0, "50 gated queues"),
    ("engines.power_series.expansion._ROWS_WORTH_THREADS", 0, "a small series"),
    ("design.policy.iteration._DROPPED", 0, "a policy"),
]
"""A constant, the value that switches its effect off or leaves it always on, and the problem."""


def _in_turns(call: Callable[[], Any], path: str, value: Any) -> list[float]:
    """The best time with the constant as it is, and with ``value``, wherever it has been imported."""
    module, _, name = path.rpartition(".")
    usual = getattr(import_module(f"mcpoll.{module}"), name)
    holders = [m for key, m in sys.modules.items() if key.startswith("mcpoll.") and vars(m).get(name) is usual]
    times: list[float] = []
    while len(times) < 4 or (len(times) < 40 and sum(times) < 5):
        with ExitStack() as patches:
            for holder in holders if len(times) % 2 else ():
                patches.enter_context(mock.patch.object(holder, name, value))
            started = time.perf_counter()
            call()
            times.append(time.perf_counter() - started)
    return [min(times[::2]), min(times[1::2])]


@case(long=True)
def tuning(quick: bool) -> Iterator[Row]:
    """Each speed constant as it is, and without its effect. One that makes no difference should go."""
    problems = _problems()
    for path, value, problem in [entry for entry in _WITHOUT if entry[2] == "buffers of 12"] if quick else _WITHOUT:
        row, times = measured(
            problem, path.rpartition(".")[2], partial(_in_turns, problems[problem], path, value), repeats=1
        )
        if times:
            row.seconds, row.megabytes = times[0], None
            row.notes = {f"times as long at {value}".replace(str(_NEVER), "inf"): round(times[1] / times[0], 2)}
        yield row
