"""This module finds the mean work in every queue at the end of every visit, for any routing.

With m(q, i) the work in queue i after a visit to position q, and v_q the mean visit there,

    pi_q m(q, i) = sum_p pi_p P_pq (m(p, i) + rho_i s_pq) + pi_q v_q (rho_i - [q serves i]).

This fixes m(., i) up to a constant, which the `Leftover` at the queue's own positions supplies.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..errors import UnsupportedError
from ..system import Positions, System
from .leftover import Leftover

_MOST_REPEATED = 6_000  # they are the unknowns of a dense system


class Balance(NamedTuple):
    """A balance holds the mean visits, and the mean work at the start of a switch-over in progress.

    The terms in the mean waits are left out of that work.
    """

    visits: Floats
    work: float


class _Potential:
    """The potential is the matrix Z with (x Z)(I - P) = x whenever x sums to 0.

    For a fixed round it is a running sum.
    """

    def __init__(self, positions: Positions) -> None:
        self.matrix = None if positions.is_periodic else fundamental_matrix(positions.matrix(), positions.stationary)

    def of(self, flow: Floats) -> Floats:
        return np.cumsum(flow) if self.matrix is None else flow @ self.matrix

    def entries(self, rows: Ints, columns: Ints) -> Floats:
        return (rows <= columns).astype(float) if self.matrix is None else self.matrix[rows, columns]


def fundamental_matrix(matrix: Floats, stationary: Floats) -> Floats:
    """Return (I - P + 1 pi)^-1, which exists for periodic chains too."""
    return np.asarray(np.linalg.inv(np.eye(len(matrix)) - matrix + stationary), float)


def balance(system: System, left: Leftover) -> Balance:
    """Solve the balance equations, given the work that is ``left`` behind at each position."""
    positions, potential = system.positions, _Potential(system.positions)
    pi, queue, loads = positions.stationary, positions.queue, system.loads[positions.queue]
    moving = pi[positions.source] * positions.prob * positions.switchover_moments(1)
    into, out_of = (np.bincount(end, moving, len(pi)).astype(float) for end in (positions.target, positions.source))
    step = positions.mean_switchover / (1 - system.load)
    busy = loads * step  # pi_q v_q; right as it is for a queue with one position
    is_repeated = np.bincount(queue)[queue] > 1
    once, repeated = np.flatnonzero(~is_repeated), np.flatnonzero(is_repeated)
    if len(repeated) > _MOST_REPEATED:
        raise UnsupportedError(f"it takes at most {_MOST_REPEATED:,} table entries of queues that are listed twice")

    # Each such position gives one equation in the busy shares and its queue's constant; each such queue one more.
    queues, whose = np.unique(queue[repeated], return_inverse=True)
    member = (whose[:, None] == np.arange(len(queues))).astype(float)
    reach = potential.entries(repeated, repeated[:, None]) * (loads[repeated, None] - (whose == whose[:, None]))
    equations = np.block(
        [[reach - np.diag(left.per_visit[repeated]), member], [member.T, np.zeros((len(queues),) * 2)]]
    )
    known = (pi * left.constant - loads * potential.of(into + busy * ~is_repeated))[repeated]
    solved = np.linalg.solve(equations, np.concatenate([known, system.loads[queues] * step]))
    busy[repeated], constants = solved[: len(repeated)], solved[len(repeated) :].sum() * len(pi)  # a table's pi is even

    elapsed = potential.of(into + busy)
    own = left.per_visit * busy - loads * elapsed
    constants += (left.constant[once] + (own[once] + busy[once] * potential.entries(once, once)) / pi[once]).sum()
    work = (system.load * elapsed - potential.of(busy)) @ (out_of / pi) / positions.mean_switchover + constants
    return Balance(busy / pi, float(work))
