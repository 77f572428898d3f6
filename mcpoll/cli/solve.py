"""`mcpoll solve`."""

from __future__ import annotations

import typer

from ..solving import DEFAULT_SECONDS, DEFAULT_TOL
from .options import FELL_SHORT, AsJson, MemoryLimit, Method, ModelFile, TimeLimit, Tol, show, solve_file


def solve(
    file: ModelFile,
    method: Method = "auto",
    tol: Tol = DEFAULT_TOL,
    time_limit: TimeLimit = DEFAULT_SECONDS,
    memory_limit: MemoryLimit = None,
    as_json: AsJson = False,
) -> None:
    """Solve a model and print its means."""
    solution = solve_file(file, method, tol, time_limit, memory_limit)
    show(solution, as_json)
    if not solution.converged:
        raise typer.Exit(FELL_SHORT)
