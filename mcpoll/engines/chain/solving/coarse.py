"""The preconditioner lumps the states, and lets the lumps exchange mass at the measured flows."""

import math
from dataclasses import dataclass

import numpy as np

from ....arrays import Floats, Ints
from ....solvers.laplacian import Solver, graph_solver, path_solver
from ....statespace.kernels import add_by_lump, add_from_lumps
from ..measuring import Measures

_SLOW_SWEEPS = 8  # a length that needs about so many sweeps to diffuse over its range gets the coarse grid
_MOST_CELLS = 10_000  # lengths share a cell so that factoring stays cheap


@dataclass(frozen=True)
class CoarseLevel:
    """Entry k of the chain's vector lies in lump ``lumps[k]``; ``solve`` inverts the lumps' Laplacian."""

    lumps: Ints
    count: int
    solve: Solver

    def sums(self, vector: Floats) -> Floats:
        sums = np.zeros(self.count)
        add_by_lump(self.lumps, vector, sums)
        return sums

    def correct(self, residual: Floats, vector: Floats, masses: Floats) -> None:
        """Add the lumped solution, spread in proportion to ``vector``, whose `sums` are ``masses``.

        A multiple of ``vector`` is taken off, so that the result sums to 0.
        """
        sources = self.sums(residual)
        factors = self.solve(sources)
        add_from_lumps(self.lumps, factors - (factors @ masses + sources.sum()), vector, residual)


def coarse_level(measures: Measures) -> CoarseLevel:
    """Lump by the lengths of the slow queues if there are several, and else by the total population; and by phase."""
    slow, base = slow_queues(measures), measures.network.base
    rates = _up_flows(measures)
    if len(slow) > 1:
        return _on_grid(
            measures, [(base.lengths[queue], rates[queue], measures.departures_of[queue]) for queue in slow]
        )
    population = np.asarray(sum(base.lengths), dtype=np.int32)
    if base.traffic.phases > 1:
        return _on_grid(measures, [(population, rates.sum(axis=0), measures.departures)])
    time, down = (np.bincount(population, flow) for flow in (measures.time, measures.departures))
    conductance = (time * rates.sum() + down)[:-1] / 2
    return CoarseLevel(population[measures.network.base_rows], len(time), path_solver(conductance, int(down.argmax())))


def slow_queues(measures: Measures) -> list[int]:
    """Return the queues whose length takes many sweeps to change: its variance over its flow is large."""
    network, slow = measures.network, []
    for queue in measures.departures_of:
        if any(rule.is_branching for rule in network.system.rules_at(queue)):
            continue  # every visit renews its length
        length = network.base.length(queue)
        variance = measures.time @ (length - measures.mean_length[queue]) ** 2 / measures.duration
        if variance > _SLOW_SWEEPS * measures.served[queue]:
            slow.append(queue)
    return slow


def _up_flows(measures: Measures) -> Floats:
    """Return the arrival rates by queue and phase, with a batch weighted by its square as in a diffusion."""
    traffic = measures.network.base.traffic
    return traffic.rate * (traffic.jumps.T.astype(float) ** 2 @ traffic.chances) * (1 - measures.loss)[:, None]


def _on_grid(measures: Measures, axes: list[tuple[Ints, Floats, Floats]]) -> CoarseLevel:
    """Return a coarse level whose lumps are the cells of a grid.

    An axis is each state's place on it, its upward rate in each phase, and the downward flow into each state.
    """
    base = measures.network.base
    traffic, tops = base.traffic, np.array([places.max() + 1.0 for places, _, _ in axes])
    volume = tops.prod() / math.factorial(len(axes)) * traffic.phases
    width = math.ceil((volume / _MOST_CELLS) ** (1 / len(axes)))
    shape = np.append(tops // width + 2, traffic.phases).astype(int)
    boxes = np.ravel_multi_index([*(places // width for places, _, _ in axes), base.phase], tuple(shape))
    used = np.flatnonzero(np.bincount(boxes))
    number = np.full(shape.prod(), -1, np.int32)
    number[used] = np.arange(len(used))
    cells, phase = number[boxes], used % traffic.phases
    time, edges = np.bincount(cells, measures.time), []
    for axis, (_, rates, down) in enumerate(axes):
        neighbour = number[used + shape[axis + 1 :].prod()]
        flow = (rates[phase] * time + np.bincount(cells, down)) / 2 / width**2
        joined = np.flatnonzero(neighbour >= 0)
        edges.append((joined, neighbour[joined], flow[joined]))
    if traffic.phases > 1:  # a source that switches slowly is the slowest mode of all
        moves = sum(traffic.phase_moves[1:], traffic.phase_moves[0])[phase].tocoo()
        tails, steps, probs = (part[moves.col != phase[moves.row]] for part in (moves.row, moves.col, moves.data))
        edges.append((tails, tails - phase[tails] + steps, traffic.rate * probs * time[tails] / 2))
    leak = np.zeros(len(used))
    leak[time.argmax()] = measures.served.sum()
    tails, heads, conductance = map(np.concatenate, zip(*edges, strict=True))
    return CoarseLevel(cells[measures.network.base_rows], len(used), graph_solver(tails, heads, conductance, leak))
