"""Options and exit statuses that commands share. A command takes a whole group as one parameter."""

import inspect
import json
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, is_dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from .. import deadline
from ..errors import AccuracyWarning, ModelError
from ..extras import require
from ..model import Model
from ..model.inputs import recording_inputs
from ..progress import compile_notice
from ..solution import Solution
from ..solving import DEFAULT_SECONDS, DEFAULT_TOL, METHODS, Request, warned_if_short
from ..tables import printable
from .interruption import INTERRUPTED, interruptible
from .outputs import require_safe

FELL_SHORT = 1
BAD_INPUT = 2

ModelFile = Annotated[Path, typer.Argument(help="A model in TOML or JSON.", show_default=False)]
PlotFile = Annotated[Path | None, typer.Option(help="Save a picture here, such as out.png or out.pdf.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON in place of a table.")]
Workers = Annotated[int | None, typer.Option(min=1, max=1024, help="Solve in so many local processes.")]
Scheduler = Annotated[str | None, typer.Option(help="Solve on the Dask cluster with this address.")]


def show_result(result: Any, as_json: bool) -> None:
    print(json.dumps(result.to_dict(), indent=2, allow_nan=False) if as_json else result)


def _as_given(context: typer.Context, parameter: typer.CallbackParam, value: float) -> float:
    """Return `DEFAULT_TOL` itself if --tol was left out, since `solve` tells it from the same number given."""
    source = context.get_parameter_source("tol")
    return DEFAULT_TOL if value == DEFAULT_TOL and source is not None and source.name == "DEFAULT" else value


@dataclass(frozen=True)
class SolveOptions:
    """These are the options of every command that solves a model."""

    method: Annotated[str, typer.Option(help=f"One of {', '.join(METHODS)}.")] = "auto"
    tol: Annotated[float, typer.Option(help="The relative error wanted in each mean wait.", callback=_as_given)] = (
        DEFAULT_TOL
    )
    time_limit: Annotated[float, typer.Option(help="Seconds.")] = DEFAULT_SECONDS
    memory_limit: Annotated[
        float | None, typer.Option(help="Bytes, such as 2e9. Default: half of what is allowed, at most 8e9.")
    ] = None
    plain: Annotated[bool, typer.Option("--plain", help="Simulate without control variates.")] = False
    as_json: AsJson = False

    @property
    def keywords(self) -> dict[str, Any]:
        """These are the keyword arguments for `solve`, and for whatever hands its options on to it."""
        named = {name: value for name, value in vars(self).items() if name not in ("plain", "as_json")}
        return named | {"control_variates": not self.plain}

    def solve(self, model: Model) -> Solution:
        """Solve ``model`` with these options. Ctrl-C ends the command with the best means so far."""
        request = Request.of(**self.keywords)
        with interruptible():
            solution = request.solve(model, sys.stderr.isatty())
            if deadline.is_interrupted():
                self.show(solution)
                print(f"stopped by Ctrl-C at a relative error of {solution.error.max():.1e}", file=sys.stderr)
                raise typer.Exit(INTERRUPTED)
        return warned_if_short(solution)

    def show(self, result: Any) -> None:
        show_result(result, self.as_json)


@dataclass(frozen=True)
class StudyOptions:
    """These are the options of every command that solves many models."""

    csv: Annotated[Path | None, typer.Option(help="Write a line for each model and queue here.")] = None
    plot: PlotFile = None
    store: Annotated[Path | None, typer.Option(help="Keep each result in this file, and resume from it.")] = None
    workers: Workers = None
    scheduler: Scheduler = None

    def require_safe_outputs(self) -> None:
        """Refuse outputs that would destroy a file. A slip such as ``--csv *.json`` names a model that is no input."""
        require_safe({"--csv": self.csv, "--plot": self.plot, "--store": self.store})
        if self.csv is not None and self.csv.is_file() and self.csv.suffix.lower() != ".csv":
            raise ModelError("exists and does not end in .csv, so it is not overwritten", file=str(self.csv))

    def save(self, result: Any, ax: Any) -> None:
        if self.csv:
            result.to_csv(self.csv)
        if ax:
            result.plot(ax)


def with_groups(command: Callable[..., None], without: Sequence[str] = (), **defaults: Any) -> Callable[..., None]:
    """Turn each parameter that is a dataclass into an option for each of its fields, except those ``without``."""
    parameters, groups = [], {}
    for parameter in inspect.signature(command, eval_str=True).parameters.values():
        if isinstance(group := parameter.annotation, type) and is_dataclass(group):
            fields = [field for field in inspect.signature(group).parameters.values() if field.name not in without]
            parameters += [field.replace(default=defaults.get(field.name, field.default)) for field in fields]
            groups[parameter.name] = group, [field.name for field in fields]
        else:
            parameters.append(parameter)

    @wraps(command)
    def run(**values: Any) -> None:
        made = {name: group(**{key: values.pop(key) for key in keys}) for name, (group, keys) in groups.items()}
        with recording_inputs():
            command(**values, **made)

    signature = inspect.Signature([parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters])
    run.__signature__ = signature  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


@contextmanager
def reporting_warnings() -> Iterator[None]:
    """Print the warnings given inside, and end with the status `FELL_SHORT` if one is about accuracy."""
    with warnings.catch_warnings(record=True) as caught, compile_notice():
        warnings.simplefilter("always", AccuracyWarning)
        yield
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        print(f"warning: {printable(message)}", file=sys.stderr)
    if any(warning.category is AccuracyWarning for warning in caught):
        raise typer.Exit(FELL_SHORT)


@contextmanager
def drawing(file: Path | None) -> Iterator[Any]:
    """Yield axes that are saved to ``file`` at the end, or None. A bad file name is refused before any work."""
    if file is None:
        yield None
        return
    figure = require("matplotlib.figure", extra="plot").Figure(layout="constrained")
    if file.suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
        raise ModelError("needs an ending such as .png, .svg or .pdf", file=str(file))
    yield figure.subplots()
    try:
        figure.savefig(file, dpi=120)
    except OSError as error:
        raise ModelError(f"cannot be written: {error.strerror}", file=str(file)) from None
