import json

import numpy as np
import pytest
from matplotlib.figure import Figure

import mcpoll as mp

from ..commands import EXAMPLES, run


@pytest.fixture(scope="module")
def solution():
    queues = [mp.Queue(0.2, mp.Exponential(1), "1-limited", name) for name in ("$\\bad{$", "b")]
    return mp.solve(mp.Model(queues, mp.Cyclic(mp.Exponential(0.1))), "chain")


@pytest.mark.parametrize("quantity", ["wait", "queue_length"])
def test_a_tail_is_drawn_on_a_log_scale(solution, quantity):
    law, ax = getattr(solution, quantity)(0), Figure().subplots()
    assert law.plot(ax, color="red") is ax
    x, y = ax.lines[0].get_data()
    assert ax.get_yscale() == "log"
    np.testing.assert_allclose(y[:-1], law.sf(x[:-1]))
    ax.figure.draw_without_rendering()  # fails if the name is read as mathematics


def test_a_heat_map_has_the_first_queue_across(solution):
    joint = solution.joint("poll", 0)
    ax = joint.plot(Figure().subplots(), queues=("b", 0))
    assert ax.images[0].get_array()[1, 3] == pytest.approx(joint.pmf([1, 3]))
    ax.figure.draw_without_rendering()


def test_the_tail_command(tmp_path):
    picture = tmp_path / "tail.png"
    status, out, _ = run(
        "tail", EXAMPLES / "threshold.json", "-q", "bulk", "-p", 99, "-t", 0, "--json", "--plot", picture
    )
    (row,) = json.loads(out)["rows"]
    assert status == 0
    assert row["sf"] == pytest.approx([0.625])
    assert row["ppf"] == pytest.approx([mp.solve(mp.load(EXAMPLES / "threshold.json")).wait(1).ppf(0.99)])
    assert picture.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["--of", "wiat"], 2, "did you mean 'wait'"),
        (["-p", 100], 2, "below 100"),
        (["--plot", "nowhere/a.png"], 2, "existing folder"),
        (["--of", "queue-length", "-p", 99.9999999999], 1, "too small"),
    ],
)
def test_the_tail_command_refuses_or_warns(arguments, status, message):
    result = run("tail", EXAMPLES / "threshold.json", *arguments)
    assert result[0] == status
    assert message in result[2]


def test_many_simulated_tails_reach_the_percentile_and_can_be_told_apart(tmp_path, monkeypatch):
    figures, file = [], tmp_path / "m.json"
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    model = mp.Model([mp.Queue(0.03, mp.Exponential(1), "1-limited", count=16)], mp.Cyclic(0.1))
    file.write_text(json.dumps(model.to_dict()))
    run("tail", file, "--method", "simulation", "--tol", 0.05, "-p", 99.99, "--plot", tmp_path / "a.png")
    (ax,) = figures[0].axes
    curves = ax.lines[:16]
    assert max(line.get_ydata()[-1] for line in curves) <= 1e-4
    assert ax.get_ylim()[0] < 1e-4
    assert len({line.get_color() for line in curves}) == 16
    assert len(ax.get_legend().get_texts()) <= 6
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("wait t (the model's unit of time)", "P(wait > t)")
