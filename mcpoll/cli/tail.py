"""`mcpoll tail`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from ..errors import ModelError
from ..model import load
from ..model.spec import show, suggestion
from ..solution import plots
from ..solution.distribution import Distribution
from ..tables import Tabular, TextTable
from .options import ModelFile, PlotFile, SolveOptions, drawing, reporting_warnings
from .outputs import require_safe

_QUANTITIES = (
    "wait",
    "sojourn",
    "batch_sojourn",
    "cycle",
    "visit",
    "intervisit",
    "queue_length",
    "served_per_visit",
    "workload",
)


_QUANTITIES_OF_VISITS = ("cycle", "visit", "intervisit", "served_per_visit")  # a saturated queue has only these


@dataclass(repr=False)
class Tails(Tabular):
    """This is the table that `mcpoll tail` prints, with a row for each queue."""

    quantity: str
    percentiles: list[float]
    times: list[float]
    rows: list[dict[str, Any]]

    @classmethod
    def of(cls, quantity: str, laws: Mapping[str, Distribution], percentiles: list[float], times: list[float]) -> Tails:
        rows = [
            {
                "queue": name,
                "mean": law.mean(),
                "ppf": law.ppf([level / 100 for level in percentiles]).tolist(),
                "sf": law.sf(times).tolist(),
                "error": law.error,
                "method": law.method,
            }
            for name, law in laws.items()
        ]
        return cls(quantity, percentiles, times, rows)

    def to_dict(self) -> dict[str, Any]:
        return vars(self)

    def _table(self) -> TextTable:
        columns = [f"{level:.10g}%" for level in self.percentiles] + [f"P(> {t:g})" for t in self.times]
        rows = [
            [row["queue"], *(f"{x:.5g}" for x in (row["mean"], *row["ppf"], *row["sf"])), f"{row['error']:.0e}"]
            for row in self.rows
        ]
        methods = " and ".join(dict.fromkeys(row["method"] for row in self.rows))
        note = f"{self.quantity}, by {methods}; error bounds that of any probability"
        return TextTable(["queue", "mean", *columns, "error"], rows, [note])


def tail(
    file: ModelFile,
    percentile: Annotated[
        list[float] | None, typer.Option("--percentile", "-p", help="Such as 99.9. May be repeated.")
    ] = None,
    beyond: Annotated[
        list[float] | None, typer.Option("--beyond", "-t", help="Print P(X > this). May be repeated.")
    ] = None,
    queue: Annotated[list[str] | None, typer.Option("--queue", "-q", help="A name or number. Default: all.")] = None,
    of: Annotated[str, typer.Option(help=f"One of {', '.join(_QUANTITIES)}.")] = "wait",
    plot: PlotFile = None,
    *,
    options: SolveOptions,
) -> None:
    """Print percentiles and tail probabilities, and perhaps draw the tails."""
    quantity, percentiles = of.replace("-", "_"), percentile or ([] if beyond else [50, 90, 99, 99.9])
    if quantity not in _QUANTITIES:
        raise ModelError(f"unknown quantity {show(of)}; {suggestion(of, _QUANTITIES)}", ("--of",))
    for level in percentiles:
        if not 0 <= level < 100:
            raise ModelError(f"must be at least 0 and below 100, got {level:g}", ("--percentile",))
    if not all(map(math.isfinite, beyond or [])):
        raise ModelError(f"must be finite, got {show(beyond)}", ("--beyond",))
    model = load(file)
    require_safe({"--plot": plot})
    with reporting_warnings(), drawing(plot) as ax:
        solution = options.solve(model)
        if quantity == "workload":
            laws = {"all": solution.workload()}
        else:
            queues = [model.index(name) for name in queue or []]
            if not queue:
                queues = [i for i, q in enumerate(model.queues) if not q.saturated or quantity in _QUANTITIES_OF_VISITS]
            if not queues:
                raise ModelError(f"every queue is saturated, so none has a finite {quantity}; try --of cycle")
            laws = {model.names[index]: getattr(solution, quantity)(index) for index in queues}
        tails = Tails.of(quantity, laws, percentiles, beyond or [])
        options.show(tails)
        if ax:
            _draw(ax, laws, tails)


def _draw(ax: plots.Axes, laws: Mapping[str, Distribution], tails: Tails) -> None:
    """Draw each tail out to every percentile in the table, and to every time whose tail exceeds its error."""
    for (name, law), row in zip(laws.items(), tails.rows, strict=True):
        times = [time for time, tail in zip(tails.times, row["sf"], strict=True) if tail > law.sf_error(time)]
        label = f"queue {name}" if name.isdecimal() else name
        law.plot(ax, up_to=max([0, *row["ppf"], *times]), label=plots.literal(label))
    ax.set_ylim(bottom=min([ax.get_ylim()[0], *((1 - level / 100) / 2 for level in tails.percentiles)]))
    plots.mark_percentiles(ax, tails.percentiles)
