"""The decision process on one truncation. Its arrays are indexed by queue or step, and then by the lattice's row."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ...arrays import Floats, Ints
from ...engines.chain.building.space import Axis, Space
from ...statespace.simplex import Simplex
from .lookahead import lookahead
from .problem import Problem


class Process:
    """In this semi-Markov decision process, step a from row n takes the mean ``times[a]`` and costs ``costs[a, n]``.

    Times count in mean gaps between arrival epochs, and costs per unit of time in `Problem.rough_cost`.

    An arrival that would leave the lattice is discarded for a penalty, or else a policy would let the lattice fill up
    and stay there. ``penalties[i, a, n]`` is the part of the cost that is due to the limit on queue i.
    """

    def __init__(self, problem: Problem, shape: Simplex) -> None:
        self.problem, self.shape, self.lattice = problem, shape, shape.lattice()
        queues, steps, traffic = problem.queues, problem.steps, problem.traffic
        axes = tuple(map(Axis, range(queues)))
        space = Space(self.lattice, axes, traffic, np.full(queues, np.inf), np.zeros(queues, int))
        self.lengths, self.arrivals = self.lattice.states(), space.arrivals.tocsr()
        times = {step.time for step in steps}
        self._ahead = {time: lookahead(time, traffic, self.arrivals, int(shape.tops.max())) for time in times}
        means = np.array([step.time.mean if step.time else 1 / traffic.rate for step in steps])

        self.starts = np.tile(np.arange(len(space)), (len(steps), 1))  # the row of those who wait as a step begins
        possible = np.ones(self.starts.shape, bool)
        for queue in range(queues):
            rows, after = space.departures(queue)
            self.starts[queue, rows] = after
            possible[queue] = self.lengths[:, queue] > 0
        is_full = (self.arrivals.diagonal() > 1 - 1e-9) & self.lengths.any(axis=1)
        possible[queues : 2 * queues] = ~is_full  # or the server would idle there for ever
        within_reach = np.array(
            [[(at, step.source) in problem.instant_routes for step in steps] for at in range(queues)]
        )
        self.allowed = within_reach[:, :, None] & possible

        rates = self._penalty_rates(space)
        accrued = {time: np.array([ahead.accrued(rate) for rate in rates]) for time, ahead in self._ahead.items()}
        penalties = np.stack([accrued[step.time][:, self.starts[a]] for a, step in enumerate(steps)], axis=1)
        of_arrivals = [problem.weights.sum() * step.time.moment(2) / 2 if step.time else 0 for step in steps]
        present = (self.lengths @ problem.holding_costs)[self.starts] * means[:, None]
        costs, per_unit = (
            present + np.array(of_arrivals)[:, None] + penalties.sum(axis=0),
            traffic.rate / problem.rough_cost,
        )
        self.times, self.costs, self.penalties = means * traffic.rate, costs * per_unit, penalties * per_unit

    def _penalty_rates(self, space: Space) -> Floats:
        """Return the penalties per unit of time. Each is meant to exceed what its customers would have cost.

        It adds their wait through a busy period to the delay that their work causes to others, present and future.
        """
        problem, rates = self.problem, np.zeros(self.lengths.shape)
        traffic, load, means = problem.traffic, problem.system.load, problem.system.service_moments(1)
        future = 2 * problem.weights.sum() * problem.rough_wait / load
        for jump, prob, rows in zip(traffic.jumps, traffic.probs, space.discards, strict=True):
            lengths = self.lengths[rows] + jump
            own = (jump @ problem.holding_costs) * (lengths @ means + problem.rough_wait)
            others = (jump @ means) * (lengths @ problem.holding_costs + future)
            shares = lengths / self.shape.limits
            rates[rows] += (traffic.rate * prob * (own + others) / (1 - load) / shares.sum(axis=1))[:, None] * shares
        return rates.T

    def expected(self, values: Floats) -> Floats:
        """Return, for each step and row, the mean of ``values`` at the next decision."""
        steps = self.problem.steps
        ends = {
            (time, target): self._ahead[time].at_end(values[target])
            for time, target in {(step.time, step.target) for step in steps}
        }
        return np.array([ends[step.time, step.target][rows] for step, rows in zip(steps, self.starts, strict=True)])

    def exhaustive(self) -> Ints:
        """Return the steps of exhaustive service in a cycle, with rest in an empty system. It is always stable."""
        problem, queues = self.problem, self.problem.queues
        numbers = {(step.source, step.target): a for a, step in enumerate(problem.steps)}
        choice = np.empty((queues, len(self.lengths)), np.intp)
        for at in range(queues):
            choice[at] = queues + at
            for queue in np.roll(np.arange(queues), -at)[::-1].tolist():  # the nearest comes last, and overrides
                if problem.cycle_moves[queue].mean > 0:
                    choice[at, self.lengths.any(axis=1)] = numbers[queue, (queue + 1) % queues]
                choice[at, self.lengths[:, queue] > 0] = queue
        return choice

    def preconditioner(self, choice: Ints) -> sparse.csr_matrix:
        """Return a sparse approximation of I - P under ``choice``.

        It has the same drift, as if an arrival cut every step short.
        """
        queues, size = choice.shape
        targets = np.array([step.target for step in self.problem.steps])
        reached = (targets[choice] * size + np.take_along_axis(self.starts, choice, 0)).ravel()
        ends = sparse.csr_matrix((np.ones(choice.size), reached, np.arange(choice.size + 1)), (choice.size,) * 2)
        same, epochs = sparse.identity(choice.size), sparse.diags(self.times[choice].ravel())
        return sparse.csr_matrix(same - ends + epochs @ (same - sparse.block_diag([self.arrivals] * queues)))
