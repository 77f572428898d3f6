"""`mcpoll solve`."""

from ..model import load
from .options import ModelFile, Solving, judged


def solve(file: ModelFile, options: Solving) -> None:
    """Solve a model and print its means."""
    with judged():
        options.show(options.solve(load(file)))
