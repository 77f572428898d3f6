import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mcpoll as mp


def mm1(name="only"):
    return mp.Model([mp.Queue(0.5, mp.Exponential(1), "exhaustive", name)], mp.Cyclic(0))


def test_a_length_behaves_like_a_scipy_distribution():
    length = mp.solve(mm1(), "chain", tol=1e-10).queue_length("only")
    assert_allclose(length.pmf([-1, 0, 0.5, 3, 10**6]), [0, 0.5, 0, 1 / 16, 0])
    assert_allclose(length.sf([[-1, 0], [2.5, np.inf]]), [[1, 0.5], [1 / 8, 0]])
    assert length.ppf([0.4, 0.6, 0.99, 1]).tolist() == [0, 1, 6, np.inf]
    assert length.ppf(length.cdf(range(9))).tolist() == list(range(9))
    assert_allclose([length.mean(), length.var(), length.moment(3), length.pgf(0.5)], [1, 2, 13, 2 / 3], rtol=1e-8)
    assert np.isscalar(length.cdf(1))


def test_a_length_warns_beyond_its_accuracy():
    length = mp.solve(mm1(), "chain", tol=1e-4).queue_length(0)
    for ask in (lambda: length.ppf(1 - 1e-12), lambda: length.pgf(1.9), lambda: length.moment(12)):
        with pytest.warns(mp.AccuracyWarning):
            ask()


def test_plain_data_and_tables():
    solution = mp.solve(mm1())
    data = json.loads(json.dumps(solution.to_dict(), allow_nan=False))
    assert data["mean_sojourn"] == pytest.approx([2])
    assert {"method", "converged", "error", "throughput", "loss", "p_empty_at_poll"} <= set(data)
    assert {"states", "iterations", "seconds"} <= set(solution.info)
    assert solution.to_frame().loc["only", "mean_length"] == pytest.approx(1)
    assert pickle.loads(pickle.dumps(solution)).queue_length(0).pmf(0) == pytest.approx(0.5)


def test_names_are_shown_as_text():
    solution = mp.solve(mm1("[red]<b>\x1b[2J\nx"))
    assert "[red]<b>\\x1b[2J\\nx" in str(solution)
    assert "<b>" not in solution._repr_html_()


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda s: s.queue_length("onyl"), "did you mean 'only'"),
        (lambda s: s.queue_length(0, at="polls"), "did you mean 'poll'"),
        (lambda s: s.queue_length(0).ppf(99), "0.99 for 99%"),
        (lambda s: s.joint().pmf([0, 0]), "one entry for each"),
        (lambda s: mp.solve(s.model, method="chian"), "did you mean 'chain'"),
        (lambda s: mp.solve(s.model, tol=0), "tol: must be"),
    ],
)
def test_bad_questions(ask, message):
    with pytest.raises(mp.ModelError, match=message):
        ask(mp.solve(mm1(), "chain"))


@pytest.mark.parametrize("service", [1, 0.1, 7e-6])
def test_the_atoms_include_one_at_the_bound(service):
    model = mp.Model([mp.Queue(load / service, service, "gated") for load in (0.2, 0.3)], mp.Cyclic(service / 2))
    visit, served = mp.solve(model).visit(0), mp.solve(model, "chain").queue_length(0, at="poll")
    for count in range(4):  # a gated visit serves those who were there at the poll
        values, probs = visit.atoms(count * service)
        assert_allclose(values, service * np.arange(count + 1), rtol=1e-10)
        assert_allclose(probs, served.pmf(range(count + 1)), rtol=1e-6)
    assert [len(visit.atoms(share * service)[0]) for share in (-1, 1 - 1e-8)] == [0, 1]
