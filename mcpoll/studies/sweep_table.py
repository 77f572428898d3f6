"""The results of a sweep as a list, a table, a file and a picture."""

import os
from collections import defaultdict
from typing import Any

import numpy as np

from ..errors import ModelError
from ..extras import require
from ..model.spec import show, suggestion
from ..solution import plots
from ..solution.internals import arrays_of
from ..tables import Tabular, TextTable
from .collection import Models
from .outcomes import ARRAYS, Outcome, Solved
from .spreadsheet import write_csv

_MOST_LINES_IN_A_LEGEND = 12  # more would cover the plot


class Sweep(Tabular, list[Outcome]):
    """This list holds a result for each model of a sweep, and prints as a table.

    Each result is a `Solution` whose ``ok`` is True, or a `Failure` whose ``ok`` is False.

    Attributes
    ----------
    models : Models
        The models, in the order of the results.

    Examples
    --------
    >>> results = mp.sweep(mp.grid(mp.Model([mp.Queue(0.2, 1, "gated")], mp.Cyclic(0.5)), load=[0.5, 1.5]))
    >>> [(row["model"], round(row["mean_wait"], 6)) for row in results.rows()]
    [('load=0.5', 1.25), ('load=1.5', nan)]
    """

    def __init__(self, models: Models, results: list[Outcome]) -> None:
        super().__init__(results)
        self.models = models

    def rows(self) -> list[dict[str, Any]]:
        """Return one row for each queue of each model.

        Returns
        -------
        list of dict
            A row has the model's name, load and parameters, the queue's number, name and means, and then the method,
            whether it converged, and any failure.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated")], mp.Cyclic(0.5))
        >>> results = mp.sweep(mp.grid(model, load=[0.2, 0.5]))
        >>> [row["load"] for row in results.rows()]
        [0.2, 0.5]
        """
        rows = []
        for entry, result in zip(self.models.entries, self, strict=True):
            arrays = arrays_of(result) if isinstance(result, Solved) else vars(result)
            label = {"model": entry.name, "load": entry.model.load, **entry.parameters}
            verdict = {"method": result.method, "converged": result.converged, "failure": result.failure}
            for index, queue in enumerate(entry.model.queues):
                values = {name: float(arrays[name][index]) for name in ARRAYS}
                rows.append(label | {"queue": index, "name": queue.name} | values | verdict)
        return rows

    def to_dict(self) -> dict[str, Any]:
        """Return the results as plain data.

        Returns
        -------
        dict
            Its key "results" lists each model's name, parameters and solution or failure.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated")], mp.Cyclic(0.5))
        >>> results = mp.sweep(mp.grid(model, load=[0.2, 0.5]))
        >>> results.to_dict()["results"][1]["model"]
        'load=0.5'
        """
        pairs = zip(self.models.entries, self, strict=True)
        return {"results": [{"model": entry.name, **entry.parameters, **result.to_dict()} for entry, result in pairs]}

    def to_frame(self) -> Any:
        """Return `rows` as a pandas table.

        Returns
        -------
        pandas.DataFrame
            The table, with one row for each queue of each model.

        Raises
        ------
        ImportError
            If pandas is not installed.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated")], mp.Cyclic(0.5))
        >>> results = mp.sweep(mp.grid(model, load=[0.2, 0.5]))
        >>> results.to_frame()["mean_wait"].round(6).tolist()
        [0.5, 1.25]
        """
        return require("pandas", extra="pandas").DataFrame(self.rows())

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write `rows` to a CSV file.

        A name that a spreadsheet would not keep as text gets an apostrophe in front.

        Parameters
        ----------
        path : str or path
            The file, which is replaced if it exists.

        Raises
        ------
        ModelError
            If the file cannot be written.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated")], mp.Cyclic(0.5))
        >>> results = mp.sweep(mp.grid(model, load=[0.2, 0.5]))
        >>> results.to_csv("waits.csv")
        """
        write_csv(path, self.rows())

    def plot(self, ax: plots.Axes | None = None, x: str | None = None, y: str = "mean_wait") -> plots.Axes:
        """Draw ``y`` against the parameter ``x``, with a line for each queue and each setting of the others.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        x : str, optional
            A parameter of the grid, or "load". The default is the first parameter, or else the load.
        y : str, default "mean_wait"
            One of "mean_wait", "mean_sojourn", "mean_length", "throughput", "loss", "p_empty_at_poll" and "error".

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Raises
        ------
        ModelError
            If ``x`` or ``y`` is unknown.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated")], mp.Cyclic(0.5))
        >>> results = mp.sweep(mp.grid(model, load=[0.2, 0.5]))
        >>> results.plot(y="mean_length").get_xlabel()
        'load'
        """
        names = list(dict.fromkeys(name for entry in self.models.entries for name in entry.parameters))
        x = x or [*names, "load"][0]
        for value, known, place in ((x, [*names, "load"], "x"), (y, ARRAYS, "y")):
            if value not in known:
                raise ModelError(f"unknown quantity {show(value)}; {suggestion(value, known)}", (place,))
        lines = defaultdict(list)
        for row in self.rows():
            others = (f"{name}={row[name]}" for name in names if name != x and name in row)
            lines[", ".join([row["name"] or f"queue {row['queue']}", *others])].append((row.get(x, np.nan), row[y]))
        ax = plots.axes_or_new(ax)
        for label, points in lines.items():
            ax.plot(*np.array(sorted(points), dtype=float).T, marker="o", markersize=3, label=plots.literal(label))
        ax.set(xlabel=x, ylabel=y.replace("_", " "))
        ax.grid(True, alpha=0.3)
        if 0 < len(lines) <= _MOST_LINES_IN_A_LEGEND:
            ax.legend()
        return ax

    def _table(self) -> TextTable:
        rows, notes = [], []
        for entry, result in zip(self.models.entries, self, strict=True):
            start = [entry.name, f"{entry.model.load:.4g}"]
            if not result.ok:
                rows.append([*start, "", "failed", "", ""])
                notes.append(f"{entry.name}: {result.failure}")
                continue
            method = result.method + " (NOT converged)" * (not result.converged)
            for name, wait, error in zip(entry.model.names, result.mean_wait, result.error, strict=True):
                rows.append([*start, name, f"{wait:#.6g}", f"{error:.0e}", method])
        return TextTable(["model", "load", "queue", "mean wait", "error", "method"], rows, notes, left=(0, 2, 5))
