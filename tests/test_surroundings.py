"""Compiling, caches, memory, threads and pickles."""

import os
import pickle
import re
import subprocess
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from types import ModuleType, SimpleNamespace

import numpy as np
import pytest

import mcpoll as mp
from mcpoll import memory
from mcpoll.engines.budget import Budget
from mcpoll.progress import reporter
from mcpoll.solvers import threads
from mcpoll.statespace import compile_clock
from mcpoll.studies import executors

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


DAMAGES = {
    "emptied": lambda content: b"",
    "truncated": lambda content: content[: len(content) // 2],
    "zeros": lambda content: content[:100] + bytes(len(content[100:4196])) + content[4196:],
    "one bit": lambda content: content[:200] + bytes([content[200] ^ 1]) + content[201:],
}


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_damaged_cache_costs_one_compilation(folder, ending, damage):
    kernels_in(folder)(3)
    for file in (files := list(folder.rglob(f"*.{ending}"))):
        file.write_bytes(DAMAGES[damage](file.read_bytes()))
    assert files and [compilations(kernels_in(folder)) for _ in range(2)] == [(7, True), (7, False)]


def test_the_code_of_another_kernel_is_not_run(folder):
    kernels_in(folder)(3)
    inner, outer = sorted(folder.rglob("*.nbc"))
    outer.write_bytes(inner.read_bytes())
    assert compilations(kernels_in(folder)) == (7, True)


def test_a_cache_that_cannot_be_written(folder):
    kernels_in(folder)(3)
    for file in list(folder.rglob("*.nb?")):
        file.unlink()
        file.mkdir()
    assert compilations(kernels_in(folder)) == (7, True)


def test_the_cache_notices_a_change_in_another_file(folder):
    assert [kernels_in(folder, factor)(3) for factor in (2, 5)] == [7, 16]


def imported(folder, monkeypatch, inner, outer):
    """The kernel ``call`` of a module that imports from another, as a new process would find it."""
    head = "import numpy as np\nfrom mcpoll.statespace.compiler import kernel, piece\n"
    for name, text in {"inner": inner, "outer": outer}.items():
        (file := folder / f"{name}.py").write_text(head + text)
        monkeypatch.setitem(sys.modules, name, module := ModuleType(name))
        exec(compile(head + text, file, "exec"), vars(module))
    return module.call


@pytest.mark.parametrize(
    ("inner", "imports", "value"),
    [
        ("A = {}", "from inner import A", "A"),
        ("A = {}", "import inner", "inner.A"),
        ("A = np.append(np.full(999, 1), [{}] + [1] * 999)", "from inner import A", "A[999]"),
        ("A = (1, ({}, 1))", "from inner import A", "[A[1][0] for _ in range(1)][0]"),
        ("A = {}\n@piece\ndef f(): return A", "import inner", "inner.f()"),
        ("@kernel\ndef f(a={}): return a", "from inner import f", "f()"),
    ],
)
def test_the_cache_notices_whatever_is_imported(folder, monkeypatch, inner, imports, value):
    outer = f"{imports}\n@kernel\ndef call(x): return {value} * x"
    found = [compilations(imported(folder, monkeypatch, inner.format(factor), outer)) for factor in (2, 5, 5)]
    assert found == [(6, True), (15, True), (15, False)]


def test_an_edit_after_the_import_does_not_spoil_the_cache(folder, monkeypatch):
    inner, outer = "@piece\ndef f(): return {}", "from inner import f\n@kernel\ndef call(x): return f() * x"
    old, new = (imported(folder, monkeypatch, inner.format(factor), outer) for factor in (2, 5))
    assert (old(3), new(3)) == (6, 15)


def test_every_kernel_has_the_same_key_in_every_process():
    program = """
import importlib, sys, numba
from mcpoll.statespace.fingerprint import fingerprint
for name in sys.argv[1:]:
    values = vars(importlib.import_module(name)).values()
    print(*(fingerprint(value) for value in values if isinstance(value, numba.core.dispatcher.Dispatcher)))"""
    files = [*(ROOT / "statespace").glob("*.py"), *(ROOT / "mcpoll" / "engines").rglob("*.py")]
    paths = [file.relative_to(ROOT).with_suffix("") for file in files if b"compiler import" in file.read_bytes()]
    command = [sys.executable, "-c", program, *("mcpoll." + ".".join(p.parts).removeprefix("mcpoll.") for p in paths)]
    first, second = (
        subprocess.check_output(command, cwd=ROOT, env=os.environ | {"PYTHONHASHSEED": seed}).split() for seed in "12"
    )
    assert first == second and len(set(first)) > 10


def machine_with(root, groups, files, mounts=""):
    texts = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (texts | {"proc/self/cgroup": groups, "proc/self/mountinfo": mounts}).items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text + "\n")
    return root


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/a/b", {"a/b/memory.max": "max", "a/memory.max": "3000"}),
        ("0::/a/b", {"a/b/memory.max": "5000", "a/b/memory.high": "max", "a/memory.high": "3000"}),
        ("0::/elsewhere", {"memory.max": "3000", "memory.high": "4000"}),
        ("4:cpu,memory:/a\n3:pids:/a", {"memory/a/memory.limit_in_bytes": "3000"}),
    ],
)
def test_control_groups_limit_the_memory(groups, files, tmp_path):
    assert min(memory._group_limits(machine_with(tmp_path, groups, files))) == 3000


def version_1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": str(quota), f"{folder}/cpu.cfs_period_us": "100000"}


@pytest.mark.parametrize(
    ("groups", "files", "mounts", "cores"),
    [
        ("0::/", {"cpu.max": "max 100000"}, "", 64),
        ("0::/", {"cpu.max": "20000 100000"}, "", 1),
        ("0::/a/b", {"a/b/cpu.max": "800000 100000", "a/cpu.max": "125000 50000"}, "", 3),
        ("nonsense\n0::/a", {"a/cpu.max": "1 0", "cpu.max": "900000000 100000"}, "nonsense", 64),
        ("3:cpuset:/b\n2:cpu,cpuacct:/a", version_1("cpu/a", -1) | version_1("cpu/b", 100000), "", 64),
        ("2:cpu,cpuacct:/a/b", version_1("cpu,cpuacct/a/b", -1) | version_1("cpu,cpuacct/a", 400000), "", 4),
        ("2:cpu,cpuacct:/docker/a", version_1("cpu", 200000), "", 2),
        ("2:cpu:/box/a", version_1("x/a", 500000), "9 8 0:7 /box /sys/fs/cgroup/x rw - cgroup cgroup rw,cpu", 5),
        ("0::/a", {"unified/a/cpu.max": "6 1"}, "9 8 0:7 / /sys/fs/cgroup/unified rw shared:4 - cgroup2 none rw", 6),
    ],
)
def test_control_groups_limit_the_cores(groups, files, mounts, cores, tmp_path, monkeypatch):
    monkeypatch.setattr(threads, "_quotas", partial(threads._quotas, machine_with(tmp_path, groups, files, mounts)))
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: range(64), raising=False)
    monkeypatch.delenv("NUMBA_NUM_THREADS")
    assert threads.cores() == cores


@pytest.mark.parametrize(("platform", "started"), [("win32", 61), ("linux", 100)])
def test_windows_gets_no_more_workers_than_it_takes(platform, started, monkeypatch):
    monkeypatch.setattr(executors, "sys", SimpleNamespace(platform=platform))
    monkeypatch.setattr(
        executors, "ProcessPoolExecutor", lambda workers, *rest: SimpleNamespace(workers=workers, shutdown=lambda: None)
    )
    with executors.executor_for(100, None) as pool:
        assert pool.workers == started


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
    in_code = re.compile(r"^(?!\s*>>>).*catch_warnings", re.MULTILINE)  # the docstrings' examples are users' code
    assert {file.parent.name for file in sources if in_code.search(file.read_text(encoding="utf-8"))} == {"cli"}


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
    for count in "12":
        monkeypatch.setenv("NUMBA_NUM_THREADS", count)
        solution = mp.solve(mp.Model(members, mp.Cyclic(mp.Exponential(0.2))), method, tol=1e-6)
        found.append([*solution.mean_wait, *(solution.wait(0).lst(1j * np.arange(40)) if queues == 2 else [])])
    np.testing.assert_allclose(*found, rtol=1e-11, atol=1e-12)
