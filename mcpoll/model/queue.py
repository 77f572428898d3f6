"""One queue: its arrivals, its service times and its discipline."""

from __future__ import annotations

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from ..errors import ModelError
from .arrivals import SINGLE, AnyCount, Batch, PerSlot, scaled_count
from .disciplines import Discipline
from .processes import Process, sped_up
from .spec import Count, NonNegative, Spec, clean_name
from .times import Time

MOST_QUEUES = 100_000  # a slip in `count` must not fill the memory


def _trimmed(name: Any) -> Any:
    return (clean_name(name) or None) if isinstance(name, str) else name


class Release(Spec):
    """The server stays until ``after_start`` from the start of its last service, and ``after_end`` from the end.

    Parameters
    ----------
    after_start : float, default 0
        The least time from the start of a visit's last service until the server leaves.
    after_end : float, default 0
        The least time from the end of that service until the server leaves.

    Examples
    --------
    >>> mp.Queue(0.2, 1, "gated", release={"after_end": 0.3}).release
    Release(after_end=0.3)
    """

    after_start: NonNegative = 0.0
    after_end: NonNegative = 0.0


class Queue(Spec):
    """A queue has its own arrivals, service times and discipline.

    The arrivals are given by one of ``rate``, ``arrivals`` and ``per_slot``, unless the queue is ``saturated``.
    ``count`` repeats the queue, and ``capacity`` counts the customer in service.

    Parameters
    ----------
    rate : float, optional
        The Poisson rate of arrival epochs. At 0 the wait is that of a rare customer.
    service : time
        The service time: a number for a constant, a distribution such as `Exponential`, or a frozen distribution of
        `scipy.stats`. Its mean must be above 0.
    discipline : discipline or str
        The rule that ends a visit, such as `Limited`, or a name such as "gated" or "2-limited".
    name : str, optional
        A name, which works wherever the queue's number does.
    count : int, default 1
        The number of equal queues that this one stands for. Their names end in ``[0]``, ``[1]`` and so on.
    batch : int, Geometric or Discrete, optional
        The number of customers that each epoch brings. The default is one.
    capacity : int, optional
        The most customers that the queue holds, with the one in service. A batch is admitted as far as it fits, and the
        rest is lost.
    per_slot : Poisson or Discrete, optional
        The number of arrivals in a slot. In a slotted model it replaces ``rate`` and ``batch``.
    saturated : bool, default False
        Whether the queue never empties. It then has no arrivals, and its throughput is a result.
    arrivals : MMPP, MAP, Renewal or Periodic, optional
        The arrival epochs, in place of ``rate``, if they are not Poisson.
    release : dict, optional
        The times ``after_start`` and ``after_end`` of a visit's last service, before which the server does not leave.

    Raises
    ------
    ModelError
        If a value is invalid, or the arrivals are given twice or not at all.

    Examples
    --------
    >>> mp.Queue(0.2, mp.Exponential(1.5), "2-limited", capacity=8)
    Queue(rate=0.2, service=Exponential(mean=1.5), discipline=Limited(k=2), capacity=8)
    """

    rate: NonNegative | None = None
    service: Time
    discipline: Discipline
    name: Annotated[Annotated[str, Field(max_length=200)] | None, BeforeValidator(_trimmed)] = None
    count: Annotated[Count, Field(le=MOST_QUEUES)] = 1
    batch: Batch | None = None
    capacity: Count | None = None
    per_slot: PerSlot | None = None
    saturated: bool = False
    arrivals: Process | None = None
    release: Release | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        for key in ("rate", "batch", "per_slot", "capacity", "arrivals") if self.saturated else ():
            if getattr(self, key) is not None:
                raise ModelError("cannot be combined with saturated, since such a queue never empties", (key,))
        if self.rate is not None and self.arrivals is not None:
            raise ModelError("cannot be combined with arrivals, which replaces it", ("rate",))
        if self.rate is None and self.per_slot is None and self.arrivals is None and not self.saturated:
            raise ModelError("is missing (a slotted model has per_slot in its place)", ("rate",))
        for key in ("rate", "batch", "arrivals"):
            if self.per_slot is not None and getattr(self, key) is not None:
                raise ModelError("cannot be combined with per_slot, which gives all arrivals", (key,))
        if not self.service.mean > 0:
            raise ModelError("must have a mean greater than 0", ("service",))
        return self

    def _scaled(self, factor: float) -> Queue:
        if self.saturated:
            return self
        if self.arrivals is not None and factor > 0:
            return self.replace(arrivals=sped_up(self.arrivals, factor))
        if self.per_slot is None:
            return self.replace(rate=stream_of(self)[0] * factor, arrivals=None)
        return self.replace(per_slot=scaled_count(self.per_slot, factor))

    def _copies(self) -> list[Queue]:
        """Return the ``count`` queues that this one stands for. A name gets the suffixes [0], [1] and so on."""
        if self.count == 1:
            return [self]
        if self.name is None:
            return [self.model_copy(update={"count": 1})] * self.count
        return [self.model_copy(update={"count": 1, "name": f"{self.name}[{k}]"}) for k in range(self.count)]


def stream_of(queue: Queue) -> tuple[float, AnyCount]:
    """Return the rate of the queue's arrival epochs, and the number that each brings. A slot counts as an epoch."""
    if queue.per_slot is not None:
        return 1.0, queue.per_slot
    rate = queue.arrivals.rate if queue.arrivals else queue.rate
    return rate or 0.0, queue.batch or SINGLE
