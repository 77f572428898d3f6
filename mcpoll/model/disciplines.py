"""Service disciplines. Each reduces to a `Rule`, which is all that an engine sees."""

from __future__ import annotations

import math
import re
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from .spec import Count, NonNegative, Probability, QueueReference, Spec, chooser, squeeze


@dataclass(frozen=True)
class Rule:
    """When a visit ends. It always ends when the queue is empty.

    On arrival the server fixes a quota: ``limit``, or with a ``gate`` the smaller of ``limit`` and
    Binomial(customers found, ``gate``). Each service uses one unit of it; if ``net``, each arrival
    at the queue gives one back. After a service the server goes on with probability ``stay``,
    unless queue ``watched`` holds ``level`` or more, or ``timer`` has run out.
    """

    limit: float = math.inf
    gate: float | None = None
    net: bool = False
    stay: float = 1.0
    watched: int | None = None
    level: int = 0
    timer: float = math.inf

    @cached_property
    def is_branching(self) -> bool:
        """Whether each customer found is dealt with independently of the others, so visits are unlimited."""
        return self == Rule(gate=self.gate, net=self.net)


class BaseDiscipline(Spec):
    """What the server does during one visit."""

    @abstractmethod
    def _rule(self) -> Rule: ...


class Exhaustive(BaseDiscipline):
    """Serve until the queue is empty."""

    type: Literal["exhaustive"] = "exhaustive"

    def _rule(self) -> Rule:
        return Rule()


class Gated(BaseDiscipline):
    """Serve those present when the server arrived."""

    type: Literal["gated"] = "gated"

    def _rule(self) -> Rule:
        return Rule(gate=1)


class Limited(BaseDiscipline):
    """Serve until the queue is empty or ``k`` are served."""

    type: Literal["limited"] = "limited"
    k: Count

    def _rule(self) -> Rule:
        return Rule(limit=self.k)


class GatedLimited(BaseDiscipline):
    """Serve those present when the server arrived, at most ``k``."""

    type: Literal["gated_limited"] = "gated_limited"
    k: Count

    def _rule(self) -> Rule:
        return Rule(limit=1) if self.k == 1 else Rule(gate=1, limit=self.k)


class SemiExhaustive(BaseDiscipline):
    """Serve until the queue is one shorter than the server found it."""

    type: Literal["semi_exhaustive"] = "semi_exhaustive"

    def _rule(self) -> Rule:
        return Rule(gate=1, limit=1, net=True)


class BinomialGated(BaseDiscipline):
    """Having found n customers, serve Binomial(n, ``serve``)."""

    type: Literal["binomial_gated"] = "binomial_gated"
    serve: Annotated[Probability, Field(gt=0)]

    def _rule(self) -> Rule:
        return Rule(gate=self.serve)


class BinomialExhaustive(BaseDiscipline):
    """Having found n customers, serve until the queue is Binomial(n, ``serve``) shorter."""

    type: Literal["binomial_exhaustive"] = "binomial_exhaustive"
    serve: Annotated[Probability, Field(gt=0)]

    def _rule(self) -> Rule:
        return Rule() if self.serve == 1 else Rule(gate=self.serve, net=True)


class Bernoulli(BaseDiscipline):
    """Serve one, then another with probability ``stay`` each time, while any are left."""

    type: Literal["bernoulli"] = "bernoulli"
    stay: Probability

    def _rule(self) -> Rule:
        return Rule(limit=1) if self.stay == 0 else Rule(stay=self.stay)


class Threshold(BaseDiscipline):
    """Serve one, then on until empty or until, after a service, ``queue`` holds ``level`` or more."""

    type: Literal["threshold"] = "threshold"
    queue: QueueReference
    level: Count

    def _rule(self) -> Rule:
        return Rule(watched=int(self.queue), level=self.level)  # the model has turned a name into a number


class Timer(BaseDiscipline):
    """Serve one, then start another only while less than ``limit`` has passed since the server arrived."""

    type: Literal["timer"] = "timer"
    limit: NonNegative

    def _rule(self) -> Rule:
        return Rule(limit=1) if self.limit == 0 else Rule(timer=self.limit)


AnyDiscipline = (
    Exhaustive
    | Gated
    | Limited
    | GatedLimited
    | SemiExhaustive
    | BinomialGated
    | BinomialExhaustive
    | Bernoulli
    | Threshold
    | Timer
)
_choose = chooser(
    "discipline",
    AnyDiscipline.__args__,
    aliases={"k-limited": "limited", "gated k-limited": "gated_limited", "decrementing": "semi_exhaustive"},
)


def _as_discipline(value: Any) -> AnyDiscipline:
    if isinstance(value, dict) and [squeeze(key) for key in value] == ["type"]:
        (name,) = value.values()
        value = name if isinstance(name, str) else value
    if isinstance(value, str) and (match := re.fullmatch(r"(gated)?(\d{1,15})limited", squeeze(value))):
        value = {"type": f"{match[1] or ''}limited", "k": int(match[2])}
    return _choose(value)


Discipline = Annotated[AnyDiscipline, Field(discriminator="type"), BeforeValidator(_as_discipline)]
