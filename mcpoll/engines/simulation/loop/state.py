"""The state is all that changes in one run of the simulator, as arrays that a kernel can read and write."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ....arrays import Floats, Ints
from .records import Notes
from .variates import Variates

ACTIVITIES = 5
SWITCHING, SERVING, RESTING, SETTING_UP, LINGERING = range(ACTIVITIES)


def fields(**names: str) -> np.dtype[Any]:
    """Return a record type. An ``index`` is unsigned, which spares numba's check for a negative one."""
    types = {"real": np.float64, "whole": np.int64, "index": np.uint64}
    return np.dtype([(name, types[kind]) for kind, listed in names.items() for name in listed.split()], align=True)


SERVER_TOTALS = ["squares", "squares_due", "skipped_moves", "skipped_time"]
"""The squares of the times drawn, their expected values, and what was spent in laps that were jumped over."""

SERVER = fields(
    real=" ".join(SERVER_TOTALS) + " end arrival snapshot duration wait quota elapsed timer spacing tie origin warm_up",
    whole="activity present departures served pause turned_away empty_moves slices mark segments",
    index="position free filled clock",
)
"""``end`` is when the activity ends. ``free`` heads the list of unused places. ``pause`` hands back to Python.

A slice ends after ``mark`` departures; there have been so many ``slices``, ``spacing`` departures apart.
The next ``arrival`` is that of a ``clock``, and counts as at ``end`` if within ``tie``. Ticks count from ``origin``.
There have been so many ``segments``, the last with this ``warm_up``.
"""

LINE_TOTALS = ["served", "waited", "offered", "lost", "lost_wait", "polls", "busy_polls", "cycles", "squares", "busy"]
"""``squares`` are those of the cycles. ``lost_wait`` runs from each loss to the end of the step under way."""

LINE = fields(
    real=" ".join(LINE_TOTALS) + " polled left slot served_at_poll late", whole="length turned_away", index="head tail"
)
"""A line is a queue, with its totals, the times of its last poll, visit end and arrival, and the list of its customers.

A timed token that carries its lateness over was so ``late`` at the last poll.
"""

CLOCK = fields(real="offset ticks period speed spread span", whole="kind silent phase phases", index="source law")
"""A clock strikes at ``offset``, plus ``ticks`` if periodic. It brings an epoch of its ``source`` unless ``silent``.

An open offset has a ``spread``, the mean gap, and a ``span`` that is a multiple of any lattice of the gaps.
"""


class SavedTotals(NamedTuple):
    """These are the totals as they were when the warm-up of a segment began."""

    server: np.ndarray
    lines: np.ndarray


class Tally(NamedTuple):
    """A tally holds what the control variates need.

    These are the ``steps`` of each type, and each queue's ``lengths`` summed over them.
    """

    steps: Floats
    lengths: Floats


class Slices(NamedTuple):
    """These are the slices that have ended, one in each row: their totals and tally, and the state at their end."""

    server: np.ndarray
    lines: np.ndarray
    steps: Floats
    lengths: Floats


class State(NamedTuple):
    """The customer in a place ``arrived`` at that time, and has another ``behind`` it."""

    server: np.ndarray
    lines: np.ndarray
    arrived: Floats
    behind: Ints
    variates: Variates
    notes: Notes
    tally: Tally
    slices: Slices
    clocks: np.ndarray
    saved: SavedTotals
