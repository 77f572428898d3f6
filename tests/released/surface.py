"""What a program can see of mcpoll.

To record a release, add what it brought here and in `stored.py`, copy this folder into a checkout of it, and there
run `python -m tests.released.surface FOLDER`. The folder has the name of the commit.
"""

import inspect
import json
import re
import sqlite3
import sys
import tempfile
from contextlib import closing
from functools import cache
from pathlib import Path

import pydantic
import typer

import mcpoll as mp
from mcpoll.cli import app

from ..commands import EXAMPLES, run
from .stored import CYCLIC, SAMPLES_FILES, SWEEPS

MODULES = ("", "laws", "laws.two_queues", "approximations", "rings", "testbeds")
PAIR, LIMITED = (str(Path(__file__).with_name(name)) for name in ("pair.toml", "limited.toml"))
METHODS = ("auto", "branching", "chain", "matrix_analytic", "power_series", "simulation")
COMMANDS = {
    **{f"solve {method}": ["solve", PAIR, "--method", method, "--tol", "0.02"] for method in METHODS},
    "tail": ["tail", PAIR, "-p", "90", "-t", "1", "-q", "0"],
    "check": ["check", PAIR],
    "sweep": ["sweep", PAIR, "--vary", "load=0.5,2"],
    "validate": ["validate", "groenendijk", PAIR],
    "validate all": ["validate", "all", PAIR],
    "optimize": ["optimize", LIMITED, "--vary", "k", "--max-wait", "1=5"],
    "max-load": ["max-load", PAIR, "--wait", "2"],
    "max-load percentile": ["max-load", PAIR, "--wait", "0=9", "--percentile", "90", "--tol", "0.05"],
}
MARKS = ("application_id", "user_version")


def parameters(thing):
    """[name, kind, default] for each; a default of None means that there is none."""
    if isinstance(thing, type) and issubclass(thing, pydantic.BaseModel):
        fields = ((name, field) for name, field in thing.model_fields.items() if name != "type")
        return [[name, "POSITIONAL_OR_KEYWORD", None if f.is_required() else repr(f.default)] for name, f in fields]
    try:
        found = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return []
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def members(label, thing):
    owner = thing if isinstance(thing, type) else type(thing)
    for name in dir(thing):
        inherited = any(hasattr(base, name) for base in (pydantic.BaseModel, BaseException, tuple))
        if not name.startswith("_") and not inherited:
            member = inspect.getattr_static(owner, name, None)
            yield f"{label}.{name}", parameters(getattr(owner, name)) if inspect.isroutine(member) else []


def results():
    """Objects that calls return. Their classes have no public name, or do not show all their attributes."""
    model = mp.load(PAIR)
    chain, simulated = mp.solve(model, "chain", tol=1e-3), mp.simulate(model, 50_000)
    report, swept = mp.validate("groenendijk", model), mp.sweep([model, model.scaled(9)])
    ring = mp.rings.Ring([mp.rings.Station(10, 1000, count=3)], 100, 1e6)
    design = mp.optimize(mp.load(LIMITED), "k")
    return {
        "solution": chain,
        "time": chain.wait(0),
        "count": chain.queue_length(0),
        "sample": simulated.wait(0),
        "joint": chain.joint(),
        "chain": chain.chain(),
        "series": mp.solve(model, "power_series", tol=1e-2).series(),
        "stability": mp.stability(model),
        "check": (checked := mp.check(mp.solve(model))),
        "check row": checked.rows[0],
        "law": mp.laws.pseudoconservation(model),
        "routing chain": mp.laws.routing_chain(model),
        "validation": report,
        "validation row": report.rows[0],
        "sweep": swept,
        "solved": swept[0],
        "failure": swept[1],
        "grid": mp.grid(model, load=[0.5]),
        "delays": mp.rings.delays(ring),
        "design": design,
        "change": design.changes[0],
        "max load": mp.max_load(model, 2),
        "policy": mp.optimal_policy(mp.load(LIMITED), tol=1e-2),
    }


@cache
def names():
    found = {}
    for path in MODULES:
        module = mp
        for part in filter(None, path.split(".")):
            module = getattr(module, part)
        for name in module.__all__:
            thing, label = getattr(module, name), ".".join(filter(None, [path, name]))
            found[label] = parameters(thing)
            found.update(members(label, thing) if isinstance(thing, type) else ())
    for label, thing in results().items():
        found.update(members(f"<{label}>", thing))
    return found


def flags():
    program = typer.main.get_command(app)
    return {
        f"{name} {flag}": [repr(parameter.default), bool(parameter.required)]
        for name, command in {"": program, **program.commands}.items()
        for parameter in command.params
        for flag in parameter.opts
    }


def paths(value, path=""):
    if isinstance(value, dict):
        return {path} | {found for key, item in value.items() for found in paths(item, f"{path}/{key}")}
    return {path}.union(*(paths(item, path) for item in value)) if isinstance(value, list) else {path}


@cache
def json_keys(command):
    """Without what depends on the methods that `auto` happened to look at, or to choose within a search."""
    keys = paths(json.loads(run(*COMMANDS[command], "--json")[1]))
    return sorted(key for key in keys if not re.search("/auto/methods/|^/(solution|before)/info/", key))


def model_files(scratch):
    """The name and text of each, and the text and encoding of each samples file beside it."""
    logs = {path.name: [path.read_text(), "utf-8"] for path in EXAMPLES.glob("*.csv")}
    for path in sorted(EXAMPLES.iterdir()):
        if path.suffix in (".toml", ".json"):
            text = path.read_text()
            yield {"name": path.name, "text": text, "beside": {name: logs[name] for name in logs if name in text}}
    for name, (text, encoding, keys) in SAMPLES_FILES.items():
        queue = {"rate": 1e-4, "service": {"type": "empirical", "file": "log.csv", **keys}, "discipline": "gated"}
        model = json.dumps({"queues": [queue], "routing": CYCLIC})
        yield {"name": f"{name}.json", "text": model, "beside": {"log.csv": [text, encoding]}}
    for path in (scratch / "written.toml", scratch / "written.json"):
        run(*COMMANDS["optimize"], "--out", path)
        yield {"name": path.name, "text": path.read_text()}


def opened(file, folder):
    """The model in one of `model_files`, as plain data."""
    for name, (text, encoding) in {file["name"]: (file["text"], "utf-8"), **file.get("beside", {})}.items():
        (folder / name).write_bytes(text.encode(encoding))
    return mp.load(folder / file["name"]).to_dict()


def record(folder):
    surface = {"names": names(), "flags": flags(), "json": {command: json_keys(command) for command in COMMANDS}}
    for part, entries in surface.items():
        lines = (f"{json.dumps(key)}:{json.dumps(value, separators=(',', ':'))}" for key, value in entries.items())
        (folder / f"{part}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        files = [file | {"model": opened(file, scratch)} for file in model_files(scratch)]
        (folder / "files.jsonl").write_text("".join(json.dumps(file) + "\n" for file in files))
        for models, options in SWEEPS[folder.name]():
            mp.sweep(models, store=scratch / "store", **options)
        with closing(sqlite3.connect(scratch / "store")) as store:
            marks = [f"PRAGMA {m} = {store.execute(f'PRAGMA {m}').fetchone()[0]};" for m in MARKS]
            (folder / "store.sql").write_text("\n".join([*marks, *store.iterdump()]) + "\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
