"""A run's other averages need errors of their own. A wait can be steady while they are not, as in a full buffer."""

import numpy as np

from ...arrays import Floats
from ...solvers.batch_means import half_width
from .details import SimulationDetails
from .estimates import Totals

_BATCHES = 16  # as for the means


def spread_of_ratio(details: SimulationDetails, above: str, below: str) -> Floats:
    """Return each queue's half-width for the ratio of two of its totals, or 0 where there is nothing to divide by."""
    slices = details.run.slices()
    rows = slices.reshape(-1, slices.shape[-1])
    lines, starts = Totals.of(details.run.system, rows).lines, np.unique(np.arange(_BATCHES) * len(rows) // _BATCHES)
    width = half_width(np.add.reduceat(lines[above], starts), np.add.reduceat(lines[below], starts))
    growth = lines["served"].sum() / max(details.totals["served"].sum(), 1)  # the run may have gone on since
    return np.where(details.totals[below] > 0, width * np.sqrt(max(growth, 1)), 0)
