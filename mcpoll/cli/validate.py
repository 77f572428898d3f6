"""`mcpoll validate`."""

import contextlib
import importlib
import runpy
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from .. import studies
from ..approximations import BUILT_IN
from ..errors import ModelError
from ..model import load
from ..model.inputs import note_input
from ..model.spec import show, suggestion
from ..studies import testbeds
from ..studies.executors import executor_for
from ..studies.validation_report import SUMMARY_HEADER, ValidationReport
from ..tables import Tabular, TextTable
from .options import FELL_SHORT, SolveOptions, StudyOptions, drawing, reporting_warnings

_BEDS = ("published", "exact", "random", *testbeds.SOURCES)
_WHAT = f"One of {', '.join(BUILT_IN)}; all; or your own, as FILE.py:FUNCTION or MODULE:FUNCTION."


@dataclass(repr=False)
class Comparison(Tabular):
    """This is the table that `mcpoll validate all` prints, with a row for each approximation."""

    reports: list[ValidationReport]

    def to_dict(self) -> dict[str, Any]:
        return {report.name: report.to_dict() for report in self.reports}

    def _table(self) -> TextTable:
        rows = [
            [report.name, *report.summary.cells(), f"{report.overall_summary.mean:.2%}"]
            for report in self.reports
            if report.compared
        ]
        failed = [
            f"{report.name} FAILED on {len(report.failures)} models" for report in self.reports if report.failures
        ]
        return TextTable(["approximation", *SUMMARY_HEADER, "mean / overall wait"], rows, failed)


def validate(
    approximation: Annotated[str, typer.Argument(help=_WHAT, show_default=False)],
    files: Annotated[list[Path] | None, typer.Argument(help="Models. Default: the published ones.")] = None,
    bed: Annotated[list[str] | None, typer.Option(help=f"One of {', '.join(_BEDS)}. May be repeated.")] = None,
    count: Annotated[int, typer.Option(help="How many random models.")] = 100,
    seed: Annotated[int, typer.Option(help="For the random models.")] = 0,
    *,
    study: StudyOptions,
    options: SolveOptions,
) -> None:
    """Measure how wrong an approximation of the mean waits is."""
    if approximation == "all" and (study.csv or study.plot):
        raise ModelError("a file or picture shows one approximation; name it in place of all")
    named = list(BUILT_IN) if approximation == "all" else [approximation]
    subjects = [_users_function(name) if ":" in name else name for name in named]
    models = studies.Models.of({str(file): load(file) for file in files or []})
    for name in bed or ["published"] * (not files):
        models += _testbed(name, count, seed)
    study.require_safe_outputs()
    with reporting_warnings(), drawing(study.plot) as ax, executor_for(study.workers, study.scheduler) as executor:
        keywords = {"executor": executor, "store": study.store, "progress": sys.stderr.isatty(), **options.keywords}
        with contextlib.redirect_stdout(sys.stderr):  # a user's print must not spoil the JSON
            reports = [studies.validate(subject, models, **keywords) for subject in subjects]
        options.show(Comparison(reports) if approximation == "all" else reports[0])
        study.save(reports[0], ax)
    if any(report.failures for report in reports) or not any(report.compared for report in reports):
        raise typer.Exit(FELL_SHORT)


def _testbed(name: str, count: int, seed: int) -> studies.Models:
    if name not in _BEDS:
        raise ModelError(f"unknown test bed {show(name)}; {suggestion(name, _BEDS)}", ("--bed",))
    if name == "random":
        return testbeds.random_models(count, seed=seed)
    if name in testbeds.SOURCES:
        return testbeds.published(name)
    return testbeds.published(exact_only=name == "exact")


def _users_function(text: str) -> Any:
    """Load the function that FILE.py:FUNCTION or MODULE:FUNCTION names."""
    source, _, name = text.rpartition(":")
    sys.path.append(str(Path(source).parent if source.endswith(".py") else Path.cwd()))
    try:
        with contextlib.redirect_stdout(sys.stderr):
            names = runpy.run_path(source) if source.endswith(".py") else vars(importlib.import_module(source))
    except Exception as error:
        raise ModelError(f"cannot be loaded: {type(error).__name__}: {error}", file=source) from None
    if file := names.get("__file__"):
        note_input(Path(file))
    if not callable(names.get(name)):
        functions = [key for key, value in names.items() if callable(value)]
        raise ModelError(f"has no function {show(name)}; {suggestion(name, functions)}", file=source)
    return names[name]
