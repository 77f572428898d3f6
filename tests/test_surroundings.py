"""Compiling, caches, memory, threads and pickles."""

import os
import pickle
import subprocess
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import mcpoll as mp
from mcpoll import memory
from mcpoll.engines.budget import Budget
from mcpoll.progress import reporter
from mcpoll.statespace import compile_clock

from .manual import ROOT

PAIR = mp.Model([mp.Queue(0.3, 1, "gated"), mp.Queue(0.2, mp.Exponential(1), "exhaustive")], mp.Cyclic(0.2))


def kernels_in(folder, factor=2):
    """Two modules, one of whose kernels calls the other's, loaded afresh as a new process would."""
    head = "from mcpoll.statespace.compiler import kernel\n"
    texts = {"inner": f"{head}@kernel\ndef times(x): return {factor} * x\n"}
    texts["outer"] = f"{head}@kernel\ndef call(x): return times(x) + 1\n"
    names = {"__name__": __name__}
    for name, text in texts.items():
        if not (file := folder / f"{name}.py").exists() or file.read_text() != text:
            file.write_text(text)
        exec(compile(text, file, "exec"), names := dict(names))
    return names["call"]


def compilations(call):
    seen = []
    with compile_clock.watched(lambda: seen.append(1)):
        return call(3), bool(seen)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    return tmp_path


def test_compiling_is_announced_and_stops_the_clock(folder, capsys):
    call, budget, during = kernels_in(folder), Budget(1, 1, 1), []
    with reporter(True), compile_clock.watched(lambda: during.append((budget.elapsed, time.perf_counter()))):
        call(3)
    (first, began), (last, ended) = during[0], during[-1]
    assert first == last < budget.elapsed and began < ended
    assert capsys.readouterr().err.count("compiling") == 1


@pytest.mark.parametrize(("ending", "kept"), [("nbi", 0), ("nbi", 40), ("nbc", 0), ("nbc", 500)])
def test_a_truncated_cache_costs_one_compilation(folder, ending, kept):
    kernels_in(folder)(3)
    for file in (files := list(folder.rglob(f"*.{ending}"))):
        file.write_bytes(file.read_bytes()[:kept])
    assert files and [compilations(kernels_in(folder)) for _ in range(2)] == [(7, True), (7, False)]


def test_a_cache_that_cannot_be_written(folder):
    kernels_in(folder)(3)
    for file in list(folder.rglob("*.nb?")):
        file.unlink()
        file.mkdir()
    assert compilations(kernels_in(folder)) == (7, True)


def test_the_cache_notices_a_change_in_another_file(folder):
    assert [kernels_in(folder, factor)(3) for factor in (2, 5)] == [7, 16]


@pytest.mark.parametrize(
    ("line", "files"),
    [
        ("0::/a/b", {"a/b/memory.max": "max", "a/memory.max": "3000"}),
        ("0::/elsewhere", {"memory.max": "3000"}),
        ("4:cpu,memory:/a\n3:pids:/a", {"memory/a/memory.limit_in_bytes": "3000"}),
    ],
)
def test_control_groups_limit_the_memory(line, files, tmp_path):
    for name, text in ({f"sys/fs/cgroup/{name}": t for name, t in files.items()} | {"proc/self/cgroup": line}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert list(memory._group_limits(tmp_path)) == [3000]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_under_ulimit_the_best_result_so_far_comes_back():
    program = """
import resource, mcpoll as mp
model = mp.Model([mp.Queue(0.05 * (1 + i), 1, "1-limited") for i in range(5)], mp.Cyclic(0.1))
mp.solve(model.scaled(0.5), "chain", tol=1e-3)
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 10**8, resource.RLIM_INFINITY))
print(mp.memory.default_limit() < 6e7)
for limit in (None, 1e12):
    print(mp.solve(model, "chain", memory_limit=limit).info["stopped_by"])"""
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, cwd=ROOT, env=os.environ)
    assert run.stdout.split() == ["True", "memory_limit", "memory_limit"], run.stderr


@pytest.mark.parametrize(
    ("method", "step", "calls"),
    [
        ("matrix_analytic", "mcpoll.engines.matrix_analytic.engine.Segments", 1),
        ("power_series", "mcpoll.engines.power_series.expansion.Order", 7),
    ],
)
def test_a_memory_error_ends_as_a_limit_does(method, step, calls, monkeypatch):
    module, _, name = step.rpartition(".")
    real, left = getattr(__import__(module, fromlist=[name]), name), iter(range(calls))

    def scarce(*arguments):
        if next(left, None) is None:
            raise MemoryError
        return real(*arguments)

    monkeypatch.setattr(step, scarce)
    with pytest.warns(mp.AccuracyWarning, match="memory_limit"):
        assert not mp.solve(PAIR, method, tol=1e-12).converged
    with pytest.raises(mp.UnsupportedError, match="ran out of memory"):
        mp.solve(PAIR, method)


def test_threads_leave_the_warning_filters_alone():
    def work(seed):
        return mp.check(mp.solve(PAIR.scaled(1 - seed / 20), "power_series", tol=1e-3)).ok

    work(0)
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(work, range(8)))
    assert warnings.filters == before
    sources = (file for top in ("mcpoll", "solvers", "statespace") for file in (ROOT / top).rglob("*.py"))
    assert {file.parent.name for file in sources if "catch_warnings" in file.read_text(encoding="utf-8")} == {"cli"}


@pytest.mark.parametrize("quantity", ["wait", "sojourn", "visit", "queue_length"])
@pytest.mark.parametrize("method", ["chain", "branching", "simulation"])
def test_a_used_distribution_can_be_pickled(method, quantity):
    law = getattr(mp.solve(PAIR, method, tol=0.02), quantity)(int(quantity == "visit"))
    used = law.sf(2.1), law.var()
    copy = pickle.loads(pickle.dumps(law))
    assert (copy.sf(2.1), copy.var(), copy.sf(9.1)) == pytest.approx((*used, law.sf(9.1)), rel=1e-9)


def test_simulated_times_have_atoms():
    simulated = mp.simulate(PAIR, 200_000, control_variates=False)
    found, exact = (s.visit(0).atoms(3.5) for s in (simulated, mp.solve(PAIR, "chain")))
    np.testing.assert_allclose(found, exact, atol=0.005)
    assert simulated.wait(1).atoms(np.inf)[0].size == 0


def test_the_residual_passes_over_a_queue_without_arrivals():
    model = mp.Model([mp.Queue(rate, 1, "exhaustive") for rate in (0.5, 0)], mp.Cyclic(0))
    assert mp.laws.pseudoconservation(model).residual([0.5, np.nan]) == 0


@pytest.mark.parametrize(
    ("method", "queues"), [("chain", 2), ("branching", 2), ("branching", 400), ("power_series", 8)]
)
def test_a_second_thread_changes_no_result(method, queues, monkeypatch):
    kinds = ("1-limited",) if method == "power_series" else ("gated", "exhaustive")
    members = [mp.Queue((0.2 + 0.1 * (i % 3)) / queues, 1, kinds[i % len(kinds)]) for i in range(queues)]
    found = []
    for threads in "12":
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        solution = mp.solve(mp.Model(members, mp.Cyclic(mp.Exponential(0.2))), method, tol=1e-6)
        found.append([*solution.mean_wait, *(solution.wait(0).lst(1j * np.arange(40)) if queues == 2 else [])])
    np.testing.assert_allclose(*found, rtol=1e-11, atol=1e-12)
