"""What a validation found."""

from __future__ import annotations

import math
import os
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..model import Model
from ..solution import plots
from ..system import System
from ..tables import Tabular, TextTable, plain
from .spreadsheet import write_csv

_LOADS = {"load below 0.4": 0.4 - 1e-9, "load 0.4 to 0.7": 0.7 - 1e-9, "load from 0.7": math.inf}
_ASYMMETRIES = {
    "asymmetry 1": 1 + 1e-9,
    "asymmetry to 3": 3 + 1e-9,
    "asymmetry 3 to 10": 10 + 1e-9,
    "asymmetry above 10": math.inf,
}
_PROBLEMS_SHOWN = 10  # keeps the printed report to a screen


def _empty_array() -> Floats:
    return np.zeros(0)


@dataclass(frozen=True, eq=False)
class ValidationRow:
    """This row compares an approximation with the reference on one model.

    The arrays have an entry for each queue, which is NaN at a saturated one. A row with a ``problem`` has no errors.

    Attributes
    ----------
    name : str
        The model's name.
    model : Model
        The model itself.
    approximation : ndarray
        The approximate mean waits.
    reference : ndarray
        The reference mean waits.
    reference_error : ndarray
        The relative error of the reference.
    reference_method : str or None
        The method that gave the reference.
    errors : ndarray
        The values of approximation / reference - 1, moved towards 0 by ``reference_error``.
    residual : float
        The approximation's residual in the pseudoconservation law, or NaN if that has no closed form.
    problem : str or None
        The reason why the model could not be compared.
    applies : bool
        It is False if the approximation refused the model, or all queues are saturated.
    overall_wait : float
        The reference's mean wait over all admitted customers.
    overall_errors : ndarray
        The same differences as in ``errors``, as shares of ``overall_wait``.

    References
    ----------
    Groenendijk, W. P. (1990). Conservation Laws in Polling Systems. PhD thesis, Utrecht, equation 7.33.

    Examples
    --------
    >>> row = mp.validate(lambda model: [0.6], mp.Model([mp.Queue(0.2, 1, "gated")], mp.Cyclic(0.5))).rows[0]
    >>> row.reference.round(6), row.errors.round(6)
    (array([0.5]), array([0.2]))
    """

    name: str
    model: Model = field(repr=False)
    approximation: Floats = field(default_factory=_empty_array)
    reference: Floats = field(default_factory=_empty_array)
    reference_error: Floats = field(default_factory=_empty_array)
    reference_method: str | None = None
    errors: Floats = field(default_factory=_empty_array)
    residual: float = math.nan
    problem: str | None = None
    applies: bool = True
    overall_wait: float = math.nan
    overall_errors: Floats = field(default_factory=_empty_array)

    @property
    def ok(self) -> bool:
        """This is True if the model was compared."""
        return self.problem is None

    @property
    def load(self) -> float:
        """This is the model's load."""
        return self.model.load

    @property
    def asymmetry(self) -> float:
        """This is the largest ratio between two queues' arrival rates, or between their mean services."""
        values = (self.model.arrival_rates, System.of(self.model).service_moments(1))
        return max(float(v.max() / v[v > 0].min()) if v.any() else 1.0 for v in values)

    def to_dict(self) -> dict[str, Any]:
        """Return the row as plain data, valid as JSON.

        Returns
        -------
        dict
            All attributes but ``model``, with ``load`` and ``asymmetry``.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated")], mp.Cyclic(0.5))
        >>> report = mp.validate(lambda model: [0.6], model)
        >>> report.rows[0].to_dict()["approximation"]
        [0.6]
        """
        names = [*(item.name for item in fields(self) if item.name != "model"), "load", "asymmetry"]
        names.sort(key=lambda name: name.startswith("overall"))  # the other columns keep their places in a CSV file
        return plain({name: getattr(self, name) for name in names})


class Summary(NamedTuple):
    """This summarises the relative errors at all queues of some models.

    Attributes
    ----------
    models : int
        The number of models.
    mean : float
        The mean of the absolute values of the errors.
    p95 : float
        Their 95th percentile.
    worst : float
        The largest of them.
    bias : float
        The mean of the errors with their signs.

    Examples
    --------
    >>> mp.validate(lambda model: [0.4], mp.Model([mp.Queue(0.2, 1, "gated")], mp.Cyclic(0.5))).summary.cells()
    ['1', '20.00%', '20.00%', '20.00%', '-20.00%']
    """

    models: int
    mean: float
    p95: float
    worst: float
    bias: float

    @classmethod
    def of(cls, rows: Sequence[ValidationRow], overall: bool = False) -> Summary:
        """Summarise the errors in ``rows``.

        Parameters
        ----------
        rows : sequence of ValidationRow
            The rows that were compared.
        overall : bool, default False
            Whether to take their ``overall_errors`` in place of their ``errors``.

        Returns
        -------
        Summary
            The summary, whose figures are NaN if there are no errors.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated")], mp.Cyclic(0.5))
        >>> report = mp.validate(lambda model: [0.6], model)
        >>> round(report.summary.of(report.compared, overall=True).worst, 6)
        0.2
        """
        errors = np.concatenate([_empty_array(), *(row.overall_errors if overall else row.errors for row in rows)])
        errors = np.full(1, math.nan) if np.isnan(errors).all() else errors[~np.isnan(errors)]
        sizes = np.abs(errors)
        return cls(len(rows), *map(float, (sizes.mean(), np.quantile(sizes, 0.95), sizes.max(), errors.mean())))

    def cells(self) -> list[str]:
        """Return the figures as text for a table.

        Returns
        -------
        list of str
            The number of models, and then the four errors in percent.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated")], mp.Cyclic(0.5))
        >>> report = mp.validate(lambda model: [0.6], model)
        >>> report.summary.cells()[-1]
        '+20.00%'
        """
        return [str(self.models), *(f"{value:.2%}" for value in self[1:4]), f"{self.bias:+.2%}"]


SUMMARY_HEADER = ("models", "mean", "95th percentile", "worst", "bias")


@dataclass(frozen=True, repr=False, eq=False)
class ValidationReport(Tabular):
    """This report says how wrong an approximation is, and prints as a table.

    Its figures are relative errors. They are NaN if no model could be compared.

    Attributes
    ----------
    name : str
        The name of the approximation.
    rows : tuple of ValidationRow
        One row for each model, in order.

    Examples
    --------
    >>> report = mp.validate("boxma_meister", mp.testbeds.published("groenendijk1990_ch6")[:3])
    >>> len(report.compared), report.failures
    (3, [])
    """

    name: str
    rows: tuple[ValidationRow, ...]

    @property
    def compared(self) -> list[ValidationRow]:
        """This lists the rows whose model was compared."""
        return [row for row in self.rows if row.ok]

    @property
    def failures(self) -> list[ValidationRow]:
        """This lists the rows with a problem other than a refusal."""
        return [row for row in self.rows if row.applies and not row.ok]

    @property
    def summary(self) -> Summary:
        """This summarises the errors of all models that were compared."""
        return Summary.of(self.compared)

    @property
    def overall_summary(self) -> Summary:
        """This summarises the errors relative to each model's overall mean wait."""
        return Summary.of(self.compared, overall=True)

    @property
    def mean_error(self) -> float:
        """This is the mean size of the errors at all queues."""
        return self.summary.mean

    @property
    def p95_error(self) -> float:
        """This is the 95th percentile of the sizes of the errors."""
        return self.summary.p95

    @property
    def max_error(self) -> float:
        """This is the size of the largest error."""
        return self.summary.worst

    @property
    def worst(self) -> ValidationRow | None:
        """This is the row with the largest error, or None if no model was compared."""
        return max(self.compared, key=lambda row: np.nanmax(np.abs(row.errors)), default=None)

    def _grouped(
        self, tops: dict[str, float], measure: Callable[[ValidationRow], float]
    ) -> dict[str, list[ValidationRow]]:
        """Return the compared rows by label. Each goes to the first of ``tops`` that its ``measure`` is within."""
        groups: dict[str, list[ValidationRow]] = {label: [] for label in tops}
        for row in self.compared:
            groups[next(label for label, top in tops.items() if measure(row) <= top)].append(row)
        return {label: rows for label, rows in groups.items() if rows}

    @property
    def by_load(self) -> dict[str, Summary]:
        """This maps each range of the load to a summary of its models."""
        return {label: Summary.of(rows) for label, rows in self._grouped(_LOADS, lambda row: row.load).items()}

    @property
    def by_asymmetry(self) -> dict[str, Summary]:
        """This maps each range of asymmetry to a summary of its models."""
        return {
            label: Summary.of(rows) for label, rows in self._grouped(_ASYMMETRIES, lambda row: row.asymmetry).items()
        }

    def to_dict(self) -> dict[str, Any]:
        """Return the report as plain data, valid as JSON.

        Returns
        -------
        dict
            The figures, the summaries by load and by asymmetry, and the rows.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated")], mp.Cyclic(0.5))
        >>> report = mp.validate(lambda model: [0.6], model)
        >>> round(report.to_dict()["max_error"], 6)
        0.2
        """
        groups = {
            name: {label: group._asdict() for label, group in getattr(self, name).items()}
            for name in ("by_load", "by_asymmetry")
        }
        figures = {name: getattr(self, name) for name in ("name", "mean_error", "p95_error", "max_error")}
        worst = self.worst and self.worst.name
        figures |= {"worst": worst, **groups, "overall_summary": self.overall_summary._asdict()}
        return plain(figures | {"rows": [row.to_dict() for row in self.rows]})

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write a CSV file with a line for each queue of each model.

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
        >>> report = mp.validate(lambda model: [0.6], model)
        >>> report.to_csv("errors.csv")
        """
        lines = []
        for row in self.rows:
            data = row.to_dict()
            for queue in range(len(row.model.queues)):
                own = {
                    key: (value[queue] if value else None) if isinstance(value, list) else value
                    for key, value in data.items()
                }
                lines.append({"model": own.pop("name"), "queue": queue, **own})
        write_csv(path, lines)

    def plot(self, ax: plots.Axes | None = None) -> plots.Axes:
        """Draw each queue's signed error against the load, coloured by asymmetry.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated")], mp.Cyclic(0.5))
        >>> report = mp.validate(lambda model: [0.6], model)
        >>> ax = report.plot()
        """
        ax = plots.axes_or_new(ax)
        ax.axhline(0, color="0.6", linewidth=0.8)
        for label, rows in self._grouped(_ASYMMETRIES, lambda row: row.asymmetry).items():
            points = np.array([(row.load, 100 * error) for row in rows for error in row.errors])
            ax.scatter(*points.T, s=14, alpha=0.7, label=label)
        ax.set(xlabel="load", ylabel="error of the mean wait (%)", title=plots.literal(self.name))
        if self.compared:
            ax.legend()
        return ax

    def _notes(self) -> list[str]:
        notes, compared = [], self.compared
        if worst := self.worst:
            queue = int(np.nanargmax(np.abs(worst.errors)))
            figures = f"{worst.approximation[queue]:.5g} for {worst.reference[queue]:.5g} ({worst.errors[queue]:+.2%})"
            notes.append(f"worst: model {worst.name}, {System.of(worst.model).label(queue)}: {figures}")
        if residuals := [abs(row.residual) for row in compared if not math.isnan(row.residual)]:
            notes.append(f"pseudoconservation residual: at most {max(residuals):.1e} in {len(residuals)} models")
        for method, count in Counter(row.reference_method for row in compared).items():
            error = max(np.nanmax(row.reference_error) for row in compared if row.reference_method == method)
            notes.append(f"reference: {count} by {method}, to {error:.0e} or better; that much is not counted as error")
        if left_out := sum(int(np.isnan(row.errors).sum()) for row in compared):
            notes.append(f"saturated queues left out: {left_out}")
        refusals = Counter(row.problem for row in self.rows if not row.applies)
        notes += [f"refused {count}: {reason}" for reason, count in refusals.most_common(_PROBLEMS_SHOWN)]
        notes += [f"FAILED on model {row.name}: {row.problem}" for row in self.failures[:_PROBLEMS_SHOWN]]
        if (more := len(self.failures) - _PROBLEMS_SHOWN) > 0:
            notes.append(f"FAILED on {more} more; see the rows")
        return notes

    def _table(self) -> TextTable:
        groups = {"all": self.summary, **self.by_load, **self.by_asymmetry, "all / overall wait": self.overall_summary}
        rows = [[label, *group.cells()] for label, group in groups.items() if self.compared]
        return TextTable([self.name, *SUMMARY_HEADER], rows, self._notes() + ["no model was compared"] * (not rows))
