"""The LINE solver's mean waits for a cycle of gated, or of exhaustive, queues with exponential times."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import mcpoll as mp


def mean_waits(model: mp.Model) -> Callable[[], Any]:
    """The call, with the package imported and its arguments built, so that neither is timed."""

    def missing() -> None:
        raise ImportError(name="line_solver")

    try:
        from line_solver.api import polling
    except ImportError:
        return missing
    rates = (
        model.arrival_rates,
        [1 / q.service.mean for q in model.queues],
        [1 / model.routing.switchover.mean] * len(model.queues),
    )
    processes = ([(np.array([[-rate]]), np.array([[rate]])) for rate in row] for row in rates)
    return partial(getattr(polling, f"polling_qsys_{model.queues[0].discipline.type}"), *processes)
