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
