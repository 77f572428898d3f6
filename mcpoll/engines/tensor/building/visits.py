"""What a visit does to its own queue, and how long it takes, for each kind of `Rule`.

The mass is discounted at the rates theta, so what comes out is the transform E[exp(-theta V); state at the end].
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from .... import deadline
from ....arrays import Numbers
from ....errors import UnsupportedError
from ....statespace.compiler import Array, lean_kernel
from ....system import Rule
from ....system.timer_clock import MOST_READINGS, readings
from ....timelaws import PhaseLaw, TimeLaw, constant
from ...chain.building import quota_table
from .states import MOST_TICKS, QueueStates

_GONE = 1e-15  # a share of the mass that is not worth another service


class Visit(NamedTuple):
    """The mass at the ``end`` of a visit, and the expected number of ``departures`` that leave each state behind."""

    end: Numbers
    departures: Numbers


def visit(states: QueueStates, rule: Rule, service: TimeLaw, found: Numbers) -> Visit:
    """Follow each column of the mass ``found`` at the poll through the visit."""
    if math.isfinite(rule.timer):
        timed = _with_phase_timer if service.phases() is not None else _with_atomic_timer
        return timed(states, rule, service, found)
    serve = states.service(service)
    if rule.net:
        return _descending(states, rule, serve, found)
    if rule.gate is not None:
        return _gated(states, rule, serve, found)
    if math.isfinite(rule.limit):
        return _limited(states, int(rule.limit), serve, found)
    return _open_ended(states, rule.stay, serve, found)


def _limited(states: QueueStates, limit: int, serve: sparse.csr_matrix, found: Numbers) -> Visit:
    end, departures, mass, least = 0 * found, 0 * found, found, _GONE * np.abs(found).max()
    for _ in range(limit):
        deadline.check()
        end += mass * ~states.is_busy
        mass = serve @ mass
        departures += mass
        if np.abs(mass).max() < least:
            break
    return Visit(end + mass, departures)


def _open_ended(states: QueueStates, stay: float, serve: sparse.csr_matrix, found: Numbers) -> Visit:
    """After each service the server stays with probability ``stay``, unless the queue is empty."""
    again = splu(sparse.csc_matrix(sparse.identity(len(found)) - stay * serve, dtype=complex), "NATURAL")
    departures = again.solve(serve @ found)
    return Visit(found * ~states.is_busy + departures * (1 - stay * states.is_busy), departures)


def _gated(states: QueueStates, rule: Rule, serve: sparse.csr_matrix, found: Numbers) -> Visit:
    """The server takes a quota of steps ``serve``. By Horner's scheme, those with q steps left go together."""
    lengths = states.lengths[:, 0]
    longest = int(lengths[found.any(axis=1)].max())
    quotas = np.pad(quota_table(rule, longest), [(0, 0), (0, states.levels - 1 - longest)])
    mass, served, departures = np.zeros((3, *found.shape), complex)
    matrix, quotas = (serve.indptr, serve.indices, serve.data.astype(complex)), quotas.astype(float)
    for left in range(len(quotas) - 1, 0, -1):
        deadline.check()
        _horner_step(matrix, lengths, left, quotas[left], found, mass, served, departures)
        mass, served = served, mass
    return Visit(mass + quotas[0, lengths, None] * found, departures)


@lean_kernel
def _horner_step(
    matrix: Array,
    lengths: Array,
    left: int,
    chances: Array,
    found: Array,
    mass: Array,
    served: Array,
    total: Array,
) -> None:
    """Add to ``mass`` those found whose quota is ``left``, and put its next step into ``served`` and ``total``.

    No queue that is shorter than the quota has any mass.
    """
    starts, columns, entries = matrix
    for row in range(len(mass)):
        if chances[lengths[row]]:
            for k in range(mass.shape[1]):
                mass[row, k] += chances[lengths[row]] * found[row, k]
    for row in range(len(mass)):
        if lengths[row] >= left - 1:
            out = served[row]
            out[:] = 0
            for entry in range(starts[row], starts[row + 1]):
                weight, source = entries[entry], mass[columns[entry]]
                for k in range(len(out)):
                    out[k] += weight * source[k]
            for k in range(len(out)):
                total[row, k] += out[k]


def _descending(states: QueueStates, rule: Rule, serve: sparse.csr_matrix, found: Numbers) -> Visit:
    """The quota counts steps that each last until the queue is one shorter."""
    end = _gated(states, rule, _descent(states, serve), found).end
    # Emptying the queue from the poll takes the departures of this visit, and then those from its end.
    return Visit(end, _open_ended(states, 1.0, serve, found - end).departures)


def _descent(states: QueueStates, serve: sparse.csr_matrix) -> sparse.csr_matrix:
    """Return the matrix of the first passage from each level to the one below, found from the top down."""
    phases, copies, entries = states.stream.phases, len(states.thetas), serve.tocoo()
    copy, start = np.divmod(entries.col, states.size)
    level, reached = start // phases, entries.row % states.size // phases
    bands = np.zeros((states.levels, (reached - level).max() + 3, copies, phases, phases), complex)
    bands[level, reached - level + 1, copy, entries.row % phases, start % phases] = entries.data
    # Entry k is the passage from k levels higher down to the level in hand.
    returns = np.zeros(bands.shape[1:], complex)[1:]
    passages = np.zeros((states.levels, copies, phases, phases), complex)
    for length in range(states.levels - 1, 0, -1):
        returns[0] = np.eye(phases)
        back = (returns @ bands[length, 1:]).sum(axis=0)
        passages[length] = bands[length, 0] @ np.linalg.inv(np.eye(phases) - back)
        returns[1:] = passages[length] @ returns[:-1]
    blocks, places = passages.swapaxes(0, 1).reshape(-1, phases, phases), np.arange(copies * states.levels + 1)
    return states.departure @ sparse.bsr_matrix((blocks, places[:-1], places), serve.shape).tocsr()


def _with_atomic_timer(states: QueueStates, rule: Rule, service: TimeLaw, found: Numbers) -> Visit:
    """Service times take finitely many values, so the mass can be kept apart by the timer's reading."""
    atoms = service.atoms()
    assert atoms is not None
    if (clock := readings(*atoms, rule.timer)) is None:
        raise UnsupportedError(f"a timer of {rule.timer:g} has more than {MOST_READINGS:,} readings")
    services = [prob * states.service(constant(value)) for value, prob in zip(*atoms, strict=True)]
    end, departures, at_reading = 0 * found, 0 * found, {0: found}
    for reading, following in enumerate(clock.following):
        deadline.check()
        mass = at_reading.pop(reading)
        end += mass * ~states.is_busy
        for serve, later in zip(services, following, strict=True):
            departures += (served := serve @ mass)
            if later is None:
                end += served
            else:
                at_reading[later] = at_reading.get(later, 0) + served
    return Visit(end, departures)


def _with_phase_timer(states: QueueStates, rule: Rule, service: TimeLaw, found: Numbers) -> Visit:
    """Until the timer runs out, the state and the phase of the service are a Markov process, which is uniformised.

    A server that lingers at an empty queue has already drawn the first phase of its next service.
    """
    phases = service.phases()
    assert phases is not None
    (alpha, generator), size = phases, len(found)
    busy = sparse.diags(states.is_busy[:, 0].astype(float))
    present = sparse.identity(size) if rule.lingers else busy
    finishing = sparse.kron(-generator.sum(axis=1)[None], states.departure, "csr")
    starting = sparse.kron(alpha[:, None], present, "csr")
    arriving = states.stream.rate * (states.tick - sparse.identity(size))
    discounted = arriving - sparse.diags(np.repeat(states.thetas, states.size))
    process = sparse.kron(np.eye(len(alpha)), discounted) + sparse.kron(generator.T, busy) + starting @ finishing
    rate = states.stream.rate - np.diag(generator).min() + 2 * np.abs(states.thetas).max()
    spent, expired = _evolved(sparse.csr_matrix(process), rate, rule.timer, starting @ found)
    early, by_phase = finishing @ spent, expired.reshape(len(alpha), size, -1)
    rests = (states.service(PhaseLaw(start, generator)) for start in np.eye(len(alpha)))
    late = sum(finish @ mass for finish, mass in zip(rests, by_phase, strict=True))
    unserved = by_phase.sum(axis=0) if rule.lingers else found + early
    return Visit(unserved * ~states.is_busy + late, early + late)


def _evolved(generator: sparse.csr_matrix, rate: float, time: float, mass: Numbers) -> tuple[Numbers, Numbers]:
    """Return the time spent in each state until ``time``, and the mass then."""
    terms = int(rate * time + 9 * math.sqrt(rate * time)) + 20
    if terms > MOST_TICKS:
        raise UnsupportedError(f"a timer of {time:g} lasts for more than {MOST_TICKS:,} events")
    probs = constant(time).poisson_counts(rate, terms)
    spent, expired = 0 * mass, 0 * mass
    for prob, beyond in zip(probs[:-1], np.cumsum(probs[:0:-1])[::-1], strict=True):
        deadline.check()
        spent += beyond / rate * mass
        expired += prob * mass
        mass = mass + generator @ mass / rate
    return spent, expired
