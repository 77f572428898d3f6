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
    return clean_name(name) or None if isinstance(name, str) else name


class Release(Spec):
    """The server stays until ``after_start`` from the start of its last service, and ``after_end`` from the end."""

    after_start: NonNegative = 0.0
    after_end: NonNegative = 0.0


class Queue(Spec):
    """A queue, or ``count`` equal ones.

    ``rate`` is the Poisson rate of arrival epochs, each bringing a ``batch`` (one customer by default);
    ``arrivals`` gives other epochs, and a slotted model has ``per_slot`` instead. ``capacity``
    counts the customer in service.
    A ``saturated`` queue never empties, and has no arrivals.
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
        """The ``count`` queues that this one stands for; a name gets a suffix [0], [1], ..."""
        if self.count == 1:
            return [self]
        if self.name is None:
            return [self.model_copy(update={"count": 1})] * self.count
        return [self.model_copy(update={"count": 1, "name": f"{self.name}[{k}]"}) for k in range(self.count)]


def stream_of(queue: Queue) -> tuple[float, AnyCount]:
    """The epochs per unit of time, and the customers that each brings. A slot is an epoch."""
    if queue.per_slot is not None:
        return 1.0, queue.per_slot
    return queue.arrivals.rate if queue.arrivals else queue.rate or 0.0, queue.batch or SINGLE
