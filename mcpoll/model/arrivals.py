"""How many customers arrive at once: batches, slots and streams that feed several queues."""

from __future__ import annotations

import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from ..arrays import Floats
from ..errors import ModelError
from .spec import NonNegative, Positive, Spec, Whole, chooser
from .time_law import poisson_pmf
from .times import Discrete, is_number

LARGEST_BATCH = 10_000
_NEGLIGIBLE = 1e-18


class Geometric(Spec):
    """A geometric batch size on 1, 2, ..."""

    type: Literal["geometric"] = "geometric"
    mean: Annotated[Positive, Field(ge=1, le=LARGEST_BATCH)]

    def _second_moment(self) -> float:
        return self.mean * (2 * self.mean - 1)

    def _atoms(self) -> tuple[Floats, Floats]:
        more = 1 - 1 / self.mean
        extra = np.arange(1.0 + (math.ceil(math.log(_NEGLIGIBLE, more)) if more else 0))
        return extra + 1, more**extra / self.mean


class Poisson(Spec):
    """A Poisson number of arrivals in a slot."""

    type: Literal["poisson"] = "poisson"
    mean: Annotated[NonNegative, Field(le=LARGEST_BATCH)]

    def _second_moment(self) -> float:
        return self.mean * (1 + self.mean)

    def _atoms(self) -> tuple[Floats, Floats]:
        counts = np.arange(int(self.mean + 10 * math.sqrt(self.mean)) + 25)
        probs = poisson_pmf(counts, self.mean)
        kept = probs > _NEGLIGIBLE * min(self.mean, 1)
        return counts[kept].astype(float), probs[kept]


class JointArrival(Spec):
    """A Poisson stream whose every epoch brings ``sizes[i]`` customers to queue i."""

    rate: NonNegative
    sizes: tuple[Annotated[Whole, Field(le=LARGEST_BATCH)], ...]


AnyCount = Geometric | Poisson | Discrete
SINGLE = Discrete(values=(1,), probs=(1,))


def factorial_moment(count: AnyCount) -> float:
    """E[X (X - 1)]."""
    if count is SINGLE:
        return 0.0
    return (count.moment(2) if isinstance(count, Discrete) else count._second_moment()) - count.mean


def _whole(count: AnyCount) -> AnyCount:
    for index, value in enumerate(count.values if isinstance(count, Discrete) else ()):
        if value % 1 or value > LARGEST_BATCH:
            cause = f"must be a whole number of customers, at most {LARGEST_BATCH:,}, got {value:g}"
            raise ModelError(cause, ("values", index))
    return count


_choose_batch = chooser("batch size", (Geometric, Discrete))
_choose_per_slot = chooser("count per slot", (Poisson, Discrete))


def _as_batch(value: Any) -> Spec:
    return _choose_batch({"type": "discrete", "values": [value], "probs": [1]} if is_number(value) else value)


Batch = Annotated[Geometric | Discrete, Field(discriminator="type"), BeforeValidator(_as_batch), AfterValidator(_whole)]
PerSlot = Annotated[
    Poisson | Discrete, Field(discriminator="type"), BeforeValidator(_choose_per_slot), AfterValidator(_whole)
]
