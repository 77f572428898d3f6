"""`mcpoll sweep`."""

import math
import sys
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from .. import studies
from ..errors import ModelError
from ..model import load
from ..model.paths import PATH_EXAMPLE, is_path
from ..model.spec import show
from ..studies.collection import Entry, Models
from ..studies.executors import executor_for
from ..studies.grids import MOST_POINTS, PARAMETERS
from .options import FELL_SHORT, SolveOptions, StudyOptions, drawing, reporting_warnings

_VARY = (
    f"NAME=1,2,5 or NAME=FROM:TO:STEP. NAME is a path such as {PATH_EXAMPLE}, or one of {', '.join(PARAMETERS)}. "
    "May be repeated."
)


def sweep(
    files: Annotated[list[Path], typer.Argument(help="Models in TOML or JSON.", show_default=False)],
    vary: Annotated[list[str] | None, typer.Option("--vary", "-v", help=_VARY)] = None,
    queue: Annotated[str | None, typer.Option("--queue", "-q", help="Vary the discipline only here.")] = None,
    *,
    study: StudyOptions,
    options: SolveOptions,
) -> None:
    """Solve many models, or each over a grid of parameters."""
    axes = dict(map(_axis, vary or []))
    if len(axes) < len(vary or []):
        raise ModelError("names a parameter twice; list all its values at once", ("--vary",))
    entries = []
    for file in files:
        prefix = str(file) if len(files) > 1 or not axes else ""
        for entry in studies.grid(load(file), queue, axes).entries:
            entries.append(Entry(entry.model, ": ".join(filter(None, [prefix, entry.name])), entry.parameters))
    study.require_safe_outputs()
    with reporting_warnings(), drawing(study.plot) as ax, executor_for(study.workers, study.scheduler) as executor:
        results = studies.sweep(Models(entries), executor, study.store, sys.stderr.isatty(), **options.keywords)
        options.show(results)
        study.save(results, ax)
    if not all(result.ok for result in results):
        raise typer.Exit(FELL_SHORT)


def _axis(text: str) -> tuple[str, list[float]]:
    """Return the name and the values in one use of --vary, which is NAME=1,2,5 or NAME=FROM:TO:STEP."""
    name, _, values = (part.strip() for part in text.rpartition("="))
    try:
        if not name:
            raise ValueError
        if ":" not in values:
            numbers = [float(value) for value in values.split(",")]
        else:
            first, last, step = [*map(float, values.split(":")), 1.0][:3]
            if values.count(":") == 1 and (first % 1 or last % 1):
                raise ValueError
            if not 0 < (count := math.floor((last - first) / step + 1e-9) + 1) <= MOST_POINTS or values.count(":") > 2:
                raise ValueError
            numbers = [float(f"{value:.12g}") for value in first + step * np.arange(count)]
    except (ValueError, ArithmeticError):
        raise ModelError(f"must look like load=0.2:0.8:0.1 or k=1,2,4, got {show(text)}", ("--vary",)) from None
    return name if is_path(name) else name.lower(), [int(value) if value.is_integer() else value for value in numbers]
