"""Measured times, held so that a model with very many stays quick to compare, hash and print."""

import math
from collections.abc import Iterable, Mapping, Set, Sized
from functools import cached_property
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np

from ...errors import ModelError
from ..spec import _number, show

MOST_SAMPLES = 1_000_000  # a model holds them all, and so does each row of a sweep store
LONGEST = 1e100  # as for any other time
TOO_MANY = f"has more than {MOST_SAMPLES:,} samples, which is the limit; use a random subset"
_SHOWN = 8  # more samples than this are printed as a summary


class Samples(tuple[float, ...]):
    """This tuple holds checked samples in the order given. It caches its hash, and prints briefly."""

    @cached_property
    def _hash(self) -> int:
        return super().__hash__()

    def __hash__(self) -> int:
        return self._hash

    def __repr__(self) -> str:
        if len(self) <= _SHOWN:
            return super().__repr__()
        return f"<{len(self):,} samples from {min(self):g} to {max(self):g}>"


def fault(value: float) -> str | None:
    """Return the reason why ``value`` cannot be a time, or None if it can."""
    if 0 <= value <= LONGEST:
        return None
    return "must not be negative" if -math.inf < value < 0 else "must be a finite number, below 1e100 in size"


def as_samples(given: Any) -> Samples:
    """Return checked samples from a list, an array, a pandas Series or any other sequence of numbers."""
    if isinstance(given, Samples):
        return given
    if isinstance(given, str | bytes | Mapping | Set) or not isinstance(given, Iterable):
        raise ModelError(f"must be a list of numbers (for a file, use file and column), got {show(given)}")
    if getattr(given, "ndim", 1) != 1:
        raise ModelError(f"must be one column of numbers, got the shape {given.shape}")  # type: ignore[attr-defined]
    if getattr(getattr(given, "dtype", None), "kind", "") in ("m", "M"):
        raise ModelError("must be plain numbers; divide durations by your unit, such as np.timedelta64(1, 's')")
    if isinstance(given, Sized) and len(given) > MOST_SAMPLES:
        raise ModelError(TOO_MANY)
    items = given.tolist() if hasattr(given, "tolist") else list(islice(given, MOST_SAMPLES + 1))
    if not 0 < len(items) <= MOST_SAMPLES:
        raise ModelError(TOO_MANY if items else "must not be empty")
    values = np.array([item if type(item) is float else _as_float(item, index) for index, item in enumerate(items)])
    for index in np.flatnonzero(~((values >= 0) & (values <= LONGEST)))[:1].tolist():
        raise ModelError(f"{fault(values[index])}, got {values[index]:g}", (index,))
    return Samples((values + 0.0).tolist())  # -0.0 becomes 0.0, so equal models have one store key


def _as_float(item: Any, index: int) -> float:
    try:
        if isinstance(number := _number(item), Real) or hasattr(number, "as_integer_ratio"):
            return float(number)
    except ModelError as error:
        raise error.within(index) from None
    except OverflowError:
        return math.inf
    raise ModelError(f"must be a number, got {show(item)}", (index,))
