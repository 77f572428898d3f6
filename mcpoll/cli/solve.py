"""`mcpoll solve`."""

from ..model import load
from .options import ModelFile, SolveOptions, reporting_warnings


def solve(file: ModelFile, options: SolveOptions) -> None:
    """Solve a model and print its means."""
    with reporting_warnings():
        options.show(options.solve(load(file)))
