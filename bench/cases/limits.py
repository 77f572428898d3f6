"""How punctually a call ends at its ``time_limit``."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import mcpoll as mp

from ..harness import Row, case, measured


def _calls() -> dict[str, Callable[..., Any]]:
    """Each would take far longer than any of the limits."""
    bursts = mp.Queue(arrivals=mp.MMPP([[-1e5, 1e5], [1e5, -1e5]], [0.2, 0.8]), service=1, discipline="exhaustive")
    three = [mp.Queue(0.1, 1, discipline) for discipline in ("1-limited", "gated", "exhaustive")]
    table = mp.Model(three, mp.Table([k * k % 7 % 3 for k in range(5000)], 0.01))
    many = mp.Model([mp.Queue(1e-4 + 1e-7 * k, 1, "gated") for k in range(2000)], mp.Cyclic(1e-3))
    five = mp.Model([mp.Queue(0.1 + 0.01 * k, 1, "2-limited") for k in range(5)], mp.Cyclic(0.1))
    return {
        "solve, phases that change fast": partial(mp.solve, mp.Model([bursts], mp.Cyclic(0))),
        "solve, a table of 5,000 positions": partial(mp.solve, table),
        "optimal_policy, long moves": partial(mp.optimal_policy, mp.Model(three[:2], mp.Cyclic(300))),
        "validate, 2,000 queues": partial(mp.validate, "groenendijk", [many]),
        "gradient, 2,000 queues": partial(mp.gradient, many, "rate"),
        "max_load, five limited queues": partial(mp.max_load, five, 30, 99),
        "optimize, five limited queues": partial(mp.optimize, five, "k"),
    }


def _ended(call: Callable[..., Any], seconds: float) -> None:
    with suppress(mp.UnsupportedError):
        call(time_limit=seconds)


@case()
def time_limits(quick: bool) -> Iterator[Row]:
    """A call should end within 20% or one second of its limit."""
    for problem, call in list(_calls().items())[: 1 if quick else None]:
        for seconds in [1] if quick else [1, 10]:
            row, _ = measured(problem, f"time_limit={seconds}", partial(_ended, call, seconds), repeats=1)
            row.notes["seconds allowed"] = seconds + max(1, 0.2 * seconds)
            yield row
