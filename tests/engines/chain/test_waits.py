"""Waiting-time distributions against simulation and closed forms."""

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mcpoll as mp

from ...gallery import DISCIPLINES, FEATURES, random_model
from ...reference import cases, model, solved


def mean_from_transform(law):
    """Unlike `mean`, this owes nothing to the mean that the solve itself found."""
    step = 1e-5 / law.mean()
    return -law.lst(1j * step).imag / step


@pytest.mark.parametrize("row", cases("models", where=lambda row: "simulated" in row))
def test_reference_models(row):
    """One figure of each model, from a loose solve; `python -m bench reference_tails` tries them all."""
    solution = mp.solve(model(row["id"]), "chain", tol=1e-3)
    queue = len(solution.mean_wait) - 1 if row["id"] != "branching-3" else 0
    time, tail, standard_error = (row["simulated"][key][queue][1] for key in ("t", "wait_sf", "wait_sf_se"))
    assert solution.wait(queue).sf(time) == pytest.approx(tail, abs=5 * standard_error)


def hears_later_arrivals(system, queue):
    """Whether those who join the queue behind a customer can change its wait."""
    own = system.queues[queue].discipline.type in ("semi_exhaustive", "binomial_gated", "binomial_exhaustive")
    return own or any(getattr(other.discipline, "queue", None) == queue for other in system.queues)


def second_moment_by_littles_law(solution, queue):
    """The distributional form, which needs the wait to be independent of later arrivals."""
    left, member = solution.queue_length(queue, "departure"), solution.model.queues[queue]
    sojourn = (left.moment(2) - left.mean()) / member.rate**2
    return sojourn - 2 * solution.mean_wait[queue] * member.service.mean - member.service.moment(2)


@pytest.mark.parametrize("row", cases("models", where=lambda row: "wait_second_moment" in row["exact"]))
def test_second_moments(row):
    """The reference takes them from Little's law even where it does not hold; there the true ones are larger."""
    solution = solved(row["id"])
    for queue, reference in enumerate(row["exact"]["wait_second_moment"]):
        assert second_moment_by_littles_law(solution, queue) == pytest.approx(reference, rel=1e-6)
        if solution.info["states"] > 6000 or solution.model.queues[queue].discipline.type == "semi_exhaustive":
            continue
        if hears_later_arrivals(solution.model, queue):
            assert mp.solve(solution.model, "chain", tol=1e-4).wait(queue).moment(2) > 1.02 * reference
        else:
            assert solution.wait(queue).moment(2) == pytest.approx(reference, rel=1e-5)


@pytest.mark.parametrize("discipline", DISCIPLINES)
@pytest.mark.parametrize("seed", range(3))
def test_the_tagged_customer_finds_the_mean_of_littles_law(discipline, seed):
    solution = mp.solve(
        random_model(7 * len(discipline) + seed, 2, (0.15, 0.3), [discipline], FEATURES), "chain", tol=1e-6
    )
    for queue, mean in enumerate(solution.mean_wait):
        assert mean_from_transform(solution.wait(queue)) == pytest.approx(mean, rel=1e-5)


def lst(time):
    if isinstance(time, mp.Deterministic):
        return lambda s: mpmath.exp(-s * time.mean)
    k = getattr(time, "k", 1)
    return lambda s: (1 + s * time.mean / k) ** -k


def busy_exponent(rate, mean, s):
    """s + rate (1 - g(s)), with g the busy period of M/M/1."""
    total = 1 / mean + rate + s
    root = mpmath.sqrt(total - 2 * mpmath.sqrt(rate / mean)) * mpmath.sqrt(total + 2 * mpmath.sqrt(rate / mean))
    return s + rate - (total - root) / 2


def vacations(service, vacation):
    b, v = lst(service), lst(vacation)
    system = mp.Model([mp.Queue(0.6, service, "exhaustive")], mp.Cyclic(vacation))
    return system, 0, lambda s: 0.4 * (1 - v(s)) / vacation.mean / (s - 0.6 * (1 - b(s)))


def priority(low_service, queue):
    high, low = lst(mp.Exponential(1)), lst(low_service)
    system = mp.Model(
        [mp.Queue(0.3, mp.Exponential(1), "exhaustive"), mp.Queue(0.3, low_service, "1-limited")], mp.Cyclic(0)
    )

    def transform(s):
        if queue == 0:
            return (0.4 * s + 0.3 * (1 - low(s))) / (s - 0.3 * (1 - high(s)))
        x = busy_exponent(0.3, 1, s)
        return 0.4 * x / (s - 0.3 * (1 - low(x)))

    return system, queue, transform


def exhaustive_and_limited(there, back):
    """Groenendijk (1990), equation 6.70, for the 1-limited queue."""
    service = mp.Erlang(0.5, 2)
    s1, s2, b2, cycle = lst(there), lst(back), lst(service), there.mean + back.mean
    system = mp.Model(
        [mp.Queue(0.3, mp.Exponential(1), "exhaustive"), mp.Queue(0.2, service, "1-limited")], mp.Cyclic([there, back])
    )

    def transform(v):
        x = busy_exponent(0.3, 1, v)
        ratio = (0.2 - v - 0.2 * b2(x)) / (0.2 - v - 0.2 * s1(x) * s2(x) * b2(x))
        r = s1(v) * s2(x) * s1(0.2 + x - v) / s1(0.2) * ratio
        return (0.6 - 0.2 * cycle) * (r - 1) / (cycle * (0.2 - v))

    return system, 1, transform


@pytest.mark.parametrize(
    ("case", "accuracy"),
    [
        (vacations(mp.Erlang(1, 2), mp.Exponential(0.5)), 1e-6),
        (priority(mp.Erlang(1, 3), 0), 1e-6),
        (priority(mp.Erlang(1, 3), 1), 1e-6),
        (exhaustive_and_limited(mp.Exponential(0.2), mp.Erlang(0.4, 2)), 1e-6),
        (vacations(mp.Deterministic(1), mp.Deterministic(0.5)), 1e-4),
        (priority(mp.Deterministic(1), 1), 1e-4),
        (exhaustive_and_limited(mp.Deterministic(0.2), mp.Deterministic(0.4)), 1e-4),
    ],
)
def test_closed_forms(case, accuracy):
    system, queue, transform = case
    wait = mp.solve(system, "chain").wait(queue)
    times = [0.07, 0.31, 0.77, 1.73, 4.3, *wait.isf([1e-3, 1e-6])]
    with mpmath.workdps(30):
        exact = [float(mpmath.invertlaplace(lambda s: (1 - transform(s)) / s, t, method="dehoog")) for t in times]
    assert_allclose(wait.sf(times), exact, atol=accuracy, rtol=0)
    assert_allclose(exact[-2:], [1e-3, 1e-6], rtol=0.01)
    assert (np.abs(wait.sf(times) - exact) <= wait.sf_error(times)).all()
    assert wait.error < 2 * accuracy
    assert wait.lst(0.1 + 0.3j) == pytest.approx(complex(transform(mpmath.mpc(0.1, 0.3))), abs=1e-8)


def test_exactly_at_a_kink():
    """M/D/1: P(W <= t) = (1 - rho) exp(lambda t) up to the service time."""
    wait = mp.solve(mp.Model([mp.Queue(0.6, 1, "gated")], mp.Cyclic(0)), "chain").wait(0)
    times = np.array([0, 0.5, 0.999, 1])
    assert (np.abs(wait.cdf(times) - 0.4 * np.exp(0.6 * times)) <= np.minimum(wait.sf_error(times), 1e-4)).all()


def test_mm1():
    solution = mp.solve(mp.Model([mp.Queue(0.5, mp.Exponential(1), "exhaustive")], mp.Cyclic(0)), "chain", tol=1e-11)
    wait, sojourn, times = solution.wait(0), solution.sojourn(0), np.array([0, 0.3, 9])
    assert_allclose(wait.pdf(times), 0.25 * np.exp(-times / 2), rtol=1e-5)
    assert_allclose(sojourn.sf(times), np.exp(-times / 2), atol=1e-8)
    assert_allclose(solution.workload().sf(times), wait.sf(times), atol=1e-8)
    assert_allclose([sojourn.moment(k) for k in range(6)], [1, 2, 8, 48, 384, 3840], rtol=1e-5)
    assert_allclose(wait.ppf([0, 0.4, 0.5, 0.75, 1]), [0, 0, 0, 2 * np.log(2), np.inf], atol=1e-7)
    assert wait.sf([-1, 1e4, np.inf]).tolist() == [1, 0, 0]
    assert_allclose(wait.atoms(5), [[0], [0.5]])


def test_a_quantile_beyond_the_accuracy_warns():
    wait = mp.solve(model("vacation-exhaustive"), "chain", tol=1e-4).wait(0)
    for ask in (lambda: wait.ppf(1 - 1e-7), lambda: wait.isf(1e-15), lambda: wait.moment(9)):
        with pytest.warns(mp.AccuracyWarning):
            ask()


def test_a_resting_server_gives_atoms():
    """An arrival in an empty system waits for nothing or for the switch-over; the second of a pair, a service more."""
    queue = mp.Queue(1e-7, 1, "exhaustive", batch=2, count=2)
    solution = mp.solve(mp.Model([queue], mp.Cyclic(0.3), idle="stay"), "chain")
    assert_allclose(solution.wait(0).atoms(2), [[0, 0.3, 1, 1.3], [0.25] * 4], atol=1e-5)
    assert_allclose(solution.wait(0).cdf([0.29, 0.3, 1.2, 1.3]), [0.25, 0.5, 0.75, 1], atol=1e-5)
    assert_allclose(solution.sojourn(0).ppf([0.2, 0.4, 0.6, 0.9]), [1, 1.3, 2, 2.3], rtol=1e-9)
    assert_allclose(solution.batch_sojourn(0).ppf([0.4, 0.9]), [2, 2.3], rtol=1e-9)


def test_a_batch_is_one_long_customer():
    batches = mp.Model([mp.Queue(0.2, mp.Exponential(1), "gated", batch=3)], mp.Cyclic(0.5))
    single = mp.Model([mp.Queue(0.2, mp.Erlang(3, 3), "gated")], mp.Cyclic(0.5))
    times = [1, 5, 20]
    assert_allclose(
        mp.solve(batches, "chain").batch_sojourn(0).sf(times), mp.solve(single, "chain").sojourn(0).sf(times), atol=1e-5
    )


def test_slotted_waits_are_discrete():
    """Geo/D/1 with two slots of service: the wait has the generating function (1 - 2p) / (1 - p - p z)."""
    queue = mp.Queue(per_slot=mp.Discrete([0, 1], [0.7, 0.3]), service=2, discipline="exhaustive")
    solution = mp.solve(mp.Model([queue], mp.Cyclic(0), slotted=True), "chain")
    slots = np.arange(8)
    assert_allclose(solution.wait(0).pmf(slots), 4 / 7 * (3 / 7) ** slots, atol=1e-8)
    assert_allclose(solution.sojourn(0).pmf(slots + 2), solution.wait(0).pmf(slots), atol=1e-10)
    assert solution.workload().mean() == pytest.approx(0.6 * (0.75 + 1.5))


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.sampled_from(["wait", "sojourn", "cycle", "visit", "intervisit"]))
def test_cdf_is_monotone_and_ppf_inverts_it(seed, quantity):
    system = random_model(seed, 1 + seed % 2, (0.15, 0.4), ("exhaustive", "gated", "limited"), ("rest", "slotted"))
    law = getattr(mp.solve(system, "chain", tol=1e-6), quantity)(0)
    levels = np.array([0.3, 0.9, 0.995])
    points = law.ppf(levels)
    curve = law.cdf(np.linspace(0, points[-1] + 0.1, 12))
    assert (np.diff(curve) >= 0).all()
    assert 0 <= curve[0] <= curve[-1] <= 1
    assert (law.cdf(points) >= levels - 2 * law.error).all()
    assert (law.cdf(points * (1 - 1e-6) - 1e-9) <= levels + 2 * law.error).all()
