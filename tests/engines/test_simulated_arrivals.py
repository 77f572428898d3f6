"""The simulator with bursty, renewal and periodic arrivals."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

import mcpoll as mp

from .. import reference


def timer(period, offset=None, service=1, discipline="exhaustive", **keys):
    return mp.Queue(arrivals=mp.Periodic(period, offset), service=service, discipline=discipline, **keys)


def assert_within(solution, exact):
    assert (abs(solution.mean_wait - exact) <= 2 * solution.error * solution.mean_wait).all()
    assert solution.error.max() < 0.1


@pytest.mark.parametrize("row", reference.cases("systems", where=lambda row: row["group"] == "arrivals"))
def test_reference_systems(row):
    model = mp.Model.from_dict(row["model"])
    if row["id"] == "periodic-offsets":  # its figures are for a first timer that starts at 0, not anywhere
        first, second = model.queues
        model = model.replace(queues=[first.replace(arrivals=first.arrivals.replace(offset=0)), second])
    solution = mp.simulate(model, 400_000)
    assert solution.error.max() < 0.1
    if "simulated" in row:
        reference.assert_as_simulated(solution, row)
    if "exact" in row:
        assert_within(solution, row["exact"]["mean_wait"])
        assert solution.throughput == pytest.approx(row["exact"]["throughput"], rel=0.01)


def test_equal_rates_are_poisson():
    def model(**stream):
        first = mp.Queue(service=mp.Exponential(1), discipline="gated", batch=mp.Discrete([0, 2], [0.5, 0.5]), **stream)
        return mp.Model([first, mp.Queue(0.1, 1, "exhaustive")], mp.Cyclic(0.1), [mp.JointArrival(0.05, [1, 1])])

    solution = mp.simulate(model(arrivals=mp.MMPP([[-1, 1], [2, -2]], [0.3, 0.3])), 400_000)
    assert_within(solution, mp.solve(model(rate=0.3)).mean_wait)


@pytest.mark.parametrize(
    "discipline, routing, keys",
    [
        (mp.FixedTime(2), mp.Cyclic(0.1), {}),
        (mp.TimedToken(5), mp.Cyclic(0.1), {}),
        ("semi_exhaustive", mp.Random(switchover=mp.Exponential(0.2), probs=[0.6, 0.4]), {}),
        ("1-limited", mp.LongestQueue(switchover=0.1), {}),
        ("exhaustive", mp.Cyclic(0.1), {"wake": mp.Wake(3, 0.5)}),
    ],
)
def test_any_server_meets_a_disguised_poisson_stream(discipline, routing, keys):
    def simulated(**stream):
        queues = [mp.Queue(service=1, discipline=discipline, **own) for own in (stream, {"rate": 0.2})]
        return mp.simulate(mp.Model(queues, routing, **keys), 200_000)

    plain, disguised = simulated(rate=0.3), simulated(arrivals=mp.MMPP([[-1, 1], [2, -2]], [0.3, 0.3]))
    assert (abs(disguised.mean_wait / plain.mean_wait - 1) < 2 * np.hypot(plain.error, disguised.error)).all()


def test_d_m_1():
    solution = mp.simulate(mp.Model([timer(1.5, service=mp.Exponential(1))], mp.Cyclic(0)), 400_000)
    root = brentq(lambda z: z - math.exp(-1.5 * (1 - z)), 0, 0.99)
    assert_within(solution, root / (1 - root))
    assert solution.queue_length(0).pmf(0) == pytest.approx(1 / 3, abs=0.01)  # an arrival sees 1 - root = 0.58
    assert "offsets_averaged" not in solution.info


@pytest.mark.parametrize("offset", [None, 0.5])
def test_open_offsets_are_averaged(offset):
    """One arrives in the other's service b with chance b / 5, and then waits b / 2."""
    solution = mp.simulate(mp.Model([timer(5, offset), timer(5, service=2)], mp.Cyclic(0)))
    assert_within(solution, [0.4, 0.1])
    assert solution.info["offsets_averaged"] > 1000 and "offsets" in str(solution)


def test_lattice_gaps_are_averaged():
    queue = mp.Queue(arrivals=mp.Renewal(mp.Discrete([4, 8], [0.5, 0.5])), service=1, discipline="gated")
    assert_within(mp.simulate(mp.Model([queue, queue], mp.Cyclic(0))), 1 / 12)


def test_one_timer_against_the_round_of_the_server():
    assert_within(mp.simulate(mp.Model([timer(10, discipline="gated")], mp.Cyclic(1)), 400_000), 0.5)


def test_offsets_weigh_alike_whatever_they_lose():
    """A report that comes in the first 0.6 of the long service still holds the place when the next one comes."""
    model = mp.Model([timer(1, service=0.2, capacity=1), timer(2, service=1.4)], mp.Priority(switchover=0))
    assert mp.simulate(model, 400_000).loss[0] == pytest.approx(0.3, abs=0.02)


@pytest.mark.parametrize("unit", [1, 0.1, 0.7, 1e-7 / 3])
def test_rounding_flips_no_tie(unit):
    """The urgent queue's customer comes just as the first of a batch of two ends, and goes before the second."""
    queues = [timer(6 * unit, 3 * unit, unit), timer(18 * unit, 2 * unit, unit, "1-limited", batch=2)]
    solution = mp.simulate(mp.Model(queues, mp.Priority(switchover=0)), 400_000)
    assert solution.mean_wait == pytest.approx([0, unit], rel=1e-4, abs=0) and solution.error[0] == 0


@pytest.mark.parametrize("period", [0.7, 700.7])
def test_an_arrival_at_a_poll_is_seen(period):
    solution = mp.solve(mp.Model([timer(period, 0.3, 0.2, "gated")], mp.Cyclic(0.1)), "simulation")
    assert solution.mean_wait == 0 and solution.error == 0 and solution.info["customers"] < 10**6


def test_a_timer_at_light_load_meets_the_rest_of_a_lap():
    model = mp.Model([timer(1e4, 0), timer(1e4, 5e3)], mp.Cyclic(mp.Exponential(0.1)))
    assert_within(mp.simulate(model, 50_000), 0.15)


def test_waits_of_zero_by_chance_end_the_run_unproven():
    with pytest.warns(mp.AccuracyWarning, match="nobody waited"):
        solution = mp.solve(mp.Model([timer(5, service=mp.Uniform(1, 2))], mp.Cyclic(0)), "simulation")
    assert solution.mean_wait == 0 and solution.error == math.inf


def test_a_slow_source_gets_a_warning():
    queue = mp.Queue(arrivals=mp.MMPP([[-1e-8, 1e-8], [1e-7, -1e-7]], [0.1, 0.8]), service=1, discipline="gated")
    with pytest.warns(mp.AccuracyWarning, match="too short"):
        mp.simulate(mp.Model([queue], mp.Cyclic(0.1)), 100_000)


@pytest.mark.filterwarnings("ignore::mcpoll.AccuracyWarning")
def test_a_visit_that_never_ends_has_a_throughput():
    busy = mp.Queue(saturated=True, service=mp.Exponential(2), discipline=mp.Threshold(queue=1, level=1))
    solution = mp.simulate(mp.Model([busy, mp.Queue(1e-12, 1, "exhaustive")], mp.Cyclic(0.1)), 100_000)
    assert solution.throughput[0] == pytest.approx(0.5, rel=0.02) and solution.error[0] < 0.05
    assert not np.isnan(solution.error).any()


@pytest.mark.parametrize(
    ("queues", "switchover", "exact"),
    [
        ([timer(10, 0), timer(20.00002, 5)], 0, [0.025, 0.05]),  # the load of the other, times half a service
        ([timer(10, 0), timer(3.333333, 1.5, service=0.5)], 0, [0.0375, 0.05]),
        ([timer(10.000001, 0.5)], 3, [1.5]),  # half a switch-over
    ],
)
def test_a_slow_drift_is_not_taken_for_a_fixed_timetable(queues, switchover, exact):
    with pytest.warns(mp.AccuracyWarning, match="drifted"):
        solution = mp.simulate(mp.Model(queues, mp.Cyclic(switchover)), 50_000)
    assert (np.isinf(solution.error) | (abs(solution.mean_wait - exact) < solution.error * exact)).all()


def test_a_drift_that_the_run_has_been_through():
    assert_within(mp.simulate(mp.Model([timer(10, 0), timer(20.02, 5)], mp.Cyclic(0)), 1_000_000), [0.025, 0.05])


def test_a_run_without_a_burst_has_no_error_bound():
    rare = mp.Queue(arrivals=mp.MMPP([[-1e-10, 1e-10], [1e-4, -1e-4]], [0.3, 3.1]), service=1, discipline="gated")
    with pytest.warns(mp.AccuracyWarning, match="too short"):
        assert np.isinf(mp.simulate(mp.Model([rare], mp.Cyclic(0)), 20_000).error).all()


def test_a_timer_that_keeps_a_buffer_full_starves_the_others():
    model = mp.Model([timer(1, service=1.5, capacity=3), mp.Queue(0.1, 1, "gated")], mp.Cyclic(0.1))
    assert (mp.stability(model).stable, mp.stability(model.scaled(0.6)).stable) == (False, True)
    with pytest.raises(mp.UnstableError, match="queue 1"):
        mp.simulate(model)
    assert "queue 1 is never served" in mp.sweep([model], method="simulation")[0].failure
    with pytest.warns(mp.AccuracyWarning, match="nobody was served at queue 1"):
        mp.simulate(model.replace(queues=[model.queues[0], model.queues[1].replace(capacity=2)]), 20_000)
