"""This module predicts the memory that a truncation needs, before it is built."""

import math

import numpy as np

from ....statespace.simplex import Simplex
from ....system import System
from ....system.traffic import Traffic
from .stationary import RESTART

_WORK_VECTORS = 14  # held beside the Krylov basis


def bytes_needed(system: System, traffic: Traffic, shape: Simplex, kept: Simplex | None = None) -> float:
    """Return the peak memory of solving ``shape``, while the solution on ``kept`` is still held."""
    if not shape.size * traffic.phases < 2**31:
        return math.inf
    stored, passing = _bytes_per_state(system, traffic, shape)
    held = kept.size * _bytes_per_state(system, traffic, kept)[0] if kept else 0
    return traffic.phases * (shape.size * (stored + passing) + held)


def _bytes_per_state(system: System, traffic: Traffic, shape: Simplex) -> tuple[float, float]:
    """Return what a solved truncation holds, and what building or solving it needs on top of that."""
    queues, positions = len(system.queues), system.positions
    slanted = np.isfinite(shape.limits)
    mean_length = np.where(slanted, np.minimum(shape.limits / (slanted.sum() + 1), shape.tops / 2), shape.tops / 2)
    occupied = np.minimum(mean_length, 1)
    reach = np.clip(1 - traffic.jumps @ (1 / shape.limits), 0, 1) ** slanted.sum()
    entries = float(reach @ np.where(traffic.jumps > 0, occupied, 0).max(axis=1))
    entries += sum(moves.nnz for moves in traffic.phase_moves) / traffic.phases
    space = 4 * queues + 12 * entries + 24 + 4 * float((1 - reach).sum())
    stored, largest = space + 56.0, 1.0
    unknowns = float(
        queues if positions.choice else len(np.unique(positions.target[positions.target <= positions.source]))
    )
    stored += 8.0 * queues * bool(positions.choice) + 16.0 * len(positions) * bool(system.setup)
    for queue, rule in system.served_rules:
        rows = mean_length[queue] + 1 if rule.net else 1
        stored += rows * (11 + 11 * occupied[queue] * (1 if rule.limit == 1 and not rule.net else 3))
        stored += 8 * (mean_length[queue] > 2)
        if rule.gate is not None:
            stored += rows * (space + 16) + (16 * mean_length[queue] if rule.gate < 1 else 0)
            stored += 16 * float(shape.tops[queue]) ** 2 / shape.size  # the table of quotas
            stored += 60 * mean_length[queue] / max(mean_length[-2:].min(), 8)  # the runs of each stage's links
        if math.isfinite(rule.timer) and (phases := system.queues[queue].service.phases()) is not None:
            stored += 48 + 12 * len(phases[0]) * (entries + 3)
            rows = 3 * len(phases[0])
        elif rule.net or (rule.gate is None and math.isinf(rule.limit)):
            unknowns += rows * np.count_nonzero(positions.queue == queue)
        largest = max(largest, rows)
    solving = 8 * (RESTART + _WORK_VECTORS) * unknowns + 64 * largest + 8 * len(positions) * (not positions.is_periodic)
    return stored + 24 * unknowns, max(solving, (36 * entries + 4 * queues) * largest)
