"""Programs, files and stores of each release keep working. The records in its folder are never changed."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import mcpoll as mp

from . import surface
from .stored import SWEEPS

RECORDS = Path(__file__).parent
RELEASES = list(SWEEPS)
FILES = {
    f"{release} {file['name']}": file
    for release in RELEASES
    for file in map(json.loads, (RECORDS / release / "files.jsonl").read_text().splitlines())
}
each_release = pytest.mark.parametrize("release", RELEASES)


def recorded(release, part):
    return json.loads((RECORDS / release / f"{part}.json").read_text())


def takes_the_same_calls(old, new):
    """Old parameters keep their place, name and default; new ones are optional and come after them."""
    by_name = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if name not in by_name:
            return False
        now, new_kind, new_default = by_name.pop(name)
        if kind != new_kind or default not in (None, new_default) or (kind.startswith("POSITIONAL") and now != place):
            return False
    return all(default is not None or kind.startswith("VAR") for _, kind, default in by_name.values())


def test_a_changed_signature_is_noticed():
    def changed(function):
        return not takes_the_same_calls(surface.parameters(lambda a, b=1: 0), surface.parameters(function))

    assert all(map(changed, [lambda a: 0, lambda a, b=2: 0, lambda a, c=0, b=1: 0, lambda a, b=1, *, c: 0]))
    assert not changed(lambda a=0, b=1, c=2: 0)


@each_release
def test_every_name_takes_the_same_calls(release):
    now, old = surface.names(), recorded(release, "names")
    broken = [name for name in old if not takes_the_same_calls(old[name], now.get(name, []))]
    assert (broken, set(old) - set(now)) == ([], set())


@each_release
def test_every_flag_is_there_with_its_default(release):
    now, old = surface.flags(), recorded(release, "flags")
    assert {flag: now.get(flag) for flag in old} == old
    commands = {flag.split(" ")[0] for flag in old}
    assert [flag for flag in now.keys() - old.keys() if flag.split(" ")[0] in commands and now[flag][1]] == []


@pytest.mark.parametrize("command", surface.COMMANDS)
def test_the_json_keeps_its_keys(command):
    old = {key for release in RELEASES for key in recorded(release, "json").get(command, [])}
    assert old and old - set(surface.json_keys(command)) == set()


@pytest.mark.parametrize("name", FILES)
def test_model_files_open_whole(name, tmp_path):
    assert surface.opened(FILES[name], tmp_path) == FILES[name]["model"]


@each_release
def test_the_store_opens_whole_and_nothing_is_solved_again(release, tmp_path, monkeypatch):
    with closing(sqlite3.connect(tmp_path / "store")) as store:
        store.executescript((RECORDS / release / "store.sql").read_text())
        rows = [[*map(json.loads, row)] for row in store.execute("SELECT model, options, result FROM results")]
    monkeypatch.setattr("mcpoll.solving.Request.solve", lambda *arguments: pytest.fail("solved again"))
    found = []
    for models, options in SWEEPS[release]():
        found += mp.sweep(models, store=tmp_path / "store", **options)
    assert len(found) == len(rows)
    for result, (model, _, record) in zip(found, rows, strict=True):
        assert result.model.to_dict() == model
        now = result.to_dict()
        for key, value in record.items():
            if key in ("mean_sojourn", "mean_length", "throughput"):  # worked out from the model
                np.testing.assert_allclose(*np.array([now[key], value], dtype=float), rtol=1e-9)
            else:
                assert now[key] == value
