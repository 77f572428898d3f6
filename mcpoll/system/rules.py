"""Every discipline is reduced to one form, a rule for when a visit ends."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from ..model import disciplines as kinds
from .features import Feature


@dataclass(frozen=True)
class Rule:
    """A rule says when a visit ends.

    It ends when the queue is empty, unless the server ``lingers`` until its timer runs out.

    On arrival the server fixes a quota: ``limit``, or with a ``gate`` the smaller of ``limit`` and
    Binomial(customers found, ``gate``). Each service uses one unit of it; if ``net``, each arrival
    at the queue gives one back. After a service the server goes on with probability ``stay``,
    unless queue ``watched`` holds ``level`` or more, or ``timer`` has run out.

    With a ``rotation``, the timer gains what the last cycle fell short of it, and bars the first service too.
    With ``carry``, a cycle's excess over the ``rotation`` counts towards the next cycle.
    """

    limit: float = math.inf
    gate: float | None = None
    net: bool = False
    stay: float = 1.0
    watched: int | None = None
    level: int = 0
    timer: float = math.inf
    rotation: float | None = None
    lingers: bool = False
    carry: bool = False

    @cached_property
    def is_branching(self) -> bool:
        """Whether each customer found is dealt with independently of the others, so visits are unlimited."""
        return self == Rule(gate=self.gate, net=self.net)

    @cached_property
    def feature(self) -> Feature:
        """The discipline that this rule is. All fields must fit, so a new rule cannot pass for an old one."""
        forms: tuple[tuple[Feature, dict[str, Any]], ...] = (
            (Feature.EXHAUSTIVE, {}),
            (Feature.GATED, {"gate": 1}),
            (Feature.ONE_LIMITED, {"limit": 1}),
            (Feature.K_LIMITED, {"limit": self.limit}),
            (Feature.GATED_LIMITED, {"gate": 1, "limit": self.limit}),
            (Feature.SEMI_EXHAUSTIVE, {"gate": 1, "limit": 1, "net": True}),
            (Feature.BINOMIAL_GATED, {"gate": self.gate}),
            (Feature.BINOMIAL_EXHAUSTIVE, {"gate": self.gate, "net": True}),
            (Feature.BERNOULLI, {"stay": self.stay}),
            (Feature.THRESHOLD, {"watched": self.watched, "level": self.level}),
            (Feature.TIMER, {"timer": self.timer}),
            (Feature.FIXED_TIME, {"timer": self.timer, "lingers": True}),
            (Feature.TIMED_TOKEN, {"timer": self.timer, "rotation": self.rotation, "carry": self.carry}),
        )
        for feature, fields in forms:
            if self == Rule(**fields):
                return feature
        raise NotImplementedError(f"{self} has no feature; add its form to Rule.feature")


def rule_of(discipline: kinds.AnyDiscipline) -> Rule:
    """Return the rule of a discipline. Disciplines that behave alike get equal rules."""
    match discipline:
        case kinds.Exhaustive() | kinds.BinomialExhaustive(serve=1):
            return Rule()
        case kinds.GatedLimited(k=1) | kinds.Bernoulli(stay=0) | kinds.Timer(limit=0):
            return Rule(limit=1)
        case kinds.Gated():
            return Rule(gate=1)
        case kinds.Limited(k=k):
            return Rule(limit=k)
        case kinds.GatedLimited(k=k):
            return Rule(gate=1, limit=k)
        case kinds.SemiExhaustive():
            return Rule(gate=1, limit=1, net=True)
        case kinds.BinomialGated(serve=serve):
            return Rule(gate=serve)
        case kinds.BinomialExhaustive(serve=serve):
            return Rule(gate=serve, net=True)
        case kinds.Bernoulli(stay=stay):
            return Rule(stay=stay)
        case kinds.Threshold(queue=queue, level=level):
            return Rule(watched=int(queue), level=level)  # the model has turned a name into a number
        case kinds.Timer(limit=limit):
            return Rule(timer=limit)
        case kinds.FixedTime(length=length):
            return Rule(timer=length, lingers=True)
        case kinds.TimedToken(rotation=rotation, synchronous=synchronous, carry=carry):
            return Rule(timer=synchronous, rotation=rotation, carry=carry) if rotation else Rule(timer=synchronous)


def beside_saturated(rule: Rule, is_saturated: bool, watches_saturated: bool) -> Rule:
    """Return the simpler rule that ``rule`` amounts to if its queue, or the one that it watches, is saturated.

    A queue that never empties is always at any level, always fills a gate, and gets no arrivals.
    """
    if watches_saturated:
        return Rule(limit=1)
    return replace(rule, gate=None, net=False, lingers=False) if is_saturated else rule
