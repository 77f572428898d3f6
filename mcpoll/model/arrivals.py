"""How many customers arrive at once: batches, slots and streams that feed several queues."""

import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from ..errors import ModelError
from .spec import NonNegative, Positive, Spec, Whole, chooser
from .times import Discrete, is_number

LARGEST_BATCH = 10_000  # a batch's law is held as an array over its sizes


class Geometric(Spec):
    """This batch size is geometric on 1, 2, 3 and so on.

    Parameters
    ----------
    mean : float
        The mean number of customers in a batch, from 1 to 10,000.

    Examples
    --------
    >>> mp.Model([mp.Queue(0.1, 1, "gated", batch=mp.Geometric(3))], mp.Cyclic(0.5)).arrival_rates
    array([0.3])
    """

    type: Literal["geometric"] = "geometric"
    mean: Annotated[Positive, Field(ge=1, le=LARGEST_BATCH)]


class Poisson(Spec):
    """The number of arrivals in a slot has a Poisson distribution.

    Parameters
    ----------
    mean : float
        The mean number of arrivals in a slot, at most 10,000.

    Examples
    --------
    >>> queue = mp.Queue(per_slot=mp.Poisson(0.2), service=2, discipline="gated")
    >>> mp.Model([queue], mp.Cyclic(1), slotted=True).load
    0.4
    """

    type: Literal["poisson"] = "poisson"
    mean: Annotated[NonNegative, Field(le=LARGEST_BATCH)]


class JointArrival(Spec):
    """Each epoch of this Poisson stream brings customers to several queues at once.

    Parameters
    ----------
    rate : float
        The number of epochs per unit of time.
    sizes : sequence of int
        Entry i is the number of customers that an epoch brings to queue i.

    Examples
    --------
    >>> queues = [mp.Queue(0, 1, "gated", count=2)]
    >>> mp.Model(queues, mp.Cyclic(0.5), joint_arrivals=[mp.JointArrival(0.1, [1, 2])]).arrival_rates
    array([0.1, 0.2])
    """

    rate: NonNegative
    sizes: tuple[Annotated[Whole, Field(le=LARGEST_BATCH)], ...]


AnyCount = Geometric | Poisson | Discrete
SINGLE = Discrete(values=(1,), probs=(1,))


def scaled_count(count: AnyCount, factor: float) -> AnyCount:
    """Return a count per slot with ``factor`` times the mean. A discrete one changes only in how often it is 0."""
    if not isinstance(count, Discrete):
        return count.replace(mean=count.mean * factor)
    values, probs = np.array(count.values), np.array(count.probs) / math.fsum(count.probs) * factor
    kept = (values > 0) & (np.array(count.probs) > 0)
    if (taken := probs[kept].sum()) > 1 + 1e-12:
        raise ModelError(f"cannot be scaled by {factor:g}: every slot would be taken", ("per_slot",))
    return Discrete(values=(0, *values[kept]), probs=(max(1 - taken, 0), *probs[kept].clip(max=1)))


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
