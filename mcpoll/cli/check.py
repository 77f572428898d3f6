"""`mcpoll check`."""

from __future__ import annotations

import typer

from .. import laws
from ..solving import DEFAULT_SECONDS, DEFAULT_TOL
from .options import FELL_SHORT, AsJson, MemoryLimit, Method, ModelFile, TimeLimit, Tol, judged, show, solve_file


def check(
    file: ModelFile,
    method: Method = "auto",
    tol: Tol = DEFAULT_TOL,
    time_limit: TimeLimit = DEFAULT_SECONDS,
    memory_limit: MemoryLimit = None,
    as_json: AsJson = False,
) -> None:
    """Solve a model and test the solution against every law that applies."""
    with judged():
        report = laws.check(solve_file(file, method, tol, time_limit, memory_limit))
        show(report, as_json)
    if not report.ok:
        raise typer.Exit(FELL_SHORT)
