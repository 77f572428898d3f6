"""These details give what the samples and totals of a simulation tell beyond the mean waits."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...arrays import Floats, Ints
from ...errors import UnsupportedError
from ...solvers.batch_means import half_width
from ..result import Details, Epoch, Joint, Quantity, Sample
from .loop.records import COLUMNS, SNAPSHOTS
from .run import Run

_FEWEST_VALUES = 10  # with fewer, even the spread is a guess
_BATCHES = 16  # consecutive stretches of the run, whose spread gives a confidence interval; as many as for the means
_CONDITIONAL = {"batch_wait": ("wait", "ends_batch"), "busy_cycle": ("cycle", "had_service")}
"""Each of these quantities is the first column of the records, in those rows where the second column is true."""


@dataclass(frozen=True, eq=False)
class SimulationDetails(Details):
    """A simulation answers later questions from the events that its ``run`` has recorded; see `loop/records.py`.

    ``totals`` holds sums after the warm-up, such as "polls" and "busy", each with an entry for each queue. ``plain``
    holds the mean waits and their errors without control variates.
    """

    method = "simulation"
    rough = True
    run: Run
    totals: dict[str, Floats]
    plain: tuple[Floats, Floats]

    def plain_estimates(self) -> tuple[Floats, Floats]:
        return self.plain

    def _records(self, kind: int, queue: int | None = None) -> tuple[Ints, Floats]:
        """Return the records of one ``kind`` after the warm-up, as a batch number for each and a row for each.

        The batches are those of the method of batch means, not of arrivals. A stored record begins with the number of
        departures so far and, unless it is a snapshot, its queue. The rows returned have only the columns after those.
        """
        run, batches, chosen = self.run, [], []
        first, last = (round(slices * run.spacing) for slices in (run.warm_up, len(run)))  # in departures
        first_column = 1 if queue is None else 2
        per_stream = max(_BATCHES // len(run.streams), 1) * (4 if len(run.streams) >= 8 else 1)
        for number, stream in enumerate(run.streams):
            rows = np.concatenate(
                [part if queue is None else part[part[:, 1] == queue] for part in stream.records.rows(kind)]
            )
            kept = rows[(rows[:, 0] > first) & (rows[:, 0] <= last), first_column:]
            chosen.append(kept)
            batches.append(number * per_stream + np.arange(len(kept)) * per_stream // max(len(kept), 1))
        return np.concatenate(batches), np.concatenate(chosen)

    def empty_at_poll(self, quickly: bool = False) -> Floats:
        return (self.totals["polls"] - self.totals["busy_polls"]) / self.totals["polls"].clip(1)

    def mean_cycles_and_visits(self) -> tuple[Floats, Floats]:
        if self.run.system.lingers:
            self.refuse("the mean of a fixed visit")
        polls = self.totals["polls"].clip(1)
        return self.totals["cycles"] / polls, self.totals["busy"] / polls

    def _sample(self, column: str, queue: int, discrete: bool, only: str | None = None) -> Sample:
        """Return the recorded values of ``column`` at ``queue``, from the rows in which the column ``only`` is true."""
        kind, names = next(item for item in COLUMNS.items() if column in item[1])
        batches, rows = self._records(kind, queue)
        used = rows[:, names.index(only)] > 0 if only else np.ones(len(rows), bool)
        if used.sum() < _FEWEST_VALUES:
            label = self.run.system.label(queue)
            raise UnsupportedError(f"the simulation saw too little of {label}; run it for longer")
        services = rows[used, names.index("service")] if column == "wait" else None
        return Sample(rows[used, names.index(column)], batches[used], discrete, services)

    def law(self, quantity: Quantity, queue: int) -> Sample:
        if quantity == "workload":
            super().law(quantity, queue)  # which refuses, since the workload is not recorded
        column, only = _CONDITIONAL.get(quantity, (quantity, None))
        return self._sample(column, queue, self.run.system.slotted or quantity == "served", only)

    def snapshots(self) -> tuple[Ints, Ints]:
        """Return the batch numbers and the lengths of all queues at sampled times, which stand for time averages."""
        batches, rows = self._records(SNAPSHOTS)
        if len(rows) < _FEWEST_VALUES:
            raise UnsupportedError("the simulation has too few samples of the queue lengths; run it for longer")
        return batches, rows.astype(int)

    def length(self, queue: int, at: Epoch) -> Sample:
        if at != "time":
            return self._sample(at, queue, True)
        batches, lengths = self.snapshots()
        return Sample(lengths[:, queue].astype(float), batches, True)

    def joint(self, at: Epoch | Literal["not_serving"], queue: int | None) -> Joint:
        if at != "time":
            self.refuse("joint distributions other than over time")
        batches, lengths = self.snapshots()
        states, which, counts = np.unique(lengths, axis=0, return_inverse=True, return_counts=True)
        # The error given is that of the likeliest state, from how often each batch has it.
        commonest = np.bincount(batches, which.ravel() == counts.argmax())
        return Joint(states, counts / counts.sum(), float(half_width(commonest, np.bincount(batches))))
