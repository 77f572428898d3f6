"""In a decomposition, a quantity is that of a plain M/G/1 queue plus an independent part from the server's absence."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Numbers
from ..errors import UnsupportedError
from ..model import Model
from ..solution import Solution
from ..solution.internals import details_of, require_solution
from ..system import System
from .scope import FUHRMANN_COOPER, WORK_DECOMPOSITION, require_stationary


def mg1_workload_lst(model: Model | System, s: ArrayLike) -> Numbers:
    """Return the transform of the workload that the model would have if its server never paused.

    Parameters
    ----------
    model : Model
        The model.
    s : array_like
        The points, other than 0, at which to evaluate the Laplace-Stieltjes transform.

    Returns
    -------
    ndarray
        The values, in the shape of ``s``.

    Raises
    ------
    UnsupportedError
        If the model is outside the conditions of this result.
    UnstableError
        If the model is unstable.

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
    >>> mp.laws.mg1_workload_lst(model, [0.5, 1]).round(4)
    array([0.8244, 0.7311])
    """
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
    """Return the transform of the workload by the work decomposition.

    It is `mg1_workload_lst` times the transform of the work while the server is not serving. The result should equal
    ``solution.workload().lst(s)``.

    Parameters
    ----------
    solution : Solution
        The solution on which the second factor is measured.
    s : array_like
        The points, other than 0, at which to evaluate the transform.

    Returns
    -------
    ndarray
        The values, in the shape of ``s``.

    Raises
    ------
    UnsupportedError
        If the decomposition does not hold for the model, or the method does not give the second factor.

    References
    ----------
    W. P. Groenendijk (1990). *Conservation Laws in Polling Systems.* Theorems 2.2 and 4.1.

    Examples
    --------
    >>> solution = mp.solve(mp.Model([mp.Queue(0.1, 1, "1-limited")], mp.Cyclic(0.5)), method="chain")
    >>> np.allclose(mp.laws.work_decomposition(solution, 1), solution.workload().lst(1))
    True
    """
    require_solution(solution)
    plain = mg1_workload_lst(solution.model, s)
    states, probs, _ = details_of(solution).joint("not_serving", None)
    services = np.array([queue.service.lst(np.ravel(s) + 0.0) for queue in solution.model.queues])
    absent = [probs @ np.exp(states @ np.log(column + 0j)) for column in services.T]
    absent_work = np.reshape(absent, np.shape(s))
    return plain * (absent_work if np.iscomplexobj(plain) else absent_work.real)


def fuhrmann_cooper(solution: Solution, queue: int | str, z: ArrayLike) -> Numbers:
    """Return the generating function of the queue length that a departure leaves behind.

    By Fuhrmann and Cooper's decomposition it is that of the M/G/1 queue, times that of the length while the queue is
    not being served.

    Parameters
    ----------
    solution : Solution
        The solution on which the second factor is measured.
    queue : int or str
        The number or name of a queue with single Poisson arrivals and an infinite buffer.
    z : array_like
        The points, other than 1, at which to evaluate it.

    Returns
    -------
    ndarray
        The values, in the shape of ``z``.

    Raises
    ------
    UnsupportedError
        If the decomposition does not hold for the queue, or the method does not give the second factor.

    References
    ----------
    Fuhrmann and Cooper (1985), as in theorem 2.4 of Groenendijk (1990).

    Examples
    --------
    >>> solution = mp.solve(mp.Model([mp.Queue(0.1, 1, "1-limited")], mp.Cyclic(0.5)), method="chain")
    >>> np.allclose(mp.laws.fuhrmann_cooper(solution, 0, 0.5), solution.queue_length(0, "departure").pgf(0.5))
    True
    """
    require_solution(solution)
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
