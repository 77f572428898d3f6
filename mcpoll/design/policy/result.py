"""What `optimal_policy` returns."""

from __future__ import annotations

import math
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from ...arrays import Ints
from ...errors import ModelError, UnstableError, UnsupportedError
from ...model import Model
from ...model.spec import show
from ...solution.plots import Axes
from ...solving import Request
from ...tables import Tabular, TextTable
from .picture import draw
from .rule import Rule

_OWN_RULE = Request("auto", 1e-5, 3.0, None)  # printing must not take long
_LONGEST = 10**9  # far beyond any reach, and within an integer array


class Policy(Tabular):
    """This is the result of `optimal_policy`: the best dynamic policy of a model.

    It prints as a table that compares its cost with that of the model's own rule.

    Attributes
    ----------
    model : Model
        The model as given.
    weights : ndarray
        The weight of each queue's mean wait.
    cost : float
        The value of ``weights @ mean_wait`` under this policy.
    error : float
        An estimate of the relative error of ``cost``.
    reach : ndarray
        The decisions were computed for the queue lengths with ``sum(lengths / reach) <= 1``.

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.1, mp.Exponential(1), "gated", count=2)], mp.Cyclic(0))
    >>> policy = mp.optimal_policy(model, weights=[4, 1])
    >>> policy.action(0, [1, 5]), policy.action(1, [1, 5])
    ('serve', 0)
    """

    def __init__(self, model: Model, rule: Rule, cost: float, error: float, scaled_cost: float | None = None) -> None:
        self.model, self.cost, self.error, self._rule = model, cost, error, rule
        self.weights, self.reach = rule.problem.given_weights.copy(), rule.reach
        # This is the cost under weights of at most 1, which stays finite where ``cost`` overflows.
        self._scaled_cost = cost / float(self.weights.max()) if scaled_cost is None else scaled_cost

    def action(self, queue: int | str, lengths: Any) -> str | int:
        """Return what the server does when it is free at ``queue``.

        Parameters
        ----------
        queue : int or str
            The queue where the server stands.
        lengths : list or dict
            The customers at each queue. In a dict, the queues left out are empty. Beyond ``reach``, the longest queues
            are cut down to it.

        Returns
        -------
        str or int
            Either "serve", or "idle", or the number of the queue to go to.

        Raises
        ------
        ModelError
            If there is no such queue, or the lengths are not possible.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.1, mp.Exponential(1), "gated", count=2)], mp.Cyclic(0))
        >>> mp.optimal_policy(model, weights=[4, 1]).action(1, {1: 3})
        'serve'
        """
        at = self.model.index(queue)
        return self._rule.action(at, int(self._rule.steps(self._lengths(lengths)[None])[at, 0]))

    def plot(self, queue: int | str | None = None, *, fixed: Any = None, upto: int = 15, ax: Axes = None) -> Axes:
        """Draw the action at each pair of queue lengths. The borders between the colours are the switching curves.

        Parameters
        ----------
        queue : int or str, optional
            The queue where the server stands. By default there is a panel for each.
        fixed : dict, optional
            Of three queues, the one that is held at a length, as in ``{"bulk": 2}``. By default the last is empty.
        upto : int, default 15
            The largest length that is drawn.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on, which needs ``queue``. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes or list
            The axes of the panel for ``queue``, or else a list of those of all panels.

        Raises
        ------
        ModelError
            If an argument is invalid.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.1, mp.Exponential(1), "gated", count=2)], mp.Cyclic(0))
        >>> ax = mp.optimal_policy(model, weights=[4, 1]).plot(queue=1, upto=8)
        """
        size = len(self.weights)
        fixed = dict.fromkeys(range(2, size), 0) if fixed is None else fixed
        if not isinstance(fixed, dict) or len(fixed) != size - 2:
            cause = "must map one of the three queues to its length" if size == 3 else "is only for three queues"
            raise ModelError(cause, ("fixed",))
        if not _is_count(upto) or not 1 <= upto <= 1000:
            raise ModelError(f"must be a whole number from 1 to 1000, got {show(upto)}", ("upto",))
        if ax is not None and queue is None:
            raise ModelError("holds one panel, so say at which queue the server is", ("ax",))
        lengths = self._lengths(fixed, "fixed")
        held = {index: int(lengths[index]) for index in map(self.model.index, fixed)}
        places = list(range(size)) if queue is None else [self.model.index(queue)]
        labels = [member.name or f"queue {index}" for index, member in enumerate(self.model.queues)]
        panels = draw(self._rule, labels, places, held, upto, ax)
        return panels if queue is None else panels[0]

    def _lengths(self, given: Any, place: str = "lengths") -> Ints:
        size, counts = len(self.weights), given
        if isinstance(given, dict):
            numbered = {self.model.index(queue): count for queue, count in given.items()}
            counts = [numbered.get(queue, 0) for queue in range(size)]
        elif isinstance(given, np.ndarray):
            counts = given.tolist()
        if not isinstance(counts, list | tuple) or len(counts) != size or not all(map(_is_count, counts)):
            raise ModelError(f"must be {size} whole numbers, none negative, got {show(given)}", (place,))
        system = self._rule.problem.system
        for queue, count in enumerate(counts):
            if count and not system.arrival_rates[queue]:
                raise ModelError(f"{system.label(queue)} has no arrivals, so its length must be 0", (place,))
        return np.array([min(count, _LONGEST) for count in counts])

    @cached_property
    def _own_rule(self) -> list[str]:
        """These are the table's cells for the model as it is written: its cost, the error and the excess."""
        try:
            solution = _OWN_RULE.solve(self.model)
        except UnstableError:
            return ["not shown to be stable", "", ""]
        except UnsupportedError:
            return ["not solved", "", ""]
        counted = self.weights > 0
        parts = self._rule.problem.weights[counted] * solution.mean_wait[counted]
        cost = float(parts.sum()) * float(self.weights.max())
        error = float(parts @ solution.error[counted] / parts.sum())
        excess = float(parts.sum()) / self._scaled_cost - 1
        is_clear = math.isfinite(excess) and abs(excess) > error + self.error
        return [f"{cost:.6g}", f"{error:.0e}", f"{100 * excess:+.3g}%" if is_clear else "within the error"]

    def _table(self) -> TextTable:
        rows = [["best policy", f"{self.cost:.6g}", f"{self.error:.0e}", ""], ["model's own rule", *self._own_rule]]
        note = f"The cost is the sum of the mean waits with weights {', '.join(f'{w:.4g}' for w in self.weights)}."
        return TextTable(["", "cost", "relative error", "above the best"], rows, [note])


def _is_count(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 0
