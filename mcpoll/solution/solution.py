"""A `Solution` looks the same whichever method found it."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar, cast, get_args

import numpy as np

from ..arrays import Floats
from ..engines.methods import Output
from ..engines.result import Epoch, Quantity, Result
from ..errors import ModelError, UnsupportedError
from ..extras import require
from ..model import Model
from ..model.spec import show, suggestion
from ..system import System
from ..tables import Tabular, TextTable, plain
from .assembly import Setting, distribution, plus, with_advice
from .counts import CountDistribution, JointDistribution
from .distribution import Distribution
from .question_limit import QuestionLimit
from .sampled import SampledDistribution
from .times import TimeDistribution

if TYPE_CHECKING:
    from ..engines.chain.measuring import Chain
    from ..engines.power_series.curve import WaitCurve

T = TypeVar("T")
CountLike = CountDistribution | SampledDistribution
TimeLike = TimeDistribution | CountLike
"""In slotted time a time is a count of slots."""


class Solution(Tabular):
    """A solution describes the stationary behaviour of a model.

    `solve` and `simulate` return it. Its arrays have one entry for each queue, in the model's order. The distributions
    are computed when they are first asked for.

    Attributes
    ----------
    model : Model
        The model that was solved.
    mean_wait : ndarray
        The mean time from an admitted customer's arrival to the start of its service.
    mean_sojourn : ndarray
        The mean wait plus the mean service time.
    mean_length : ndarray
        The time average of the number of customers, including the one in service.
    throughput : ndarray
        The number of customers served in a unit of time.
    loss : ndarray
        The share of the arriving customers that find no room.
    error : ndarray
        An estimate from above of the relative error of ``mean_wait``. For a simulation it is the half-width of a
        confidence interval.
    tol : float
        The relative error that was asked for.
    converged : bool
        Whether every error is within ``tol``.
    method : str
        The name of the method that found the solution.
    info : dict
        Details of the run, such as "seconds", and "stopped_by" if it fell short.

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
    >>> solution = mp.solve(model)
    >>> round(solution.overall_wait, 4)
    1.76
    >>> print(round(solution.wait(0).ppf(0.99), 2))
    6.11
    """

    def __init__(self, model: Model, result: Result, tol: float, seconds: float, progress: bool = False) -> None:
        self.model, self._system, self.tol = model, System.of(model), tol
        self._setting = Setting(self._system, result.details.method, QuestionLimit(seconds, progress))
        self.method: str = result.details.method
        self.loss, self.throughput = result.loss, model.arrival_rates * (1 - result.loss)
        if result.throughput is not None:
            self.throughput = np.where(self._system.saturated, result.throughput, self.throughput)
        self._set_means(result.mean_wait, result.error)
        self.converged = bool((self.error <= tol).all())
        self.info = result.info
        self._details = result.details
        self._cache: dict[tuple[Any, ...], Any] = {}

    def _set_means(self, mean_wait: Floats, error: Floats) -> None:
        self.mean_wait, self.error = np.where(self._system.saturated, np.inf, mean_wait), error
        self.mean_sojourn = self.mean_wait + self._system.service_moments(1)
        self.mean_length = self.throughput * np.where(self.throughput > 0, self.mean_sojourn, 0)
        self.mean_length[self._system.saturated] = np.inf

    @property
    def overall_wait(self) -> float:
        """The mean wait of an arbitrary admitted customer, saturated queues aside; NaN if there are none."""
        counted = (self.throughput > 0) & ~self._system.saturated
        return (
            float(np.average(self.mean_wait[counted], weights=self.throughput[counted])) if counted.any() else math.nan
        )

    def _require_finite(self, what: str, queue: int | None = None) -> None:
        """Refuse to give ``what`` if ``queue`` is saturated. None stands for any queue."""
        for index in np.flatnonzero(self._system.saturated).tolist():
            if queue in (None, index):
                raise UnsupportedError(f"{what} is infinite, since {self._system.label(index)} is saturated")

    @cached_property
    def p_empty_at_poll(self) -> Floats:
        """The share of the visits to each queue that find it empty."""
        with self._setting.advising(Output.LENGTHS):
            return self._details.empty_at_poll()

    def _arrays(self) -> dict[str, Floats]:
        """Return the columns of a table. ``p_empty_at_poll`` is NaN if the method cannot give it within seconds."""
        try:
            if "p_empty_at_poll" not in vars(self):
                self.p_empty_at_poll = self._details.empty_at_poll(quickly=True)
            empty = self.p_empty_at_poll
        except UnsupportedError:
            empty = np.full(len(self.error), np.nan)
        names = ("mean_wait", "mean_sojourn", "mean_length", "throughput", "loss")
        return {name: getattr(self, name) for name in names} | {"p_empty_at_poll": empty, "error": self.error}

    def _cached(self, key: tuple[Any, ...], make: Callable[[], T]) -> T:
        if key not in self._cache:
            self._cache[key] = make()
        return self._cache[key]

    def queue_length(self, i: int | str, at: str = "time") -> CountLike:
        """Return the distribution of the number of customers at a queue, including the one in service.

        Parameters
        ----------
        i : int or str
            The number or the name of the queue.
        at : {"time", "poll", "visit_end", "departure"}, default "time"
            When the queue is seen: at an arbitrary time, when the server arrives there, when it leaves, or just after a
            departure from this queue.

        Returns
        -------
        Distribution
            A `CountDistribution`, or a `SampledDistribution` if it comes from a simulation.

        Raises
        ------
        ModelError
            If there is no such queue or epoch.
        UnsupportedError
            If the method does not give this distribution, or the queue is saturated.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
        >>> round(mp.solve(model).queue_length(0, at="poll").mean(), 4)
        0.4
        """
        queue, epoch = self.model.index(i), _epoch(at)
        self._require_finite("this length", queue)

        def make() -> Any:
            name = f"the length of {self._system.label(queue)}" + ("" if at == "time" else f" at {at}")
            largest = self._system.capacities[queue] - (at == "departure")
            with self._setting.advising(Output.LENGTHS):
                counts = self._details.length(queue, epoch)
            return distribution(name, counts, self._setting, largest=largest)

        return self._cached(("length", queue, at), make)

    def joint(self, at: str = "time", queue: int | str | None = None) -> JointDistribution:
        """Return the joint distribution of the lengths of all queues.

        Parameters
        ----------
        at : {"time", "poll", "visit_end", "departure"}, default "time"
            When the queues are seen, as in `queue_length`.
        queue : int or str, optional
            The queue whose polls, visit ends or departures count. By default those of all queues do.

        Returns
        -------
        JointDistribution
            The states and their probabilities.

        Raises
        ------
        ModelError
            If there is no such queue or epoch.
        UnsupportedError
            If the method does not give this distribution, or a queue is saturated.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.1, 1, "1-limited", capacity=2, count=2)], mp.Cyclic(0.5))
        >>> solution = mp.solve(model, method="chain")
        >>> solution.joint(at="poll", queue=0).mean().round(4)
        array([0.131 , 0.0691])
        """
        epoch, whose = _epoch(at), None if queue is None else self.model.index(queue)
        self._require_finite("one of the joint lengths")
        if at == "time":
            whose = None

        def make() -> JointDistribution:
            name = "the queue lengths" + ("" if at == "time" else f" at {at}")
            name += "" if whose is None else f" of {self._system.label(whose)}"
            with self._setting.advising(Output.JOINT_LENGTHS if at == "time" else Output.JOINT_AT_EPOCHS):
                return JointDistribution(name, self.model, *self._details.joint(epoch, whose))

        return self._cached(("joint", at, whose), make)

    @property
    def p_system_empty_at_poll(self) -> Floats:
        """The probability that the server finds all queues empty when it arrives at each queue."""
        if self._system.saturated.any():
            return np.zeros(len(self.error))
        polls = (self._details.joint("poll", queue) for queue in range(len(self.model.queues)))
        with self._setting.advising(Output.JOINT_AT_EPOCHS):
            return self._cached(
                ("empty",), lambda: np.array([probs[~states.any(axis=1)].sum() for states, probs, _ in polls])
            )

    def _law(self, title: str, quantity: Quantity, i: int | str, with_service: bool = False) -> Any:
        """Return the distribution of ``quantity`` at queue ``i``, which is made once.

        ``title`` names it in messages.
        """
        queue = self.model.index(i)
        if quantity in ("wait", "batch_wait", "workload"):
            self._require_finite(title, None if quantity == "workload" else queue)

        def make() -> Distribution:
            name = title if quantity == "workload" else f"{title} at {self._system.label(queue)}"
            output = Output.WORKLOAD if quantity == "workload" else Output.TIMES
            with self._setting.advising(output):
                law = self._cached(("law", quantity, queue), lambda: self._details.law(quantity, queue))
            law = with_advice(law, self._setting, output)
            service = self._system.queues[queue].service
            return distribution(
                name, plus(law, service) if with_service else law, self._setting, queue if quantity == "wait" else None
            )

        return self._cached((title, queue), make)

    def wait(self, i: int | str) -> TimeLike:
        """Return the distribution of the time from an admitted customer's arrival to the start of its service.

        Parameters
        ----------
        i : int or str
            The number or the name of the queue.

        Returns
        -------
        Distribution
            A `TimeDistribution`. In slotted time it is a `CountDistribution`, and from a simulation a
            `SampledDistribution`.

        Raises
        ------
        ModelError
            If there is no such queue.
        UnsupportedError
            If the method does not give this distribution, or it does not exist in this model.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
        >>> print(round(mp.solve(model).wait(0).sf(5), 4))
        0.0262
        """
        return self._law("the wait", "wait", i)

    def sojourn(self, i: int | str) -> TimeLike:
        """Return the distribution of a customer's wait plus its service time.

        Parameters
        ----------
        i : int or str
            The number or the name of the queue.

        Returns
        -------
        Distribution
            The distribution, of the same kind as that of `wait`.

        Raises
        ------
        ModelError
            If there is no such queue.
        UnsupportedError
            If the method does not give this distribution, or it does not exist in this model.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
        >>> solution = mp.solve(model)
        >>> round(solution.sojourn(0).mean(), 4)
        2.6791
        """
        return self._law("the sojourn", "wait", i, with_service=True)

    def batch_sojourn(self, i: int | str) -> TimeLike:
        """Return the distribution of the time from a batch's arrival until all its customers at a queue are served.

        Parameters
        ----------
        i : int or str
            The number or the name of the queue.

        Returns
        -------
        Distribution
            The distribution, of the same kind as that of `wait`.

        Raises
        ------
        ModelError
            If there is no such queue.
        UnsupportedError
            If the method does not give this distribution, or it does not exist in this model.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.1, 1, "gated", batch=2)], mp.Cyclic(0.5))
        >>> round(mp.solve(model).batch_sojourn(0).mean(), 3)
        2.625
        """
        return self._law("the sojourn of a batch", "batch_wait", i, with_service=True)

    def cycle(self, i: int | str, given_service: bool = False) -> TimeLike:
        """Return the distribution of the time from one poll of a queue to the next.

        Parameters
        ----------
        i : int or str
            The number or the name of the queue.
        given_service : bool, default False
            Whether to count only the cycles that begin with a service at this queue.

        Returns
        -------
        Distribution
            The distribution, of the same kind as that of `wait`.

        Raises
        ------
        ModelError
            If there is no such queue.
        UnsupportedError
            If the method does not give this distribution, or it does not exist in this model.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
        >>> round(mp.solve(model).cycle(0).mean(), 4)
        2.0
        """
        if given_service:
            return self._law("a cycle with a service", "busy_cycle", i)
        return self._law("the cycle", "cycle", i)

    def visit(self, i: int | str) -> TimeLike:
        """Return the distribution of the time from a poll of a queue until the server leaves it.

        Parameters
        ----------
        i : int or str
            The number or the name of the queue.

        Returns
        -------
        Distribution
            The distribution, of the same kind as that of `wait`. It includes the visits that serve nobody.

        Raises
        ------
        ModelError
            If there is no such queue.
        UnsupportedError
            If the method does not give this distribution, or it does not exist in this model.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
        >>> solution = mp.solve(model)
        >>> round(solution.visit(0).mean(), 4)
        0.4
        """
        return self._law("the visit", "visit", i)

    def intervisit(self, i: int | str) -> TimeLike:
        """Return the distribution of the time from the end of a visit to a queue until its next poll.

        Parameters
        ----------
        i : int or str
            The number or the name of the queue.

        Returns
        -------
        Distribution
            The distribution, of the same kind as that of `wait`.

        Raises
        ------
        ModelError
            If there is no such queue.
        UnsupportedError
            If the method does not give this distribution, or it does not exist in this model.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
        >>> solution = mp.solve(model)
        >>> round(solution.intervisit(0).mean(), 4)
        1.6
        """
        return self._law("the intervisit time", "intervisit", i)

    def served_per_visit(self, i: int | str) -> CountLike:
        """Return the distribution of the number of customers served in a visit to a queue.

        Parameters
        ----------
        i : int or str
            The number or the name of the queue.

        Returns
        -------
        Distribution
            The distribution, of the same kind as that of `queue_length`.

        Raises
        ------
        ModelError
            If there is no such queue.
        UnsupportedError
            If the method does not give this distribution, or it does not exist in this model.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.1, 1, "1-limited", capacity=2, count=2)], mp.Cyclic(0.5))
        >>> solution = mp.solve(model, method="chain")
        >>> round(solution.served_per_visit(0).mean(), 4)
        0.1227
        """
        return self._law("the number served in a visit", "served", i)

    def workload(self) -> TimeLike:
        """Return the distribution of the service time that all customers present still need.

        Returns
        -------
        Distribution
            The distribution at an arbitrary time, of the same kind as that of `wait`.

        Raises
        ------
        UnsupportedError
            If the method does not give this distribution, or a queue is saturated.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.1, 1, "1-limited", capacity=2, count=2)], mp.Cyclic(0.5))
        >>> solution = mp.solve(model, method="chain")
        >>> round(solution.workload().mean(), 4)
        0.2678
        """
        return self._law("the workload", "workload", 0)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_cache": {}}

    def chain(self) -> Chain:
        """Return the truncated Markov chain behind the solution.

        Returns
        -------
        Chain
            Its states, stationary distribution and transition matrix.

        Raises
        ------
        UnsupportedError
            If the method has no chain. With "auto" the chain is solved on demand, where that is possible.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.1, 1, "1-limited", capacity=2, count=2)], mp.Cyclic(0.5))
        >>> solution = mp.solve(model, method="chain")
        >>> solution.chain().states.max(axis=0).tolist()
        [2, 2]
        """
        with self._setting.advising(Output.CHAIN):
            return self._details.chain()

    def series(self) -> WaitCurve:
        """Return the mean waits as power series in the load.

        Returns
        -------
        WaitCurve
            The coefficients, and the mean waits at any stable load.

        Raises
        ------
        UnsupportedError
            If the method was not "power_series".

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
        >>> curve = mp.solve(model, method="power_series").series()
        >>> curve.max_load
        1.0
        """
        with self._setting.advising(Output.SERIES):
            return self._details.series()

    def to_dict(self) -> dict[str, Any]:
        """Return the results as plain data that is valid as JSON.

        Returns
        -------
        dict
            The queues' names, a list for each array, and ``overall_wait``, ``method``, ``converged`` and ``info``. A
            number that is not finite becomes None.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
        >>> solution = mp.solve(model)
        >>> solution.to_dict()["method"]
        'branching'
        """
        arrays = self._arrays()
        summary = {
            "overall_wait": self.overall_wait,
            "method": self.method,
            "converged": self.converged,
            "info": self.info,
        }
        return plain({"names": list(self.model.names), **arrays, **summary})

    def to_frame(self) -> Any:
        """Return the results as a table. This needs pandas.

        Returns
        -------
        pandas.DataFrame
            A row for each queue, and a column for each array.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
        >>> solution = mp.solve(model)
        >>> solution.to_frame()["mean_wait"].round(4).tolist()
        [1.6791, 1.8139]
        """
        pandas = require("pandas", extra="pandas")
        index = pandas.Index([queue.name or i for i, queue in enumerate(self.model.queues)], name="queue")
        return pandas.DataFrame(self._arrays(), index=index)

    def _table(self) -> TextTable:
        """Return the printed table, with about as many digits as the errors justify."""
        columns = {"mean wait": self.mean_wait, "mean sojourn": self.mean_sojourn, "mean length": self.mean_length}
        if np.isfinite(self._system.capacities).any() or self._system.saturated.any():
            columns |= {"throughput": self.throughput, "loss": self.loss}
        if not np.isnan(empty := self._arrays()["p_empty_at_poll"]).all():
            columns["P(empty at poll)"] = empty
        digits = np.clip(np.ceil(-np.log10(np.nan_to_num(self.error, nan=1, posinf=1) + 1e-300)), 3, 7).astype(int)
        rows = [
            [name, *(f"{values[i]:#.{digits[i]}g}" for values in columns.values()), f"{self.error[i]:.0e}"]
            for i, name in enumerate(self.model.names)
        ]
        overall = f"overall wait {self.overall_wait:#.{digits.min()}g}; " if math.isfinite(self.overall_wait) else ""
        note = f"{overall}load {self.model.load:.4g}; method {self.method}"
        if "offsets_averaged" in self.info:
            note += "; waits and errors are over random offsets"
        if math.isfinite(self.tol):
            note += f"; {'converged' if self.converged else 'NOT converged'} to tol {self.tol:g}"
        return TextTable(["queue", *columns, "error"], rows, [note])


def _epoch(at: str) -> Epoch:
    if at not in get_args(Epoch):
        raise ModelError(f"unknown epoch {show(at)}; {suggestion(at, get_args(Epoch))}", ("at",))
    return cast(Epoch, at)
