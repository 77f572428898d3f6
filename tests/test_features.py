"""Every feature meets every engine, law, approximation and command: each is right, or refuses."""

import json
from contextlib import suppress

import numpy as np
import pytest

import mcpoll as mp
from mcpoll.engines import EXACT_METHODS
from mcpoll.system import System
from mcpoll.system.features import CLASSICAL

from .commands import run
from .gallery import EXTENSIONS, extended_model


def figures(solution):
    return np.where(np.isinf(solution.mean_wait), solution.throughput, solution.mean_wait)


@pytest.mark.filterwarnings("ignore::mcpoll.AccuracyWarning")
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("extension", EXTENSIONS)
def test_each_method_agrees_with_the_plain_simulator_and_the_laws_or_refuses(extension, seed):
    model = extended_model(extension, seed)
    witness = mp.simulate(model, 200_000, seed, control_variates=False)
    solutions = [mp.simulate(model, 200_000, seed + 1)]
    for method in [name for name in EXACT_METHODS if name != "tensor" or seed in (2, 3)]:  # it has random tests too
        with suppress(mp.UnsupportedError):
            solutions.append(mp.solve(model, method, tol=1e-5, time_limit=5))
    for solution in solutions:
        assert (abs(figures(solution) / figures(witness) - 1) < 2.2 * np.hypot(witness.error, solution.error)).all()
        report = mp.check(solution)  # all the laws that apply may be ones that the tensor method obeys by construction
        assert report.ok or (solution.method, report.verdict) == ("tensor", "untested"), report
        np.testing.assert_allclose(solution.loss, witness.loss, atol=0.01)
        if solution.method in ("chain", "branching") and seed < 4:
            with suppress(mp.UnsupportedError):
                wait, t = witness.wait(0), 2.017 * witness.mean_wait[0]
                assert abs(solution.wait(0).sf(t) - wait.sf(t)) < 2.2 * wait.sf_error(t) + solution.wait(0).sf_error(t)
                np.testing.assert_allclose(solution.p_empty_at_poll, witness.p_empty_at_poll, atol=0.01)


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_approximations_refuse_by_name(extension):
    model = extended_model(extension, 0)
    names = "|".join(feature.value for feature in set(System.of(model).features) - CLASSICAL)
    for name in mp.approximations.BUILT_IN:
        with pytest.raises(mp.UnsupportedError, match=names):
            mp.approximate(model, name)


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_commands_files_and_stores_take_it(extension, tmp_path):
    model, file, loose = extended_model(extension, 0), tmp_path / "model.json", ("--tol", "0.02", "--json")
    file.write_text(json.dumps(model.to_dict()))
    assert mp.load(file) == model
    for command in (["solve"], ["check"], ["sweep", "--vary", "scale=0.5,1"]):
        status, out, err = run(*command, file, *loose)
        assert status == 0 and json.loads(out), err
    first, again = (mp.sweep([model], store=tmp_path / "store", tol=0.02)[0] for _ in range(2))
    assert first.to_dict() == again.to_dict() and np.isfinite(figures(again)).all()
