"""Service disciplines."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ..errors import ModelError
from .spec import Count, NonNegative, Positive, Probability, QueueReference, Spec, chooser, squeeze


class BaseDiscipline(Spec):
    """What the server does during one visit."""


class Exhaustive(BaseDiscipline):
    """Serve until the queue is empty."""

    type: Literal["exhaustive"] = "exhaustive"


class Gated(BaseDiscipline):
    """Serve those present when the server arrived."""

    type: Literal["gated"] = "gated"


class Limited(BaseDiscipline):
    """Serve until the queue is empty or ``k`` are served."""

    type: Literal["limited"] = "limited"
    k: Count


class GatedLimited(BaseDiscipline):
    """Serve those present when the server arrived, at most ``k``."""

    type: Literal["gated_limited"] = "gated_limited"
    k: Count


class SemiExhaustive(BaseDiscipline):
    """Serve until the queue is one shorter than the server found it."""

    type: Literal["semi_exhaustive"] = "semi_exhaustive"


class BinomialGated(BaseDiscipline):
    """Having found n customers, serve Binomial(n, ``serve``)."""

    type: Literal["binomial_gated"] = "binomial_gated"
    serve: Annotated[Probability, Field(gt=0)]


class BinomialExhaustive(BaseDiscipline):
    """Having found n customers, serve until the queue is Binomial(n, ``serve``) shorter."""

    type: Literal["binomial_exhaustive"] = "binomial_exhaustive"
    serve: Annotated[Probability, Field(gt=0)]


class Bernoulli(BaseDiscipline):
    """Serve one, then another with probability ``stay`` each time, while any are left."""

    type: Literal["bernoulli"] = "bernoulli"
    stay: Probability


class Threshold(BaseDiscipline):
    """Serve one, then on until empty or until, after a service, ``queue`` holds ``level`` or more."""

    type: Literal["threshold"] = "threshold"
    queue: QueueReference
    level: Count


class Timer(BaseDiscipline):
    """Serve one, then start another only while less than ``limit`` has passed since the server arrived."""

    type: Literal["timer"] = "timer"
    limit: NonNegative


class TimedToken(BaseDiscipline):
    """Start a service only while less than the time allowed has passed, and leave an empty queue.

    That time is ``synchronous``, plus what the queue's rotation timer falls short of ``rotation``. Every poll restarts
    the timer, as in IEEE 802.4. With ``carry``, as in FDDI, a late poll only moves its start on by ``rotation``.
    """

    type: Literal["timed_token"] = "timed_token"
    rotation: NonNegative
    synchronous: NonNegative = 0.0
    carry: bool = False

    @model_validator(mode="after")
    def _ever_serves(self) -> Self:
        if self.rotation == self.synchronous == 0:
            raise ModelError("must be greater than 0 unless synchronous is, or nobody is ever served", ("rotation",))
        return self


class FixedTime(BaseDiscipline):
    """Stay for ``length``, even at an empty queue. A service that has begun by then is finished."""

    type: Literal["fixed_time"] = "fixed_time"
    length: Positive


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
    | TimedToken
    | FixedTime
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
