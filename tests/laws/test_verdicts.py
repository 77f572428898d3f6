"""A law's tolerance holds the error of every input, and a report without a law is no pass."""

import json

import numpy as np
import pytest

import mcpoll as mp
from mcpoll.engines.result import Counts
from mcpoll.solution.counts import CountDistribution

from ..commands import run

OTHER = mp.Queue(0.1, 1, "gated")


@pytest.mark.parametrize(
    ("discipline", "law"), [(mp.FixedTime(2), "utilisation"), (mp.Limited(3), "pseudoconservation")]
)
def test_a_rough_law_of_the_number_served_raises_no_alarm(discipline, law):
    solution = mp.solve(mp.Model([mp.Queue(0.3, mp.Exponential(1), discipline), OTHER], mp.Cyclic(0.3)), "chain")
    probs = solution.served_per_visit(0).probs.copy()
    probs[[0, 3]] += [0.004, -0.004]
    solution.served_per_visit = lambda queue: CountDistribution("rough", Counts(probs, 0.004))
    report = mp.check(solution)
    assert report.verdict == "passed" and law in {row.law for row in report.rows}


@pytest.mark.parametrize("seed", range(4))
def test_a_full_buffer_has_a_steady_wait_but_a_noisy_loss(seed):
    model = mp.Model([mp.Queue(2, 1, "1-limited", capacity=200)], mp.Priority(None, 0))
    report = mp.check(mp.simulate(model, 400_000, seed))
    assert report.ok, report
    assert all(row.tolerance < 0.05 * row.expected for row in report.rows)


def test_a_comparison_with_an_unbounded_error_is_no_test():
    solution = mp.solve(mp.Model([OTHER, OTHER], mp.Cyclic(0.3)))
    solution.error = np.full(2, np.inf)
    report = mp.check(solution)
    assert not report.ok and "unbounded" in report.skipped["pseudoconservation"]


def test_a_report_without_a_law_is_no_pass(tmp_path):
    model = mp.Model([mp.Queue(None, 1, mp.TimedToken(4), saturated=True, count=2)], mp.Cyclic(0.5))
    report = mp.check(mp.solve(model, tol=0.02))
    assert (report.rows, report.ok, bool(report), report.to_dict()["verdict"]) == ((), False, False, "untested")
    (tmp_path / "model.json").write_text(json.dumps(model.to_dict()))
    status, out, _ = run("check", tmp_path / "model.json", "--tol", "0.02")
    assert status == 1 and "NOT CHECKED" in out.splitlines()[-1]
