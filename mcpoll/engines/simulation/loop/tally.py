"""The tally keeps totals by slices of a run, and the sums of the queue lengths at the starts of the steps.

A step is a service, a switch-over or a rest. The sums are brought up to date only when a length changes, so a
step costs one increment however many queues there are.
"""

from __future__ import annotations

import numpy as np

from ....statespace.compiler import Array, piece


@piece
def change(tally: Array, queue: int, by: float) -> None:
    """Tally a change in the length of ``queue``.

    The change counts in all steps of the slice except those so far. Without controls there are no rows.
    """
    if len(tally.lengths):
        for kind in range(np.uint64(len(tally.steps))):
            tally.lengths[queue, kind] -= by * tally.steps[kind]


@piece
def drop_losses(layout: Array, state: Array) -> None:
    """Take the customers who found no room out of the tally.

    A customer without room counts until its step ends, and then leaves in a step of its own that takes no time.

    The tally's columns beyond the types of step count these losses by position.
    """
    server, tally = state.server[0], state.tally
    server.turned_away = 0
    for queue in range(len(tally.lengths)):
        line = state.lines[queue]
        tally.lengths[queue, len(tally.steps) + np.int64(server.position)] += line.turned_away
        for _ in range(line.turned_away):
            tally.steps[layout.first_loss + queue] += 1
            change(tally, queue, -1.0)
        line.turned_away = 0


@piece
def end_slice(state: Array) -> None:
    """Write the totals and the tally to the next row of the slices, and start a new tally."""
    server, tally, slices = state.server[0], state.tally, state.slices
    row = server.filled
    for queue in range(len(tally.lengths)):
        change(tally, queue, -float(state.lines[queue].length))
        for column in range(tally.lengths.shape[1]):
            slices.lengths[row, queue, column], tally.lengths[queue, column] = tally.lengths[queue, column], 0
    for kind in range(len(tally.steps)):
        slices.steps[row, kind], tally.steps[kind] = tally.steps[kind], 0
    for queue in range(len(state.lines)):
        slices.lines[row, queue] = state.lines[queue]
    slices.server[row] = server
    server.filled, server.slices = row + np.uint64(1), server.slices + 1
    server.mark = round((server.slices + 1) * server.spacing)
    server.pause |= server.filled == len(slices.server)
