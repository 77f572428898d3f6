"""Decompositions: a quantity is that of a plain M/G/1 queue plus an independent part from the server's absence."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Numbers
from ..errors import UnsupportedError
from ..model import Model
from ..solution import Solution
from ..solution.internals import details_of
from ..system import System
from .scope import FUHRMANN_COOPER, WORK_DECOMPOSITION, require_stationary


def mg1_workload_lst(model: Model | System, s: ArrayLike) -> Numbers:
    """The transform of the work in the same system if its server never pauses, at ``s`` other than 0."""
    system = System.of(model)
    require_stationary(system, WORK_DECOMPOSITION)
    points = np.asarray(s) + 0.0
    services = np.array([queue.service.lst(points) for queue in system.queues])
    brought = []  # for each stream, its rate and the transform of the work in one epoch
    for queue, service in zip(system.queues, services, strict=True):
        sizes, probs = queue.batch.atoms()
        brought.append((queue.rate, service[..., None] ** sizes @ probs))
    brought += [(rate, (np.moveaxis(services, 0, -1) ** sizes).prod(axis=-1)) for rate, sizes in system.joint_arrivals]
    if system.slotted:
        slot = np.prod([work for _, work in brought], axis=0)
        return (1 - system.load) * -np.expm1(-points) * slot / (slot - np.exp(-points))
    return (1 - system.load) * points / (points - sum(rate * (1 - work) for rate, work in brought))


def work_decomposition(solution: Solution, s: ArrayLike) -> Numbers:
    """The workload's transform by Groenendijk (1990), theorems 2.2 and 4.1.

    It is `mg1_workload_lst` times the transform of the work while the server is not serving, which
    is measured on ``solution``. The other side is ``solution.workload().lst(s)``.
    """
    plain = mg1_workload_lst(solution.model, s)
    states, probs, _ = details_of(solution).joint("not_serving", None)
    services = np.array([queue.service.lst(np.ravel(s) + 0.0) for queue in solution.model.queues])
    absent = [probs @ np.exp(states @ np.log(column + 0j)) for column in services.T]
    absent_work = np.reshape(absent, np.shape(s))
    return plain * (absent_work if np.iscomplexobj(plain) else absent_work.real)


def fuhrmann_cooper(solution: Solution, queue: int | str, z: ArrayLike) -> Numbers:
    """The generating function of the length that a departure leaves, at ``z`` other than 1.

    By Fuhrmann and Cooper's decomposition (Groenendijk 1990, theorem 2.4) it is that of M/G/1 times
    that of the length while the queue is not being served, which is measured on ``solution``.
    """
    system, points = System.of(solution.model), np.asarray(z) + 0.0
    index = solution.model.index(queue)
    FUHRMANN_COOPER.check(system)
    if system.saturated[index]:
        raise UnsupportedError(f"it says nothing of {system.label(index)}, which is saturated")
    batches = system.own_pair_rates[index] > 0 or system.queues[index].batch.factorial_moment > 0
    if batches or system.queues[index].capacity:
        raise UnsupportedError("it needs single Poisson arrivals and an infinite buffer")
    states, probs, _ = details_of(solution).joint("not_serving", index)
    service = system.queues[index].service.lst(system.arrival_rates[index] * (1 - points))
    plain = (1 - system.loads[index]) * (1 - points) * service / (service - points)
    return plain * np.polynomial.polynomial.polyval(points, np.bincount(states[:, index], probs))
