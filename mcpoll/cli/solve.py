"""`mcpoll solve`."""

from __future__ import annotations

from ..solving import DEFAULT_SECONDS, DEFAULT_TOL
from .options import AsJson, MemoryLimit, Method, ModelFile, TimeLimit, Tol, judged, show, solve_file


def solve(
    file: ModelFile,
    method: Method = "auto",
    tol: Tol = DEFAULT_TOL,
    time_limit: TimeLimit = DEFAULT_SECONDS,
    memory_limit: MemoryLimit = None,
    as_json: AsJson = False,
) -> None:
    """Solve a model and print its means."""
    with judged():
        show(solve_file(file, method, tol, time_limit, memory_limit), as_json)
