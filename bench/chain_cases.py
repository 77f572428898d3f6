"""The chain on the published tables."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import mcpoll as mp
from mcpoll.engines import chain
from mcpoll.engines.budget import Budget
from tests.reference import rows

from .harness import Row, case, relative_error, timed


@case
def preconditioner(quick: bool) -> Iterator[Row]:
    """The whole solve at tol=1e-6, with the coarse level and without."""
    problems = [("groenendijk1990_ch6", "6.2-B-r0.9-beta0.8-0.8"), ("groenendijk1990_ch7", "7.1-1c-rho0.8")]
    for table, key in [("groenendijk1990_ch7", "7.1-1c-rho0.3")] if quick else problems:
        row = rows(table)[key]
        model = mp.Model.from_dict(row["model"])
        for subject, coarse in (("chain", True), ("chain, no preconditioner", False)):
            result, seconds = timed(partial(lambda m, c: chain.solve(m, Budget(1e-6, 300, 8e9), c), model, coarse))
            error = relative_error(result.mean_wait, row["reference"]["mean_wait"])
            yield Row(key, subject, seconds, error, {name: result.info[name] for name in ("states", "iterations")})


@case
def three_queue_tables(quick: bool) -> Iterator[Row]:
    """Tables 7.1 and 7.2 of Groenendijk (1990) at tol=1e-6."""
    for key, row in rows("groenendijk1990_ch7").items():
        if key.startswith(("7.1", "7.2")) and (key == "7.1-1a-rho0.3" or not quick):
            solution, seconds = timed(partial(mp.solve, mp.Model.from_dict(row["model"]), "chain", 1e-6), repeats=1)
            simulated = "mean_wait_se" in row["reference"]
            error = (
                solution.error.max() if simulated else relative_error(solution.mean_wait, row["reference"]["mean_wait"])
            )
            yield Row(key, "chain", seconds, error, {"states": solution.info["states"]})
