"""These functions turn what an engine knows of a quantity into a distribution."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from ..arrays import Floats, Numbers
from ..engines.advice import advising
from ..engines.counting import inverted_counts
from ..engines.methods import Output
from ..engines.result import Counts, MomentOf, Sample, Transform
from ..system import System
from ..timelaws import TimeLaw
from .counts import CountDistribution
from .distribution import Distribution
from .inversion_error import InversionError
from .question_limit import QuestionLimit
from .sampled import SampledDistribution
from .times import TimeDistribution

Law = TypeVar("Law", Transform, Sample)


class Setting(NamedTuple):
    """A setting holds what the distributions of one solution share. ``method`` is that of the solution."""

    system: System
    method: str
    question_limit: QuestionLimit

    def advising(self, output: Output) -> AbstractContextManager[None]:
        """Add advice to a refusal to give ``output``."""
        return advising(self.system, output, self.method)


def with_advice(law: Transform | Sample, setting: Setting, output: Output) -> Transform | Sample:
    """Return ``law`` with advice added to its refusals, since a transform may refuse only when it is evaluated."""
    if isinstance(law, Sample):
        return law
    advised = partial(_called_with_advice, setting._replace(method=law.method or setting.method), output)
    return replace(law, lst=partial(advised, law.lst), moment=law.moment and partial(advised, law.moment))


def _called_with_advice(setting: Setting, output: Output, function: Callable[..., Any], *arguments: Any) -> Any:
    with setting.advising(output):
        return function(*arguments)


def distribution(
    name: str, law: Transform | Counts | Sample, setting: Setting, queue: int | None = None, largest: float = math.inf
) -> Distribution:
    """Return the distribution that ``law`` describes. If it is a wait or a sojourn, ``queue`` says where."""
    made: Distribution
    if isinstance(law, Sample):
        made = SampledDistribution(name, law)
    elif isinstance(law, Counts):
        made = CountDistribution(name, law, largest)
    elif law.discrete:
        with setting.question_limit.budget_for(name) as budget:
            made = CountDistribution(name, inverted_counts(law, budget.seconds))
    else:
        made = TimeDistribution(name, law, InversionError(setting.system, queue, law.scale), setting.question_limit)
    made.method = law.method or setting.method
    return made


def plus(law: Transform | Sample, time: TimeLaw) -> Transform | Sample:
    """Return the law of a wait plus the service ``time`` that follows it."""
    if isinstance(law, Sample):
        return _with_services(law, time)
    total = _Sum(law, time)
    mean = None if law.mean is None else law.mean + time.moment(1)
    scale, moment = law.scale + time.moment(1), law.moment and partial(_moment_of_sum, law.moment, time)
    cheaper = law.cheaper and partial(_then_plus, law.cheaper, time)
    return replace(law, lst=total.lst, atoms=total.atoms, mean=mean, scale=scale, moment=moment, cheaper=cheaper)


def _with_services(waits: Sample, time: TimeLaw) -> Sample:
    assert waits.services is not None
    more = waits.more and partial(_then_plus, waits.more, time)
    moment = waits.moment and partial(_moment_of_sum, waits.moment, time)
    return waits._replace(values=waits.values + waits.services, more=more, moment=moment)


def _then_plus(make: Callable[[float], Law], time: TimeLaw, argument: float) -> Law:
    return cast(Law, plus(make(argument), time))


def _moment_of_sum(known: MomentOf, time: TimeLaw, k: int) -> tuple[float, float]:
    terms = (math.comb(k, j) * time.moment(k - j) * np.array(known(j)) for j in range(1, k + 1))
    value, error = sum(terms, np.array([time.moment(k), 0]))
    return value, error


@dataclass(frozen=True)
class _Sum:
    """This is the sum of two independent times, one known by its ``transform``."""

    transform: Transform
    time: TimeLaw

    def lst(self, s: Numbers, noise: float) -> Numbers:
        return self.transform.lst(s, noise) * self.time.lst(s)

    def atoms(self, horizon: float) -> tuple[Floats, Floats]:
        """Return the atoms of the sum up to ``horizon``. Each is the sum of an atom of either time."""
        if (own := self.time.atoms()) is None:
            return np.zeros(0), np.zeros(0)
        places, probs = self.transform.atoms(horizon)
        at_zero = self.transform.lst(np.array([1e60 / self.transform.scale + 0j]), 1e-13).real
        heavy, later = self.time.heavy_atoms() or own, places > 0
        places = np.append(own[0], np.add.outer(places[later], heavy[0]))
        probs = np.append(at_zero * own[1], np.outer(probs[later], heavy[1]))
        places, probs = places[probs > 0], probs[probs > 0]
        order = np.argsort(places)[: np.count_nonzero(places <= horizon)]
        return places[order], probs[order]
