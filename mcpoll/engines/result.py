"""What every engine hands back."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np

from ..arrays import Floats, Ints
from ..errors import UnsupportedError

EPOCHS = ("time", "poll", "visit_end", "departure")


class Details:
    """What a method can tell beyond the means. An engine overrides what it supports."""

    method = "this method"

    def refuse(self, what: str, instead: str = "chain") -> NoReturn:
        raise UnsupportedError(f"method {self.method!r} does not give {what}; use method={instead!r}")

    def joint(self, at: str, queue: int | None) -> tuple[Ints, Floats]:
        """States and their probabilities at an epoch of ``queue``, or of any queue."""
        self.refuse("joint distributions")

    def length_pmf(self, queue: int, at: str) -> Floats:
        """P(n = 0), P(n = 1), ... for one queue at its own epochs."""
        states, probs = self.joint(at, None if at == "time" else queue)
        return np.bincount(states[:, queue], probs).astype(float)

    def chain(self) -> Any:
        """The Markov chain that was solved."""
        self.refuse("a Markov chain")


@dataclass(frozen=True)
class Result:
    """Arrays have one entry for each queue. ``error`` bounds the relative error of ``mean_wait``."""

    mean_wait: Floats
    loss: Floats
    p_empty_at_poll: Floats
    error: Floats
    details: Details
    info: dict[str, Any] = field(default_factory=dict)
