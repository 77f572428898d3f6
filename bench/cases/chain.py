"""Where the chain's time goes."""

from __future__ import annotations

import os
from collections.abc import Iterator
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
from threadpoolctl import threadpool_limits

import mcpoll as mp
from mcpoll.engines import chain
from mcpoll.engines.budget import Budget
from mcpoll.statespace.operators import Link
from mcpoll.system import System

from ..harness import Row, case, measured, relative_error, solved, versus
from ..models import at_share_of_limit, published, ring, uneven


def _solve(model: mp.Model, precondition: bool) -> tuple:
    result = chain.solve(System.of(model), Budget(1e-6, 200, 8e9), precondition)
    return result.mean_wait, {
        name: result.info[name] for name in ("states", "iterations", "stopped_by") if name in result.info
    }


@case()
def preconditioner(quick: bool) -> Iterator[Row]:
    """The whole solve at tol=1e-6, with the coarse level and without."""
    keys = ["7.1-1c-rho0.3"] if quick else ["6.2-B-r0.9-beta0.8-0.8", "7.1-1c-rho0.8"]
    for key, model, reference in [*published("groenendijk1990_ch6", *keys), *published("groenendijk1990_ch7", *keys)]:
        rows = []
        for subject in ("chain", "chain, no preconditioner"):
            row, (waits, notes) = measured(key, subject, partial(_solve, model, not rows))
            row.error, row.against, row.notes = relative_error(waits, reference["mean_wait"]), "exact", notes
            rows.append(row)
        yield from (rows[0], versus(*rows))


@case()
def single_buffers(quick: bool) -> Iterator[Row]:
    """A ring of single buffers, at tol=1e-8 within 2 GB."""
    size = 6 if quick else 20
    yield solved(f"ring of {size}", ring(size), "chain", 1e-8, memory_limit=2e9)[0]


def _last_truncation(model: mp.Model, tol: float) -> dict[str, Any]:
    solution = mp.solve(model, "chain", tol)
    return solution.info["truncations"][-1]


@case()
def chain_cost(quick: bool) -> Iterator[Row]:
    """The last truncation of three 1-limited queues: as it grows with tol, and as the load nears its limit."""
    base = uneven(3, ("1-limited",))
    for share, tol in (
        [(0.5, 1e-3)]
        if quick
        else [(0.8, 1e-3), (0.8, 1e-6), (0.8, 1e-10), (0.7, 1e-4), (0.9, 1e-4), (0.95, 1e-4), (0.97, 1e-4)]
    ):
        row, last = measured(
            f"{share:.0%} of the limit, tol {tol:g}",
            "chain",
            partial(_last_truncation, at_share_of_limit(base, share), tol),
        )
        row.error, row.against = last["error"], "own estimate"
        pace = round(1e9 * last["seconds"] / last["states"] / last["iterations"])
        row.notes = {"states": last["states"], "iterations": last["iterations"], "ns a state and iteration": pace}
        yield row


@case()
def kernels(quick: bool) -> Iterator[Row]:
    """The bytes that each kernel must move in a second, on one core, beside those of a plain copy."""
    model = at_share_of_limit(uneven(3, ("1-limited",)), 0.5 if quick else 0.93)
    space = mp.solve(model, "chain", 1e-7)._details.attempt.stationary.network.base
    arrivals, link, mass, out = space.arrivals, Link.between(*space.departures(0)), *np.ones((2, len(space)))
    matrix, large = sum(part.nbytes for part in arrivals.matrix), np.ones((2, 10**5 if quick else 3 * 10**7))
    single = mass.astype(np.float32)
    calls = {
        "copy": (partial(np.copyto, *large), large.nbytes),
        "triangular solve": (partial(arrivals.resolve, mass, 1.0, 1.0, 1.0), 2 * mass.nbytes + matrix),
        "triangular solve, single": (partial(arrivals.resolve, single, 1.0, 1.0, 1.0), 2 * single.nbytes + matrix),
        "eight powers of A": (partial(arrivals.polynomial, mass, np.ones(9)), 8 * (3 * mass.nbytes + matrix)),
        "departures": (partial(link.add, mass, out), 24 * len(link.sources)),
    }
    speeds = []
    for name, (call, moved) in calls.items():
        row, _ = measured(f"{len(space):,} states", name, partial(_silently, call), repeats=20)
        speeds.append(moved / row.seconds)
        row.megabytes, row.notes = (
            None,
            {"GB/s": round(speeds[-1] / 1e9, 1), "share of the copy's": f"{speeds[-1] / speeds[0]:.0%}"},
        )
        yield row


def _silently(call: Any) -> None:
    call()


@case()
def second_thread(quick: bool) -> Iterator[Row]:
    """Each engine on all cores, and on one."""
    problems = {
        "chain": (next(published("groenendijk1990_ch7", "7.2-2a-rho0.8"))[1], 1e-6),
        "power_series": (uneven(10, ("1-limited", "gated"), 0.5), 1e-4),
        "branching": (uneven(10_000, ("gated",)), 1e-8),
        "simulation": (uneven(3, ("1-limited",), 0.6), 5e-4),
    }
    for method, (model, tol) in {"chain": (uneven(2, ("gated",)), 1e-3)}.items() if quick else problems.items():
        both, _ = solved("all cores", model, method, tol)
        with threadpool_limits(1), mock.patch.dict(os.environ, NUMBA_NUM_THREADS="1"):
            one, _ = solved("one core", model, method, tol)
        yield from (both, versus(both, one))
