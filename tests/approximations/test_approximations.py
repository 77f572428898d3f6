"""The approximations against their printed columns, and in the cases where they are exact."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mcpoll as mp
from mcpoll import approximations

from .. import reference

MEASURES = {
    "busy_cycle_mean": lambda model, name: approximations.kuehn_busy_cycle(model),
    "mean_wait": mp.approximate,
    "mean_length": lambda model, name: model.arrival_rates * mp.approximate(model, name) + model.loads,
    "p_empty_at_poll": lambda model, name: approximations.wang_p_empty_at_poll(model),
    "overall_wait": lambda model, name: [approximations.wang_overall_wait(model)],
}


@pytest.mark.parametrize("source", mp.testbeds.SOURCES)
def test_printed_columns(source):
    compared = 0
    for row in reference.rows(source).values():
        model = mp.Model.from_dict(row["model"])
        for name in row["printed"].keys() - {"exact", "simulated"}:
            for measure in row["printed"][name]:
                values = MEASURES[measure](model, name)
                for queue, printed, unit in reference.printed_cells(row, name, measure):
                    assert abs(values[queue or 0] - printed) <= 1.5 * unit, (row["id"], name, measure, queue)
                    compared += 1
    assert compared >= 10


def ring(discipline, rates=(0.1, 0.1, 0.1), **keys):
    return mp.Model(
        [mp.Queue(rate, mp.Erlang(1, 2), discipline, **keys) for rate in rates], mp.Cyclic(mp.Exponential(0.3))
    )


@pytest.mark.parametrize("name", [name for name in approximations.BUILT_IN if name != "boxma_down"])
def test_exact_in_a_symmetric_system(name):
    assert_allclose(mp.approximate(ring("1-limited"), name), mp.solve(ring("1-limited")).mean_wait, rtol=1e-7)


@pytest.mark.parametrize(
    ("discipline", "wait"), [("exhaustive", 1.883333), ("gated", 2.083333), ("1-limited", 3.229167)]
)
def test_bulk_arrivals(discipline, wait):
    model = ring(discipline, (0.1, 0.1), batch=2)
    assert_allclose(mp.approximate(model, "groenendijk"), wait, rtol=1e-6)
    last = mp.solve(model, "chain").batch_sojourn(0).mean() - 1
    assert_allclose(approximations.groenendijk_last_in_batch(model), last, rtol=3e-3 if "1" in discipline else 1e-6)


def test_elimination_helps_beside_a_heavy_queue_and_only_there():
    model = mp.Model.from_dict(reference.rows("groenendijk1990_ch6")["6.2-B-r0.9-beta0.8-0.8"]["model"])
    exact = mp.solve(model).mean_wait
    plain, eliminated = (mp.approximate(model, name) for name in ("boxma_meister", "boxma_meister_elimination"))
    assert abs(eliminated / exact - 1).max() < abs(plain / exact - 1).max() / 2
    assert abs(mp.laws.pseudoconservation(model).residual(eliminated)) < 1e-12
    light = model.scaled(0.5)
    assert_allclose(mp.approximate(light, "boxma_meister_elimination"), mp.approximate(light, "boxma_meister"))


@pytest.mark.parametrize("level", [1, 2, 3, 10, 1000])
def test_boxma_down_stays_between_its_limits_where_the_paper_diverges(level):
    service = mp.Exponential(0.25)
    model = mp.Model(
        [mp.Queue(0.25, service, "exhaustive"), mp.Queue(1, service, mp.Threshold(0, level))], mp.Cyclic(0)
    )
    lowest, highest = mp.laws.two_queues.threshold_limits(model)
    assert_allclose(mp.approximate(model, "boxma_down"), lowest if level == 1 else highest)


@pytest.mark.parametrize("model", mp.testbeds.random_models(15, queues=[1, 2, 7], load=(0.1, 0.95), seed=5))
def test_groenendijk_obeys_the_law(model):
    waits = mp.approximate(model, "groenendijk")
    assert (waits > 0).all() and abs(mp.laws.pseudoconservation(model).residual(waits)) < 1e-10


@pytest.mark.parametrize("name", approximations.BUILT_IN)
@pytest.mark.parametrize(
    "key", ["star", "markov-mixed", "binomial", "slotted-cyclic", "single-buffers", "stay-3", "correlated"]
)
def test_refusals(name, key):
    with pytest.raises(mp.UnsupportedError, match=f"'{name}' (needs|does not take)"):
        mp.approximate(reference.model(key), name)


def test_more_refusals():
    with pytest.raises(mp.UnsupportedError, match="same k"):
        mp.approximate(reference.model("k-limited-3"), "fuhrmann_wang")
    with pytest.raises(mp.UnsupportedError, match="except for one"):
        mp.approximate(ring("gated", np.array([0.1, 0.2, 0.3])), "wang")
    with pytest.raises(mp.UnstableError):
        mp.approximate(ring("1-limited").scaled(3), "groenendijk")
    with pytest.raises(mp.ModelError, match="did you mean 'groenendijk'"):
        mp.approximate(ring("gated"), "gronendijk")
