"""The tensor method's results, in the form that every engine returns."""

import numpy as np

from ...arrays import Floats
from ...system import System
from ..budget import Budget
from ..result import Counts, Details, Epoch, Result
from .error_estimates import TRUSTED, from_changes
from .search import Attempt, Search


class TensorDetails(Details):
    method = "tensor"

    def __init__(self, system: System, attempt: Attempt) -> None:
        self._system, self._attempt, self._queues = system, attempt, attempt.sweeps[-1].queues

    def _require_polls(self) -> None:
        if self._system.rests and self._system.sources:  # the round then rests at one place only
            self.refuse("the polls of a resting server when arrivals are not Poisson")

    def length(self, queue: int, at: Epoch) -> Counts:
        """A probability may be less accurate than a mean, so its error has its own changes between sweeps."""
        if at in ("poll", "visit_end"):
            self._require_polls()
        *earlier, probs = (sweep.queues[queue].probs(at) for sweep in self._attempt.sweeps)
        changes = [float(np.abs([other - probs, np.cumsum(other - probs)]).max()) for other in earlier[::-1]]
        error = max(self._attempt.error, from_changes(changes)) - probs.clip(max=0).sum()
        probs = np.trim_zeros(probs.clip(0), "b")
        return Counts(probs / probs.sum(), min(error, 1.0), is_inaccurate=error > 0.01)

    def empty_at_poll(self, quickly: bool = False) -> Floats:
        self._require_polls()
        return np.array([0 if queue.station.saturated else queue.probs("poll")[0] for queue in self._queues]).clip(0, 1)

    def mean_left_behind(self) -> Floats:
        self._require_polls()
        visits = [iter(queue.visits) for queue in self._queues]
        return np.array([next(visits[queue]).mean_left_behind for queue in self._system.positions.queue])

    def mean_cycles_and_visits(self) -> tuple[Floats, Floats]:
        self._require_polls()
        times = np.array([(queue.duration, sum(visit.time for visit in queue.visits)) for queue in self._queues])
        cycles, visits = times.T / [queue.polls for queue in self._queues]
        return cycles, visits


def solve(system: System, budget: Budget) -> Result:
    search = Search(system, budget)
    attempt = search.run()
    if attempt.error > TRUSTED:
        attempt = attempt._replace(error=np.inf)
    sweep = attempt.sweeps[-1]
    info = {
        "states": 0,
        "iterations": len(search.history),
        "rank": max(entry["rank"] for entry in search.history),
        "longest_lengths": [queue.axis.levels - 1 for queue in sweep.queues],
        "sweeps": search.history,
    }
    if search.stopped_by:
        info["stopped_by"] = search.stopped_by
    errors = np.full(len(sweep.queues), attempt.error)
    return Result(sweep.mean_wait, sweep.loss, errors, TensorDetails(system, attempt), info, sweep.throughput)
