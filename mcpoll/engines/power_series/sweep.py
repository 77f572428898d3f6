"""A sweep finds one order of the series.

Arrivals come from lower orders, so what is left runs from full states to empty ones.
"""

import numpy as np

from ...statespace.compiler import Array, kernel, piece

POLL, VISIT_END, SERVICE_START, DEPARTURE = range(4)
"""The epochs at which the length of the queue that is visited gets counted."""

SWITCHING, SERVING = range(2)


@kernel
def sweep(
    first: int, stop: int, lattice: Array, routes: Array, stages: Array, entries: Array, late: Array, order: Array
) -> None:
    """Complete the rows from ``stop`` - 1 down to ``first`` of ``order``. Row 0 gets its departures only.

    ``late`` is what the lower orders add: at the end of each switch-over node, at the end of each
    service, and at polls that follow a rest.
    """
    (counts, down), (late_switches, late_services, woken) = lattice, late
    leave, serve, lengths, waiting = order
    polls, work = np.empty(len(routes.queue_at)), np.empty((len(routes.matrix) + 1, len(routes.matrix)))
    active = len(stages)
    for row in range(stop - 1, first - 1, -1):
        while active and stages[active - 1].rows > row:
            active -= 1
        serving = 0.0
        for index in range(active, len(stages)):
            stage = stages[index]
            cell, position, left = stage.start + stage.stride * row, stage.position, counts[row, stage.queue]
            begun, behind_gate = serve[cell], max(stage.gated - 1, 0)
            done = begun + late_services[cell]
            lengths[SERVICE_START, position, left + behind_gate] += begun
            lengths[DEPARTURE, position, left + behind_gate] += done
            waiting[SERVING, stage.queue] += stage.mean * begun * behind_gate
            serving += stage.mean * begun
            if stage.following >= 0 and (stage.gated or left):
                following, onward = stages[stage.following], row if stage.gated else down[row, stage.queue]
                serve[following.start + following.stride * onward] += stage.stay * done
                done *= 1 - stage.stay
            leave[row, position] += done
        if row == 0:
            return
        for position in range(len(polls)):
            polls[position] = woken[row, position] if row < len(woken) else 0.0
        for move in range(len(routes.probs)):
            switched = leave[row, routes.sources[move]] + late_switches[row, routes.nodes[move]]
            polls[routes.targets[move]] += routes.probs[move] * switched
        _pass_empty_queues(polls, routes.queue_at, routes.matrix, counts, row, work)
        switching = 0.0
        for position in range(len(polls)):
            queue = routes.queue_at[position]
            found = counts[row, queue]
            if found:
                stage, below = stages[entries[position, found]], row
                for _ in range(max(stage.gated, 1)):
                    below = down[below, queue]
                serve[stage.start + stage.stride * below] += polls[position]
            else:
                leave[row, position] += polls[position]
            lengths[POLL, position, found] += polls[position]
            lengths[VISIT_END, position, found] += leave[row, position]
            switching += routes.mean_switchovers[position] * leave[row, position]
        for queue in range(counts.shape[1]):
            waiting[SWITCHING, queue] += switching * counts[row, queue]
            waiting[SERVING, queue] += serving * counts[row, queue]


@piece
def _pass_empty_queues(polls: Array, queue_at: Array, matrix: Array, counts: Array, row: int, work: Array) -> None:
    """Add the polls that follow those of empty queues: once around a fixed round, or else by elimination."""
    size = len(polls)
    if not len(matrix):
        start = 0
        while counts[row, queue_at[start]] == 0:
            start += 1
        for step in range(start + 1, start + size):
            position = step - size if step >= size else step
            if counts[row, queue_at[position]] == 0:
                polls[position + 1 if position + 1 < size else 0] += polls[position]
        return
    for p in range(size):
        for q in range(size):
            work[p, q] = matrix[p, q] if counts[row, queue_at[p]] == 0 else 0.0
        work[size, p] = polls[p]
    for p in range(size):  # the last row becomes polls (I - work)^-1
        if counts[row, queue_at[p]] == 0:
            again = 1 / (1 - work[p, p])
            for other in range(p + 1, size + 1):
                through = work[other, p] * again
                for q in range(size if through else 0):
                    work[other, q] += through * work[p, q]
    for p in range(size):
        polls[p] = work[size, p]
