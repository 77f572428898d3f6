"""Arguments and exit statuses that several commands share."""

from __future__ import annotations

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from .. import solving
from ..model import load
from ..solution import Solution

FELL_SHORT = 1
BAD_INPUT = 2

ModelFile = Annotated[Path, typer.Argument(help="A model in TOML or JSON.", show_default=False)]
Method = Annotated[str, typer.Option(help=f"One of {', '.join(solving.METHODS)}.")]
Tol = Annotated[float, typer.Option(help="The relative error wanted in each mean wait.")]
TimeLimit = Annotated[float, typer.Option(help="Seconds.")]
MemoryLimit = Annotated[
    float | None, typer.Option(help="Bytes, such as 2e9. Default: half of the machine's, at most 8e9.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON in place of a table.")]


def solve_file(file: Path, method: str, tol: float, time_limit: float, memory_limit: float | None) -> Solution:
    return solving.solve(load(file), method, tol, time_limit, memory_limit, progress=sys.stderr.isatty())


def show(result: Any, as_json: bool) -> None:
    print(json.dumps(result.to_dict(), indent=2, allow_nan=False) if as_json else result)
