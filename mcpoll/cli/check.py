"""`mcpoll check`."""

import typer

from .. import laws
from ..model import load
from .options import FELL_SHORT, ModelFile, SolveOptions, reporting_warnings


def check(file: ModelFile, options: SolveOptions) -> None:
    """Solve a model and test the solution against every law that applies. If none does, that is no pass."""
    with reporting_warnings():
        report = laws.check(options.solve(load(file)))
        options.show(report)
    if not report.ok:
        raise typer.Exit(FELL_SHORT)
