"""`mcpoll optimize` and `mcpoll max-load`."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from .. import design
from ..errors import ModelError
from ..model import Model, load
from ..model.paths import PATH_EXAMPLE, SHORT_NAMES
from ..model.saving import save
from ..solving import DEFAULT_SECONDS
from ..studies.executors import executor_for
from .by_queue import numbers_by_queue
from .options import FELL_SHORT, AsJson, ModelFile, Scheduler, Workers, reporting_warnings, show_result
from .outputs import require_safe

_VARY = f"A path such as {PATH_EXAMPLE}, or one of {', '.join(SHORT_NAMES)}, order, table, probs. May be repeated."


@dataclass(frozen=True)
class DesignOptions:
    """These are the options of every command that answers with a better model."""

    out: Annotated[
        Path | None,
        typer.Option("--out", "--output", "-o", help="Write the model found to this new .toml or .json file."),
    ] = None
    force: Annotated[bool, typer.Option("--force", help="Let --out replace a file, other than the input.")] = False
    time_limit: Annotated[float, typer.Option(help="Seconds.")] = DEFAULT_SECONDS
    as_json: AsJson = False

    def load(self, source: Path) -> Model:
        """Read the model, and refuse an ``--out`` that would destroy a file."""
        model = load(source)
        if self.out is None:
            return model
        require_safe({"--out": self.out})
        if self.out.suffix.lower() not in (".toml", ".json"):
            raise ModelError("must end in .toml or .json", file=str(self.out))
        if self.out.exists() and not self.force:
            raise ModelError("exists; give --force to replace it", file=str(self.out))
        return model

    def show_and_save(self, result: Any) -> None:
        """Print the result and then save its model, so that the result is not lost if the file cannot be written."""
        show_result(result, self.as_json)
        if self.out is not None:
            save(result.model, self.out)


def optimize(
    file: ModelFile,
    vary: Annotated[list[str], typer.Option("--vary", "-v", help=_VARY, show_default=False)],
    queue: Annotated[
        list[str] | None, typer.Option("--queue", "-q", help="Vary the discipline only here. May be repeated.")
    ] = None,
    weights: Annotated[
        list[str] | None,
        typer.Option(help="3,1 or QUEUE=WEIGHT, which may be repeated. Default: the shares of the arrivals."),
    ] = None,
    objective: Annotated[str, typer.Option(help="sum, or max for the fair design.")] = "sum",
    max_wait: Annotated[
        list[str] | None,
        typer.Option(help="A limit on mean waits: TIME for all, or QUEUE=TIME, which may be repeated."),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Of the search, and of any simulation.")] = 0,
    workers: Workers = None,
    scheduler: Scheduler = None,
    *,
    options: DesignOptions,
) -> None:
    """Find the best limits, probabilities, order or table, and print the waits before and after."""
    model = options.load(file)
    names = [name for entry in vary for name in _split_at_commas(entry)]
    factors = numbers_by_queue(weights, "--weights", "WEIGHT", takes_list=True)
    arguments = model, names, factors, objective, numbers_by_queue(max_wait, "--max-wait", "TIME"), queue
    with reporting_warnings(), executor_for(workers, scheduler) as executor:
        found = design.optimize(*arguments, options.time_limit, seed, executor, sys.stderr.isatty())
        options.show_and_save(found)
    if not found.feasible:
        raise typer.Exit(FELL_SHORT)


def max_load(
    file: ModelFile,
    wait: Annotated[
        list[str],
        typer.Option("--wait", "-w", help="TIME for all, or QUEUE=TIME, which may be repeated.", show_default=False),
    ],
    percentile: Annotated[
        float | None, typer.Option("--percentile", "-p", help="Bound this percentile, such as 99, not the mean.")
    ] = None,
    tol: Annotated[float | None, typer.Option(help="How near to its limit the wait must come, relatively.")] = None,
    *,
    options: DesignOptions,
) -> None:
    """Find the largest factor on all arrival rates that keeps the waits within a limit."""
    model = options.load(file)
    limits = numbers_by_queue(wait, "--wait", "TIME")
    with reporting_warnings():
        options.show_and_save(design.max_load(model, limits, percentile, tol, options.time_limit, sys.stderr.isatty()))


def _split_at_commas(text: str) -> list[str]:
    """Split a list of parameters. A comma within brackets is part of a queue's name."""
    names: list[str] = []
    for piece in text.split(","):
        if names and names[-1].count("[") > names[-1].count("]"):
            names[-1] += "," + piece
        else:
            names.append(piece)
    return [name.strip() for name in names]
