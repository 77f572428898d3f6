"""Service disciplines."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ..errors import ModelError
from .spec import Count, NonNegative, Positive, Probability, QueueReference, Spec, chooser, squeeze


class BaseDiscipline(Spec):
    """A discipline says which customers the server serves during one visit."""


class Exhaustive(BaseDiscipline):
    """The server serves until the queue is empty.

    Examples
    --------
    >>> mp.Queue(0.2, 1, "exhaustive").discipline
    Exhaustive()
    """

    type: Literal["exhaustive"] = "exhaustive"


class Gated(BaseDiscipline):
    """The server serves the customers that were present when it arrived.

    Examples
    --------
    >>> mp.Queue(0.2, 1, "gated").discipline
    Gated()
    """

    type: Literal["gated"] = "gated"


class Limited(BaseDiscipline):
    """The server serves until the queue is empty or ``k`` customers have been served.

    Parameters
    ----------
    k : int
        The largest number of services in one visit.

    Examples
    --------
    >>> mp.Queue(0.2, 1, "3-limited").discipline
    Limited(k=3)
    """

    type: Literal["limited"] = "limited"
    k: Count


class GatedLimited(BaseDiscipline):
    """The server serves the customers that were present when it arrived, but at most ``k``.

    Parameters
    ----------
    k : int
        The largest number of services in one visit.

    Examples
    --------
    >>> mp.Queue(0.2, 1, "gated 3-limited").discipline
    GatedLimited(k=3)
    """

    type: Literal["gated_limited"] = "gated_limited"
    k: Count


class SemiExhaustive(BaseDiscipline):
    """The server serves until the queue is one shorter than it found it.

    Examples
    --------
    >>> mp.Queue(0.2, 1, "decrementing").discipline
    SemiExhaustive()
    """

    type: Literal["semi_exhaustive"] = "semi_exhaustive"


class BinomialGated(BaseDiscipline):
    """If the server finds n customers, it serves Binomial(n, ``serve``) of them.

    Parameters
    ----------
    serve : float
        The probability, above 0, with which each customer found is served. At 1 the discipline is gated.

    Examples
    --------
    >>> queue = mp.Queue(0.2, 1, mp.BinomialGated(serve=0.5))
    """

    type: Literal["binomial_gated"] = "binomial_gated"
    serve: Annotated[Probability, Field(gt=0)]


class BinomialExhaustive(BaseDiscipline):
    """If the server finds n customers, it serves until the queue is Binomial(n, ``serve``) shorter.

    Parameters
    ----------
    serve : float
        The probability, above 0, with which each customer found counts. At 1 the discipline is exhaustive.

    Examples
    --------
    >>> queue = mp.Queue(0.2, 1, mp.BinomialExhaustive(serve=0.5))
    """

    type: Literal["binomial_exhaustive"] = "binomial_exhaustive"
    serve: Annotated[Probability, Field(gt=0)]


class Bernoulli(BaseDiscipline):
    """The server serves one customer, and after each service stays for another with probability ``stay``.

    Parameters
    ----------
    stay : float
        The probability of going on, if a customer is waiting. At 0 the discipline is 1-limited, and at 1 exhaustive.

    References
    ----------
    Weststrate, J. A. and van der Mei, R. D. (1994). Waiting times in a two-queue model with exhaustive and Bernoulli
    service.

    Examples
    --------
    >>> queue = mp.Queue(0.2, 1, mp.Bernoulli(stay=0.75))
    """

    type: Literal["bernoulli"] = "bernoulli"
    stay: Probability


class Threshold(BaseDiscipline):
    """The server serves until the queue is empty or, after a service, another ``queue`` holds ``level`` or more.

    Parameters
    ----------
    queue : int or str
        The number or name of the queue that is watched.
    level : int
        The length of that queue at which the server leaves. It always serves one customer first.

    References
    ----------
    Boxma, O. J. and Down, D. G. (1997). Dynamic server assignment in a two-queue model.

    Examples
    --------
    >>> queues = [mp.Queue(0.2, 1, "exhaustive", name="voice"), mp.Queue(0.3, 1, mp.Threshold("voice", level=3))]
    >>> mp.Model(queues, mp.Cyclic(0)).queues[1].discipline
    Threshold(queue=0, level=3)
    """

    type: Literal["threshold"] = "threshold"
    queue: QueueReference
    level: Count


class Timer(BaseDiscipline):
    """The server serves one customer, and starts another only while less than ``limit`` has passed in the visit.

    Parameters
    ----------
    limit : float
        The time from the server's arrival after which no further service starts. A service is never interrupted.

    References
    ----------
    Groenendijk, W. P. (1990). Conservation Laws in Polling Systems. PhD thesis, Utrecht, section 8.3.

    Examples
    --------
    >>> queue = mp.Queue(0.2, 1, mp.Timer(limit=2.5))
    """

    type: Literal["timer"] = "timer"
    limit: NonNegative


class TimedToken(BaseDiscipline):
    """The server starts a service only within the time that a timed token allows, and leaves an empty queue.

    That time is ``synchronous``, plus what the queue's rotation timer falls short of ``rotation``. Every poll restarts
    the timer, as in IEEE 802.4. With ``carry``, as in FDDI, a late poll only moves its start on by ``rotation``.

    Parameters
    ----------
    rotation : float
        The target token rotation time.
    synchronous : float, default 0
        The time that every visit is allowed, even if the token is late.
    carry : bool, default False
        Whether lateness is carried over to the next rotation.

    Raises
    ------
    ModelError
        If ``rotation`` and ``synchronous`` are both 0.

    References
    ----------
    Groenendijk, W. P. (1990). Conservation Laws in Polling Systems. PhD thesis, Utrecht, section 8.4.2.

    Examples
    --------
    >>> queue = mp.Queue(0.2, 1, mp.TimedToken(rotation=10, synchronous=1, carry=True))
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
    """The server stays for ``length``, even at an empty queue, and finishes a service that has begun by then.

    Parameters
    ----------
    length : float
        The time from the server's arrival after which no further service starts.

    Examples
    --------
    >>> queue = mp.Queue(0.2, 1, mp.FixedTime(length=5))
    """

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
    """Read a discipline from a table, a name, or a short form such as "3-limited"."""
    if isinstance(value, dict) and [squeeze(key) for key in value] == ["type"]:
        (name,) = value.values()
        value = name if isinstance(name, str) else value
    if isinstance(value, str) and (match := re.fullmatch(r"(gated)?(\d{1,15})limited", squeeze(value))):
        value = {"type": f"{match[1] or ''}limited", "k": int(match[2])}
    return _choose(value)


Discipline = Annotated[AnyDiscipline, Field(discriminator="type"), BeforeValidator(_as_discipline)]
