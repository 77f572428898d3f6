"""Registering cases, timing calls and recording what they reached."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

T = TypeVar("T")


@dataclass
class Row:
    """One measurement. ``error`` is the largest relative error, against a reference where there is one."""

    problem: str
    subject: str
    seconds: float | None
    error: float | None = None
    notes: dict[str, Any] = field(default_factory=dict)


Case = Callable[[bool], Iterator[Row]]
"""Takes ``quick``, which asks for small problems that only show that the case works."""

CASES: dict[str, Case] = {}


def case(function: Case) -> Case:
    CASES[function.__name__] = function
    return function


def timed(call: Callable[[], T], repeats: int = 3, enough: float = 5.0) -> tuple[T, float]:
    """The result and the best time of ``repeats`` calls, or of as many as start within ``enough`` seconds."""
    times: list[float] = []
    while True:
        started = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - started)
        if len(times) == repeats or sum(times) > enough:
            return result, min(times)


def relative_error(found: ArrayLike, reference: ArrayLike) -> float:
    return float(np.abs(np.asarray(found) / np.asarray(reference) - 1).max())
