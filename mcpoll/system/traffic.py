"""All arrivals are merged into one stream of epochs, each of which brings a vector of customers."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property, reduce

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints, Numbers
from ..errors import UnsupportedError
from ..solvers.gth import gth
from ..timelaws import TimeLaw, binomial_pmf
from .batches import NEGLIGIBLE
from .system import System

_NEGLIGIBLE_SHARE = 1e-18  # of the lowest rate: below rounding
_MOST_PHASES = 256  # of all sources together; each state costs a dense product of that size
_MOST_JUMPS = 200_000  # the sets multiply with each queue, and all are listed


@dataclass(frozen=True, eq=False)
class Traffic:
    """Epochs come at ``rate``; one brings ``jumps[j]`` customers to the queues with probability ``probs[j]``.

    In slotted time an epoch is a slot with arrivals, and ``rate`` is the probability of such a slot.
    A queue without arrivals gets a vanishing rate, so that it has the wait of a rare customer.

    Markovian sources are uniformised: epochs are ticks, some of which bring nobody. One brings ``jumps[j]`` and takes
    the sources' joint phase from k to l with probability ``phase_moves[j][k, l]``; ``probs`` is the average.
    """

    rate: float
    jumps: Ints
    probs: Floats
    slotted: bool
    phase_moves: tuple[sparse.csr_matrix, ...] = ()
    phase_shares: Floats = field(default_factory=lambda: np.ones(1))

    @classmethod
    def of(cls, system: System) -> Traffic:
        """Return the merged stream of all arrivals to ``system``."""
        rates = system.arrival_rates
        tiny_rate = negligible_rate(system)
        streams: list[tuple[Ints, Floats]] = []
        for queue, offered in zip(system.queues, rates, strict=True):
            rate, count = queue.rate, queue.batch
            values, probs = count.atoms()
            sizes, weights = values.astype(int), rate * probs
            if offered == 0 and (system.slotted or count.mean == 0):
                sizes, weights = np.array([0, 1]), np.array([1, tiny_rate])
            elif offered == 0:
                weights = tiny_rate * probs
            streams.append((sizes, weights))
        if system.sources:
            return _uniformised(streams, system)
        jumps, weights = _per_slot(streams) if system.slotted else _per_epoch(streams, system)
        used = jumps.any(axis=1) & (weights > 0)
        total = weights[used].sum()
        return cls(min(total, 1.0) if system.slotted else total, jumps[used], weights[used] / total, system.slotted)

    @cached_property
    def customer_rates(self) -> Floats:
        return self.rate * self.probs @ self.jumps

    @property
    def phases(self) -> int:
        return len(self.phase_shares)

    @cached_property
    def chances(self) -> Floats:
        """The array whose entry [j, k] is the probability of ``jumps[j]`` in phase k."""
        return np.array([moves @ np.ones(self.phases) for moves in self.phase_moves] or self.probs[:, None])

    @cached_property
    def recent_surplus(self) -> dict[float, Floats]:
        """The customers beyond the average that have come in a recent span, by span, present phase and queue.

        The spans are the means of exponential times, from one epoch up to where rounding takes over.
        """
        flows = [self.rate * self.phase_shares[:, None] * moves.toarray() for moves in self.phase_moves]
        back = np.sum(flows, axis=0).T / self.phase_shares[:, None]  # the rates of the phase in reversed time
        np.fill_diagonal(back, 0)
        back -= np.diag(back.sum(axis=1))
        surplus = (np.sum(flows, axis=1) / self.phase_shares).T @ self.jumps - self.customer_rates
        spans = np.geomspace(1, 1e13, 27) / self.rate
        return {span: np.linalg.solve(np.eye(self.phases) / span - back, surplus) for span in spans.tolist()}

    def at_queue(self, queue: int) -> Traffic:
        """Return the stream that one queue sees, if that is a Poisson one."""
        sizes = self.jumps[:, queue]
        probs = self.probs[sizes > 0]
        return Traffic(self.rate * probs.sum(), sizes[sizes > 0, None], probs / probs.sum(), self.slotted)

    def epochs_during(self, time: TimeLaw, terms: int, s: Numbers | None = None) -> Numbers:
        """Return the probabilities a_j of j < ``terms`` epochs during ``time``.

        With ``s``, there is a column discounted at each rate.
        """
        if not self.slotted:
            return time.poisson_counts(self.rate, terms) if s is None else time.discounted_counts(self.rate, terms, s)
        atoms = time.atoms()
        assert atoms is not None
        slots, probs = atoms
        weights = probs if s is None else probs[:, None] * np.exp(-np.outer(slots, s))
        return binomial_pmf(np.arange(terms)[:, None], slots, self.rate) @ weights

    def customers_during(self, time: TimeLaw, terms: int) -> Floats:
        """Return the probabilities of 0 .. terms - 1 customers during ``time``, for the stream of one queue."""
        batch, counts = np.bincount(self.jumps[:, 0], self.probs)[:terms], np.zeros(terms)
        for weight in self.epochs_during(time, terms)[::-1]:
            counts = np.convolve(counts, batch)[:terms]
            counts[0] += weight
        return counts

    def divisor(self, x: Numbers, y: Numbers, s: complex) -> Numbers:
        """Return the d for which the integral of f(T - u) g(u) over u < T is (f(T) - g(T)) / d.

        f(t) is E[x^(epochs in t)] and g(t) is exp(-s t) E[y^(epochs in t)].
        """
        if self.slotted:
            return 1 - self.rate * (1 - x) - np.exp(-s) * (1 - self.rate * (1 - y))
        return s + self.rate * (x - y)


def negligible_rate(system: System) -> float:
    """Return a rate that changes no result, for a queue without arrivals."""
    rates, longest = system.arrival_rates, max(system.service_moments(1).max(), system.positions.mean_switchover)
    return float(_NEGLIGIBLE_SHARE * rates[rates > 0].min(initial=1 / longest))


def require_resolvable(load: float, method: str) -> None:
    """Refuse a load whose third power would underflow, and so silently drop out of a moment."""
    if 0 < load < 1e-90:
        raise UnsupportedError(f"method {method!r} cannot resolve a load as light as {load:.1e}")


def require_one_way_to_rest(system: System, method: str) -> None:
    """Refuse a system whose resting server has no unique stationary place.

    If all customers come to one queue, a resting server stays for ever at whichever of its listings it is.
    """
    rates = system.arrival_rates
    is_repeated = np.count_nonzero(system.positions.queue == rates.argmax()) > 1
    if system.rests and is_repeated and np.sort(rates)[:-1].sum() <= 1e-6 * rates.max():
        raise UnsupportedError(
            f"method {method!r} needs arrivals at a second queue, since the server rests and the only busy queue "
            "is listed twice"
        )


def _per_epoch(streams: list[tuple[Ints, Floats]], system: System) -> tuple[Ints, Floats]:
    rates: dict[tuple[int, ...], float] = defaultdict(float)
    for index, (sizes, weights) in enumerate(streams):
        for size, weight in zip(sizes.tolist(), weights.tolist(), strict=True):
            rates[(0,) * index + (size,) + (0,) * (len(streams) - index - 1)] += weight
    for stream in system.joint_arrivals:
        rates[stream.sizes] += stream.rate
    return np.array(list(rates), dtype=np.int32), np.array(list(rates.values()))


def _uniformised(streams: list[tuple[Ints, Floats]], system: System) -> Traffic:
    """Return the traffic of the sources as a Kronecker sum, with the Poisson streams as moves that keep the phase."""
    sources = {queue: source.matrices for queue, source in system.sources.items()}
    counts = [len(silent) for silent, _ in sources.values()]
    if (phases := math.prod(counts)) > _MOST_PHASES:
        raise UnsupportedError(f"the arrivals have more than {_MOST_PHASES} phases together, too many for the chain")
    same, nobody = sparse.identity(phases, format="csr"), (0,) * len(streams)
    poisson = [(sizes, weights * (queue not in sources)) for queue, (sizes, weights) in enumerate(streams)]
    rates: dict[tuple[int, ...], sparse.csr_matrix] = defaultdict(lambda: 0 * same)
    for jump, rate in zip(*(part.tolist() for part in _per_epoch(poisson, system)), strict=True):
        rates[tuple(jump)] += rate * same
    for place, (queue, (silent, bringing)) in enumerate(sources.items()):
        before, after = sparse.identity(math.prod(counts[:place])), sparse.identity(math.prod(counts[place + 1 :]))
        rates[nobody] += reduce(sparse.kron, [before, silent - np.diag(np.diag(silent)), after])
        for size, prob in zip(*system.queues[queue].batch.atoms(), strict=True):
            jump = (*nobody[:queue], int(size), *nobody[queue + 1 :])
            rates[jump] += reduce(sparse.kron, [before, prob * bringing, after])
    leaving = sum(moves @ np.ones(phases) for moves in rates.values())
    rates[nobody] += sparse.diags((tick_rate := np.max(leaving)) - leaving)
    moves = {jump: sparse.csr_matrix(part / tick_rate) for jump, part in rates.items() if part.count_nonzero()}
    for part in moves.values():
        part.eliminate_zeros()
    shares = reduce(np.kron, [gth(silent + bringing) for silent, bringing in sources.values()])
    probs = np.array([(shares @ part).sum() for part in moves.values()])
    return Traffic(tick_rate, np.array(list(moves), np.int32), probs, False, tuple(moves.values()), shares)


def _per_slot(streams: list[tuple[Ints, Floats]]) -> tuple[Ints, Floats]:
    """Return the product of the queues' counts, without what is negligible even beside its rarest part."""
    jumps, weights, rarest = np.zeros((1, 0), np.int32), np.ones(1), np.ones(1)
    for sizes, probs in streams:
        old, new = np.divmod(np.arange(len(weights) * len(sizes)), len(sizes))
        jumps, weights = np.column_stack([jumps[old], sizes[new].astype(np.int32)]), weights[old] * probs[new]
        rarest = np.minimum(rarest[old], np.where(sizes[new] > 0, probs[sizes > 0].sum(), 1))
        kept = weights > NEGLIGIBLE * rarest
        jumps, weights, rarest = jumps[kept], weights[kept], rarest[kept]
        if len(weights) > _MOST_JUMPS:
            raise UnsupportedError(f"a slot can bring more than {_MOST_JUMPS:,} different sets of customers")
    return jumps, weights
