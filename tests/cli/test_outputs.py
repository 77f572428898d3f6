"""No command writes over a file that it reads, and what it writes can be read."""

import numpy as np
import pytest

import mcpoll as mp
from mcpoll.model import files, saving

from ..commands import run

MODEL = """queues = [{rate = 0.1, service = {type = "empirical", file = "%s"}, discipline = "gated"}]
routing = {type = "cyclic", switchover = 1}"""
WRITERS = [
    (["sweep", "m.toml", "--csv"], "csv"),
    (["sweep", "m.toml", "--store"], "db"),
    (["sweep", "m.toml", "--plot"], "png"),
    (["validate", "all", "m.toml", "--store"], "db"),
    (["tail", "m.toml", "--plot"], "svg"),
    (["max-load", "m.toml", "--wait", 9, "--force", "--out"], "json"),
    (["optimize", "m.toml", "--vary", "order", "--force", "--out"], "toml"),
]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sub").mkdir()
    (tmp_path / "m.toml").write_text(MODEL % "times")
    (tmp_path / "times").write_text("2")  # SQLite takes a file of one byte for an empty database
    return tmp_path


@pytest.mark.parametrize(("command", "ending"), WRITERS)
@pytest.mark.parametrize("source", ["m.toml", "times"])
def test_no_input_is_overwritten(command, ending, source, folder):
    before = (folder / source).read_bytes()
    (folder / f"soft.{ending}").symlink_to(source)
    (folder / f"hard.{ending}").hardlink_to(folder / source)
    for name in (source, f"sub/../{source}", f"soft.{ending}", folder / f"hard.{ending}"):
        status, _, err = run(*command, name)
        assert status == 2 and f"is the input {source}" in err
    assert (folder / source).read_bytes() == before


def test_an_approximation_of_ones_own_is_an_input(folder):
    (folder / "own.py").write_text("def f(model): return [1]")
    (folder / "out.csv").symlink_to("own.py")
    assert "is the input own.py" in run("validate", "own.py:f", "m.toml", "--csv", "out.csv")[2]


@pytest.mark.parametrize("other", ["a.csv", "A.CSV", "sub/../a.csv", "link", "a.csv-journal"])
def test_no_two_outputs_share_a_file(other, folder):
    (folder / "link").symlink_to("a.csv")
    status, _, err = run("sweep", "m.toml", "--store", "a.csv", "--csv", other)
    assert status == 2 and "is named twice" in err


@pytest.mark.parametrize("ending", ["toml", "json"])
@pytest.mark.parametrize("name", [None, "é" * 200])
def test_equal_queues_are_written_once(ending, name, tmp_path):
    time = mp.Empirical(np.random.default_rng(0).exponential(1, 25_000))
    model = mp.Model([mp.Queue(0.01, time, "gated", name, count=30), mp.Queue(0.1, 1, "gated")], mp.Cyclic(1))
    saving.save(model, file := tmp_path / f"m.{ending}")
    assert mp.load(file) == model
    assert list(tmp_path.iterdir()) == [file]


@pytest.mark.parametrize("ending", ["toml", "json"])
def test_samples_that_do_not_fit_go_beside_the_model(ending, tmp_path, monkeypatch):
    for module in (files, saving):
        monkeypatch.setattr(module, "LARGEST_FILE", 2000)
    one, other = mp.Empirical(np.arange(300) / 7), mp.Empirical([0.001] * 1111 + [1.111])
    queues = [mp.Queue(0.001 * k, one, mp.Limited(k), f'"{k}"\x7f😀') for k in (1, 2, 3)]
    model = mp.Model(queues, mp.Table([0, 1, 0, 2], [other, 1, 2, one]), wake=mp.Wake(2, other))
    saving.save(model, file := tmp_path / f"m.{ending}")
    assert mp.load(file) == model
    assert len(list(tmp_path.iterdir())) == 3
    (changed := next(tmp_path.glob("*.csv"))).write_text("kept")
    saving.save(model, file)
    assert mp.load(file) == model and changed.read_text() == "kept"
    with pytest.raises(mp.ModelError, match="is not written"):
        saving.save(mp.Model([mp.Queue(1e-5 * k, 1, "gated") for k in range(99)], mp.Cyclic(1)), file)
    assert mp.load(file) == model
