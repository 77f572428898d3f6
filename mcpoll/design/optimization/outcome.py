"""The result of `optimize`."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...model import Model
from ...solution import Solution
from ...tables import Tabular, TextTable, plain

_VISIBLE = 5e-7  # a smaller relative error does not show in six digits


class Change(NamedTuple):
    """This describes in words one parameter that the search has changed."""

    what: str
    before: str
    after: str


@dataclass(frozen=True, repr=False, eq=False)
class Design(Tabular):
    """This is the result of `optimize`: the best model found, compared with the one given. It prints as a table.

    Attributes
    ----------
    model : Model
        The best model found. Unless it is ``feasible``, it is the candidate that comes nearest to ``max_wait``.
    solution : Solution
        Its solution.
    cost : float
        Its cost.
    error : float
        The absolute error of ``cost``.
    before : Solution or None
        The solution of the model as given, or None if that is unstable or was not solved in time.
    baseline : float
        The cost of the model as given. It is infinite if that is unstable, and NaN if it was not solved.
    baseline_error : float
        The absolute error of ``baseline``.
    bound : float or None
        A cost that no candidate can be below, where such a bound is known.
    proven : bool
        Whether it is certain that no candidate costs less than this one.
    feasible : bool
        Whether the model keeps to ``max_wait``.
    tried : int
        The number of candidates that were evaluated.
    changes : tuple
        For each parameter that differs, ``what`` it is and its value ``before`` and ``after``, in words.
    notes : tuple of str
        Remarks on the result, such as that the time ran out.
    seconds : float
        The time that the search took.

    Examples
    --------
    >>> design = mp.optimize(mp.Model([mp.Queue(0.2, 1, "gated", count=3)], mp.Cyclic(0.5)), "order")
    >>> design.changes, design.gain  # all orders of equal queues are alike
    ((), 0.0)
    """

    model: Model
    solution: Solution
    cost: float
    error: float
    before: Solution | None
    baseline: float
    baseline_error: float
    bound: float | None
    proven: bool
    feasible: bool
    tried: int
    changes: tuple[Change, ...]
    notes: tuple[str, ...]
    seconds: float

    @property
    def gain(self) -> float:
        """This is the amount by which the cost has dropped."""
        return self.baseline - self.cost

    @property
    def gain_error(self) -> float:
        """This is the error of the gain: the sum of both errors, which holds however the solves are correlated."""
        return self.error + self.baseline_error if self.changes else 0.0

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain data, valid as JSON.

        Returns
        -------
        dict
            The attributes, with the gain. A number that is not finite becomes None.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated", count=3)], mp.Cyclic(0.5))
        >>> mp.optimize(model, "order").to_dict()["proven"]
        True
        """
        costs = ("cost", "error", "baseline", "baseline_error", "gain", "gain_error", "bound")
        data = {name: getattr(self, name) for name in (*costs, "proven", "feasible", "tried", "seconds", "notes")}
        data |= {"changes": [change._asdict() for change in self.changes], "model": self.model.to_dict()}
        return plain(data | {"solution": self.solution.to_dict(), "before": self.before and self.before.to_dict()})

    def _table(self) -> TextTable:
        rows = [
            [name, _wait(self.before, queue), _wait(self.solution, queue)]
            for queue, name in enumerate(self.model.names)
        ]
        costs = f"cost {_with_error(self.cost, self.error)}"
        if self.before is not None:
            costs += f", was {_with_error(self.baseline, self.baseline_error)}"
        if self.changes and 0 < self.baseline < math.inf:
            costs += f" ({-self.gain / self.baseline:+.1%})"
        costs += "" if self.bound is None else f"; lower bound {self.bound:.6g}"
        costs += "; proven the best" if self.proven else "; the best found, not proven"
        changes = [f"{what}: {before} -> {after}" for what, before, after in self.changes]
        return TextTable(["queue", "mean wait before", "mean wait after"], rows, [*changes, costs, *self.notes])


def _wait(solution: Solution | None, queue: int) -> str:
    if solution is None:
        return "-"
    wait = float(solution.mean_wait[queue])
    return _with_error(wait, wait * float(solution.error[queue])) if math.isfinite(wait) else str(wait)


def _with_error(value: float, error: float) -> str:
    return f"{value:#.6g}" + f" +- {error:.2g}" * (error > _VISIBLE * abs(value))
