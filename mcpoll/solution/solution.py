"""The solution of a model, whichever method found it."""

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
    """The stationary behaviour of ``model``. The arrays have one entry for each queue.

    ``mean_wait`` excludes service and is that of admitted customers; ``mean_length`` includes the
    customer in service; ``loss`` is the fraction turned away. ``error`` estimates the relative error
    of ``mean_wait`` from above, and ``converged`` says whether it is within ``tol``.
    Distributions are computed when first asked for.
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
        """None: all queues."""
        for index in np.flatnonzero(self._system.saturated).tolist():
            if queue in (None, index):
                raise UnsupportedError(f"{what} is infinite, since {self._system.label(index)} is saturated")

    @cached_property
    def p_empty_at_poll(self) -> Floats:
        """For each queue, the share of the visits that find it empty."""
        with self._setting.advising(Output.LENGTHS):
            return self._details.empty_at_poll()

    def _arrays(self) -> dict[str, Floats]:
        """``p_empty_at_poll`` is NaN here if the method does not give it, or not within a few seconds."""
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
        """The length of queue ``i``, over time or at its own polls, visit ends or departures (just after them)."""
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
        """The lengths of all queues, over time or at the epochs of ``queue`` (None: of any queue)."""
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
        """For each queue, the probability that the server finds all queues empty when it arrives there."""
        if self._system.saturated.any():
            return np.zeros(len(self.error))
        polls = (self._details.joint("poll", queue) for queue in range(len(self.model.queues)))
        with self._setting.advising(Output.JOINT_AT_EPOCHS):
            return self._cached(
                ("empty",), lambda: np.array([probs[~states.any(axis=1)].sum() for states, probs, _ in polls])
            )

    def _law(self, title: str, quantity: Quantity, i: int | str, with_service: bool = False) -> Any:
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
        """The time from the arrival of an admitted customer at queue ``i`` to the start of its service."""
        return self._law("the wait", "wait", i)

    def sojourn(self, i: int | str) -> TimeLike:
        """The wait plus the service."""
        return self._law("the sojourn", "wait", i, with_service=True)

    def batch_sojourn(self, i: int | str) -> TimeLike:
        """The time until all customers that one epoch has brought to queue ``i`` are served."""
        return self._law("the sojourn of a batch", "batch_wait", i, with_service=True)

    def cycle(self, i: int | str, given_service: bool = False) -> TimeLike:
        """The time from one poll of queue ``i`` to the next; if ``given_service``, given that it serves there."""
        if given_service:
            return self._law("a cycle with a service", "busy_cycle", i)
        return self._law("the cycle", "cycle", i)

    def visit(self, i: int | str) -> TimeLike:
        """The time from a poll of queue ``i`` until the server is done there."""
        return self._law("the visit", "visit", i)

    def intervisit(self, i: int | str) -> TimeLike:
        """The time from the end of a visit to queue ``i`` to its next poll."""
        return self._law("the intervisit time", "intervisit", i)

    def served_per_visit(self, i: int | str) -> CountLike:
        """The number of customers served in a visit to queue ``i``."""
        return self._law("the number served in a visit", "served", i)

    def workload(self) -> TimeLike:
        """The service time that all customers present still need."""
        return self._law("the workload", "workload", 0)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_cache": {}}

    def chain(self) -> Chain:
        """The truncated Markov chain that was solved: its states, operator and matrix."""
        with self._setting.advising(Output.CHAIN):
            return self._details.chain()

    def series(self) -> WaitCurve:
        """From method "power_series": the coefficients of the mean waits, and their curve against the load."""
        with self._setting.advising(Output.SERIES):
            return self._details.series()

    def to_dict(self) -> dict[str, Any]:
        """Plain data, valid as JSON: a number that is not finite becomes None."""
        arrays = self._arrays()
        summary = {
            "overall_wait": self.overall_wait,
            "method": self.method,
            "converged": self.converged,
            "info": self.info,
        }
        return plain({"names": list(self.model.names), **arrays, **summary})

    def to_frame(self) -> Any:
        """A pandas table with a row for each queue."""
        pandas = require("pandas", extra="pandas")
        index = pandas.Index([queue.name or i for i, queue in enumerate(self.model.queues)], name="queue")
        return pandas.DataFrame(self._arrays(), index=index)

    def _table(self) -> TextTable:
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
        overall = f"overall wait {self.overall_wait:#.{digits.min()}g}; " * math.isfinite(self.overall_wait)
        note = f"{overall}load {self.model.load:.4g}; method {self.method}"
        note += "; waits and errors are over random offsets" * ("offsets_averaged" in self.info)
        if math.isfinite(self.tol):
            note += f"; {'converged' if self.converged else 'NOT converged'} to tol {self.tol:g}"
        return TextTable(["queue", *columns, "error"], rows, [note])


def _epoch(at: str) -> Epoch:
    if at not in get_args(Epoch):
        raise ModelError(f"unknown epoch {show(at)}; {suggestion(at, get_args(Epoch))}", ("at",))
    return cast(Epoch, at)
