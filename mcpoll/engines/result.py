"""This module defines what every engine hands back."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, NoReturn, TypeVar

import numpy as np

from ..arrays import Floats, Ints, Numbers
from ..errors import UnsupportedError

if TYPE_CHECKING:
    from .chain.measuring import Chain
    from .power_series.curve import WaitCurve

T = TypeVar("T")
Epoch = Literal["time", "poll", "visit_end", "departure"]
Quantity = Literal["wait", "batch_wait", "cycle", "busy_cycle", "visit", "intervisit", "served", "workload"]


class Undefined(UnsupportedError):
    """The quantity does not exist in this model, so no other method would give it either."""


Atoms = Callable[[float], tuple[Floats, Floats]]
"""It takes a time to the places, in order, and the probabilities of the atoms up to it."""


MomentOf = Callable[[int], tuple[float, float]]
"""It takes k to E[X^k] and a bound on its error."""


def no_atoms(horizon: float) -> tuple[Floats, Floats]:
    return np.zeros(0), np.zeros(0)


@dataclass(frozen=True)
class Transform:
    """This is adistribution known by its Laplace-Stieltjes transform.

    ``lst(s, noise)`` takes a complex vector with Re s >= 0, and may be off by ``noise``. ``error`` bounds
    what the solution itself adds to any probability. ``scale`` is a typical positive value.
    ``atoms`` may leave out the one at 0. A ``discrete`` distribution lies on the whole numbers;
    a ``smooth`` one has no kinks. If the solution was ``truncated``, high moments suffer most.
    A method that knows only the moments gives ``moment``, and an ``lst`` that refuses.
    """

    lst: Callable[[Numbers, float], Numbers]
    scale: float
    error: float
    mean: float | None = None
    atoms: Atoms = no_atoms
    discrete: bool = False
    smooth: bool = False
    truncated: bool = False
    moment: MomentOf | None = None
    cheaper: Callable[[float], Transform] | None = None
    """This gives the same transform to a larger error, at a smaller cost."""
    method: str | None = None
    """This says where it comes from, unless that is the method of the solution."""


class Counts(NamedTuple):
    """Counts hold P(0), P(1), ... to within ``error``.

    If they stop early, the last holds the rest and ``moment`` is given.

    If ``is_inaccurate``, they may be far less accurate than the solution. The mass ``misplaced`` belongs beyond
    the last.
    """

    probs: Floats
    error: float
    moment: MomentOf | None = None
    is_inaccurate: bool = False
    method: str | None = None
    misplaced: float = 0.0


class Joint(NamedTuple):
    """The queue lengths ``states[k]`` have the probability ``probs[k]``, to within ``error``."""

    states: Ints
    probs: Floats
    error: float


class Sample(NamedTuple):
    """A sample holds simulated ``values``, each from one of several nearly independent ``batches``.

    Waits come with their ``services``.

    ``more`` gives a sample about so many times as large. ``moment`` may know better than the values.
    """

    values: Floats
    batches: Ints
    discrete: bool
    services: Floats | None = None
    confidence: float = 0.95
    more: Callable[[float], Sample] | None = None
    moment: MomentOf | None = None
    method: str | None = "simulation"


class Details:
    """Details give what a method can tell beyond the mean waits. An engine overrides what it supports."""

    method = "this method"
    rough = False
    """Whether its distributions are far less accurate than the chain's."""

    def refuse(self, what: str) -> NoReturn:
        raise UnsupportedError(f"method {self.method!r} does not give {what}")

    @property
    def own(self) -> Details:
        """The details of the method itself, without the fallback to another."""
        return self

    def plain_estimates(self) -> tuple[Floats, Floats] | None:
        """Return the mean waits and their errors without control variates, which imply the laws.

        It returns None if there are no such estimates.
        """
        return None

    def seconds_for(self, quantity: Quantity, queue: int) -> float:
        """Return a forecast of what one percentile takes; infinite if only moments are known."""
        return 0.0

    def empty_at_poll(self, quickly: bool = False) -> Floats:
        """Return the share of the polls that find each queue empty.

        With ``quickly``, it may refuse what would take many seconds or need a warning.
        """
        self.refuse("the probability of an empty queue")

    def joint(self, at: Epoch | Literal["not_serving"], queue: int | None) -> Joint:
        """Return the states and their probabilities at an epoch of ``queue``, or of any queue.

        "not_serving" means over the time in which it, or any queue, is not served.
        """
        self.refuse("joint distributions")

    def length(self, queue: int, at: Epoch) -> Counts | Sample:
        """Return the length of one queue at its own epochs."""
        states, probs, error = self.joint(at, None if at == "time" else queue)
        return Counts(np.bincount(states[:, queue], probs).astype(float), error)

    def mean_lengths_when_idle(self) -> Floats:
        """Return the mean queue lengths over the time in which the server serves nobody."""
        states, probs, _ = self.joint("not_serving", None)
        return probs @ states

    def mean_left_behind(self) -> Floats:
        """Return, for each position, the mean length of its queue when a visit there ends."""
        self.refuse("the numbers left behind")

    def mean_cycles_and_visits(self) -> tuple[Floats, Floats]:
        """Return each queue's mean cycle and visit as measured.

        An engine that takes them from the laws must not offer them.
        """
        self.refuse("measured cycles")

    def law(self, quantity: Quantity, queue: int) -> Transform | Sample:
        """Return the distribution of ``quantity`` at ``queue``. The workload is that of all queues."""
        name = "number served" if quantity == "served" else quantity.replace("_", " ")
        self.refuse(f"the distribution of the {name}")

    def series(self) -> WaitCurve:
        """Return the mean waits as series in the load."""
        self.refuse("series in the load")

    def chain(self) -> Chain:
        """Return the Markov chain that was solved."""
        self.refuse("a Markov chain")


class Forwarding(Details, ABC):
    """These details hand each question to other details, which `answer` picks."""

    @abstractmethod
    def answer(self, question: Callable[[Details], T]) -> T: ...

    def empty_at_poll(self, quickly: bool = False) -> Floats:
        return self.answer(lambda details: details.empty_at_poll(quickly))

    def joint(self, at: Epoch | Literal["not_serving"], queue: int | None) -> Joint:
        return self.answer(lambda details: details.joint(at, queue))

    def length(self, queue: int, at: Epoch) -> Counts | Sample:
        return self.answer(lambda details: details.length(queue, at))

    def mean_lengths_when_idle(self) -> Floats:
        return self.answer(lambda details: details.mean_lengths_when_idle())

    def mean_left_behind(self) -> Floats:
        return self.answer(lambda details: details.mean_left_behind())

    def law(self, quantity: Quantity, queue: int) -> Transform | Sample:
        return self.answer(lambda details: details.law(quantity, queue))

    def series(self) -> WaitCurve:
        return self.answer(lambda details: details.series())

    def chain(self) -> Chain:
        return self.answer(lambda details: details.chain())


@dataclass(frozen=True)
class Result:
    """A result has arrays with one entry for each queue. ``error`` bounds the relative error of ``mean_wait``.

    At a saturated queue only ``throughput`` counts, and ``error`` is that of it.
    """

    mean_wait: Floats
    loss: Floats
    error: Floats
    details: Details
    info: dict[str, Any] = field(default_factory=dict)
    throughput: Floats | None = None
