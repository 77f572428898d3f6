"""`check` uses every law as a test of a solution."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..engines.result import Transform
from ..errors import UnsupportedError
from ..model import Model
from ..solution import Solution
from ..solution.internals import (
    details_of,
    is_simulated,
    mean_and_error,
    method_of,
    require_solution,
    sampling_error,
    without_fallback,
)
from ..system import System
from ..tables import Tabular, TextTable, plain
from . import cycles, two_queues
from .conserved import conservation, pseudoconservation, symmetric_wait
from .decomposition import fuhrmann_cooper, work_decomposition
from .scope import conserves_work, server_features

_MARGIN = 3  # on the solution's error, which is itself an estimate
_ROUNDING = 1e-10  # relative: that of the laws' own formulas
_UNTESTED = "NOT CHECKED: no law applies, so nothing is known of whether this solution is right"


@dataclass(frozen=True)
class CheckRow:
    """A row holds the test of one law. Of a law that gives several figures, it shows the one that is furthest off.

    Attributes
    ----------
    law : str
        The name of the law.
    expected : float
        The figure that the law gives.
    found : float
        The figure in the solution.
    difference : float
        ``found`` less ``expected``.
    tolerance : float
        The largest absolute difference that passes.
    ok : bool
        Whether the difference is within the tolerance.
    where : str
        The queue or the point that the figure belongs to.

    Examples
    --------
    >>> solution = mp.solve(mp.Model([mp.Queue(0.1, 1, "1-limited")], mp.Cyclic(0.5)), method="chain")
    >>> row = mp.check(solution).rows[0]
    >>> row.law, row.ok
    ('pseudoconservation', True)
    """

    law: str
    expected: float
    found: float
    difference: float
    tolerance: float
    ok: bool
    where: str = ""


@dataclass(frozen=True, repr=False)
class CheckReport(Tabular):
    """This report holds the tests of a solution against the laws.

    It prints as a table, and counts as true if it is `ok`.

    Attributes
    ----------
    rows : tuple of CheckRow
        A row for each law that applies.
    skipped : dict
        The reason why each other law does not apply, by the law's name.

    Examples
    --------
    >>> solution = mp.solve(mp.Model([mp.Queue(0.1, 1, "1-limited")], mp.Cyclic(0.5)), method="chain")
    >>> mp.check(solution).skipped["saturated throughput"]
    'it needs a saturated queue'
    """

    rows: tuple[CheckRow, ...]
    skipped: dict[str, str]

    @property
    def ok(self) -> bool:
        """Whether some law was tested and none failed."""
        return self.verdict == "passed"

    @property
    def verdict(self) -> Literal["passed", "failed", "untested"]:
        """The verdict is "passed", "failed", or "untested" if no law applies."""
        if not self.rows:
            return "untested"
        return "passed" if all(row.ok for row in self.rows) else "failed"

    def __bool__(self) -> bool:
        return self.ok

    def to_dict(self) -> dict[str, Any]:
        """Return the report as plain data that is valid as JSON.

        Returns
        -------
        dict
            The keys are ``ok``, ``verdict``, ``rows`` and ``skipped``.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.1, 1, "1-limited", capacity=2, count=2)], mp.Cyclic(0.5))
        >>> solution = mp.solve(model, method="chain")
        >>> mp.check(solution).to_dict()["verdict"]
        'passed'
        """
        rows = [asdict(row) for row in self.rows]
        return plain({"ok": self.ok, "verdict": self.verdict, "rows": rows, "skipped": self.skipped})

    def _table(self) -> TextTable:
        rows = [_cells(row) for row in self.rows]
        notes = [f"skipped {law}: {reason}" for law, reason in self.skipped.items()]
        header = ["law", "at", "expected", "found", "difference", "tolerance", "verdict"]
        return TextTable(header, rows, notes if rows else [*notes, _UNTESTED], left=(0, 1, 6))


def _cells(row: CheckRow) -> list[str]:
    figures = f"{row.expected:.9g}", f"{row.found:.9g}", f"{row.difference:.1e}", f"{row.tolerance:.1e}"
    return [row.law, row.where, *figures, "ok" if row.ok else "FAILED"]


Figures = tuple[ArrayLike, ArrayLike, ArrayLike, list[str]]
"""Expected values (NaN: none), found values, how far the errors of all inputs could part them, and their labels."""


def check(solution: Solution) -> CheckReport:
    """Test a solution against every law that applies to its model.

    A law passes if it holds to within three times the errors of its inputs.

    Parameters
    ----------
    solution : Solution
        A result of `solve` or `simulate`.

    Returns
    -------
    CheckReport
        The outcome for each law. A law that fails raises no exception.

    Raises
    ------
    ModelError
        If ``solution`` is not a solution.

    Examples
    --------
    >>> solution = mp.solve(mp.Model([mp.Queue(0.1, 1, "1-limited")], mp.Cyclic(0.5)), method="chain")
    >>> mp.check(solution).verdict
    'passed'
    """
    require_solution(solution)
    rows, skipped, solution = [], {}, without_fallback(solution)
    method = method_of(solution)
    for law, figures in _laws(System.of(solution.model)):
        if method and law in method.built_in_laws:
            skipped[law] = f"method {method.name!r} obeys it by construction, so it would prove nothing"
            continue
        try:
            with np.errstate(invalid="ignore"):  # an error may be infinite
                rows.append(_worst(law, *figures(solution)))
        except UnsupportedError as reason:
            skipped[law] = str(reason).partition("; ")[0]  # any advice is for a caller of the law itself
    return CheckReport(tuple(rows), skipped)


def _laws(system: System) -> Iterator[tuple[str, Callable[[Solution], Figures]]]:
    """Yield the name of each law, with the function that gives its figures for a solution."""
    yield "conservation", partial(_weighted_waits, lambda solution: conservation(solution.model))
    yield "pseudoconservation", partial(_weighted_waits, _with_switching)
    yield "symmetric wait", partial(_waits, lambda model: (symmetric_wait(model), 0))
    yield "Little", _little
    if server_features(system):  # elsewhere the mean cycle and visit say as much
        yield "utilisation", _utilisations
    yield "mean cycle", partial(_periods, "cycle", cycles.mean_cycle)
    yield "mean visit", partial(_periods, "visit", cycles.mean_visit)
    yield "mean intervisit", partial(_periods, "intervisit", cycles.mean_intervisit)
    yield "saturated throughput", _throughputs
    yield "empty at poll", _empty_polls
    yield "work decomposition", _work
    yield "Fuhrmann-Cooper", _departures
    for name, solve in two_queues.SOLUTIONS.items():
        yield name, partial(_waits, partial(_means_and_error, solve))


def _worst(law: str, expected: ArrayLike, found: ArrayLike, error: ArrayLike, labels: list[str]) -> CheckRow:
    """Return the row for the figure that is furthest off, relative to its tolerance."""
    expected, found, error = np.broadcast_arrays(np.atleast_1d(expected), found, error)
    if np.isnan(expected).all():
        raise UnsupportedError("it says nothing of these queues")
    expected = np.where(np.isinf(error), np.nan, expected)  # such a comparison could not fail
    if np.isnan(expected).all():
        raise UnsupportedError("the solution's error is unbounded")
    tolerance = _MARGIN * error + _ROUNDING * np.abs(expected) + 1e-300
    excess = np.nan_to_num(np.abs(found - expected) / tolerance, nan=np.inf, posinf=np.inf)
    k = int(np.where(np.isnan(expected), -1, excess).argmax())
    want, got = float(expected[k]), float(found[k])
    return CheckRow(law, want, got, got - want, float(tolerance[k]), bool(excess[k] <= 1), labels[k])


def _queues(solution: Solution, chosen: list[int] | None = None) -> list[str]:
    return list(map(System.of(solution.model).label, chosen or range(len(solution.mean_wait))))


def _some_queues(solution: Solution) -> list[int]:
    """Return up to five queues, none saturated, on which to test a law that needs a distribution for each."""
    finite = np.flatnonzero(~System.of(solution.model).saturated)
    if not len(finite):
        raise UnsupportedError("it needs a queue that is not saturated")
    return finite[np.unique(np.linspace(0, len(finite) - 1, 5).round()).astype(int)].tolist()


def _with_switching(solution: Solution) -> Any:
    system = System.of(solution.model)
    if conserves_work(system) and not system.saturated.any():
        raise UnsupportedError("without switch-over times it is the conservation law")
    return pseudoconservation(solution.model, solution)


def _weighted_waits(make_law: Callable[[Solution], Any], solution: Solution) -> Figures:
    law = make_law(solution)
    error = law.weighted(np.sign(law.weights) * solution.mean_wait * solution.error)
    if law.measured:
        error += _worst_error(solution) * _mean_work(solution) + law.error
    return law.rhs, law.weighted(solution.mean_wait), error, ["all"]


def _mean_work(solution: Solution) -> float:
    """Return the mean services of all customers present, saturated queues aside."""
    system = System.of(solution.model)
    return float(np.where(system.saturated, 0, solution.mean_length) @ system.service_moments(1))


def _worst_error(solution: Solution) -> float:
    return float(solution.error[~np.isnan(solution.mean_wait)].max(initial=0))


def _means_and_error(solve: Callable[[Model], Any], model: Model) -> tuple[Any, float]:
    result = solve(model)
    return result.mean_wait, result.error


def _waits(exact: Callable[[Model], tuple[Any, float]], solution: Solution) -> Figures:
    waits, error = exact(solution.model)
    return waits, solution.mean_wait, waits * (solution.error + error), _queues(solution)


def _little(solution: Solution) -> Figures:
    """Compare the lengths that Little's law gives with the means of the queue-length distributions."""

    chosen = _some_queues(solution)
    sojourn = solution.mean_wait + System.of(solution.model).service_moments(1)
    laws = [solution.queue_length(queue) for queue in chosen]
    lengths, errors = np.array([mean_and_error(law) for law in laws]).T
    expected = np.where(solution.throughput > 0, solution.throughput * sojourn, np.nan)[chosen]
    errors += expected * solution.error[chosen] + (_throughput_error(solution) * sojourn)[chosen]
    return expected, lengths, errors, _queues(solution, chosen)


def _throughput_error(solution: Solution) -> Floats:
    """Return the error of each throughput, which is that of the loss.

    An exact method knows a probability at least as well as a wait.
    """
    system = System.of(solution.model)
    if np.isinf(system.capacities).all():
        return np.zeros(len(system.queues))
    if is_simulated(solution):
        return system.arrival_rates * sampling_error(solution, "lost", "offered")
    return np.where(np.isfinite(system.capacities), solution.throughput * solution.error, 0)


def _empty_polls(solution: Solution) -> Figures:
    expected, found = cycles.p_empty_at_poll(solution.model), solution.p_empty_at_poll
    return expected, found, _worst_error(solution) + sampling_error(solution, "busy_polls", "polls"), _queues(solution)


def _utilisations(solution: Solution) -> Figures:
    """Compare the work admitted to each queue in a unit of time with the share of time spent serving it."""
    system, details = System.of(solution.model), details_of(solution)
    means, flows = system.service_moments(1), (solution.throughput > 0) & ~system.saturated
    cycle, visit = details.mean_cycles_and_visits()
    serving = visit.copy()
    for queue in {queue for queue, rule in system.served_rules if rule.lingers and flows[queue]}:
        served = details.law("served", queue)  # its mean is known as well as the waits, unlike its probabilities
        if not isinstance(served, Transform) or served.mean is None:
            raise UnsupportedError("it needs the mean number served in a fixed visit")
        serving[queue] = served.mean * means[queue]
    found = np.divide(serving, cycle, out=np.zeros(len(means)), where=flows & (cycle > 0))
    error = _throughput_error(solution) * means + sampling_error(solution, "busy", "cycles")
    error += max(system.load, 1) * (_worst_error(solution) + 1e-15)
    return np.where(flows, solution.throughput * means, np.nan), found, error, _queues(solution)


def _periods(name: str, law: Callable[[System], Any], solution: Solution) -> Figures:
    expected = law(System.of(solution.model))
    cycle, visit = details_of(solution).mean_cycles_and_visits()
    found = {"cycle": cycle, "visit": visit, "intervisit": cycle - visit}[name]
    totals = {"cycle": ["cycles"], "visit": ["busy"], "intervisit": ["cycles", "busy"]}[name]
    error = cycle * (_worst_error(solution) + 1e-15) + sum(sampling_error(solution, total, "polls") for total in totals)
    return expected, found, error, _queues(solution)


def _throughputs(solution: Solution) -> Figures:
    expected = cycles.saturated_throughput(System.of(solution.model))
    return expected, solution.throughput, expected * solution.error, _queues(solution)


def _work(solution: Solution) -> Figures:
    system = System.of(solution.model)
    scale = max(_mean_work(solution), system.service_moments(1).max())
    points = np.array([0.3, 1, 3]) / scale
    expected, workload = work_decomposition(solution, points), solution.workload()
    return expected, workload.lst(points), max(solution.error.max(), workload.error), [f"s = {s:.3g}" for s in points]


def _departures(solution: Solution) -> Figures:
    """Compare Fuhrmann and Cooper's decomposition with the lengths at departures, at three points."""
    points, expected, found, errors, labels, reason = np.array([0, 0.5, 0.9]), [], [], [], [], None
    for queue in _some_queues(solution):
        try:
            expected.append(fuhrmann_cooper(solution, queue, points))
        except UnsupportedError as error:
            reason = error
            continue
        left = solution.queue_length(queue, "departure")
        found.append(left.pgf(points))
        errors += [max(solution.error.max(), left.error)] * len(points)
        labels += [f"{System.of(solution.model).label(queue)}, z = {z:g}" for z in points]
    if reason and not labels:
        raise reason
    return np.ravel(expected), np.ravel(found), errors, labels
