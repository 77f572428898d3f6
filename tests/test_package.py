"""The layers, the schema and what importing costs."""

import ast
import json
import subprocess
import sys
import tomllib
from importlib.util import resolve_name

import jsonschema
import networkx as nx
import pytest

import mcpoll as mp
from mcpoll.model.schema import json_schema

from . import reference
from .commands import EXAMPLES, run
from .manual import ROOT

LAYERS = [
    "statespace solvers arrays errors tables",
    "deadline extras memory timelaws",
    "model",
    "system",
    "engines",
    "ergodicity progress",
    "solution",
    "solving",
    "laws",
    "approximations",
    "studies rings",
    "design",
    "cli",
    "__main__",
]
RANK = {name: rank for rank, layer in enumerate(LAYERS) for name in layer.split()}
SCHEMA = json.loads((ROOT / "mcpoll" / "model.schema.json").read_text())


def sources():
    for folder in ("mcpoll", "solvers", "statespace"):
        for file in (ROOT / folder).rglob("*.py"):
            parts = file.relative_to(ROOT).with_suffix("").parts
            yield file, parts if folder == "mcpoll" else ("mcpoll", *parts)


def test_imports_run_one_way():
    upwards = []
    for file, parts in sources():
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level and parts[1] != "__init__":
                module = resolve_name("." * node.level + (node.module or ""), ".".join(parts[:-1])).split(".")
                layers = module[1:2] or [alias.name for alias in node.names if alias.name in RANK]
                upwards += [(file.name, name) for name in layers if name != parts[1] and RANK[name] >= RANK[parts[1]]]
    assert upwards == []


def imports_between_modules():
    """Imports inside a function or under TYPE_CHECKING count too."""
    names = {file: ".".join(parts).removesuffix(".__init__") for file, parts in sources()}
    graph, modules = nx.DiGraph(), set(names.values())
    for file, parts in sources():
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                source = resolve_name("." * node.level + (node.module or ""), ".".join(parts[:-1]))
                targets = [name if (name := f"{source}.{alias.name}") in modules else source for alias in node.names]
            else:
                targets = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            graph.add_edges_from((names[file], target) for target in targets if target in modules)
    return graph


def test_no_modules_import_each_other_in_a_circle():
    graph = imports_between_modules()
    assert graph.has_edge("mcpoll.model.model", "mcpoll.model.consistency")
    assert [sorted(circle) for circle in nx.strongly_connected_components(graph) if len(circle) > 1] == []


def test_importing_loads_nothing_heavy():
    program = (
        "import sys, mcpoll; print({'numba', 'networkx', 'matplotlib', 'pandas', 'scipy.stats'} & set(sys.modules))"
    )
    assert (
        subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout == "set()\n"
    )


def test_the_shipped_schema_is_current():
    def keys(schema):
        return {name: set(kind["properties"]) for name, kind in (schema["$defs"] | {"": schema}).items()}

    assert keys(json.loads(run("schema")[1])) == keys(SCHEMA)


def test_the_schema_describes_a_class_by_its_summary_alone():
    schema = json_schema()
    assert schema["$defs"]["Limited"]["description"] == mp.Limited.__doc__.partition("\n")[0]
    assert "---" not in json.dumps(schema) and ">>>" not in json.dumps(schema)


def test_the_schema_accepts_clean_files():
    validator = jsonschema.Draft202012Validator(SCHEMA)
    validator.check_schema(SCHEMA)
    files = [tomllib.loads(path.read_text()) for path in EXAMPLES.glob("*.toml")]
    rows = [row["model"] for row in reference.rows("models").values()]
    for model in [*files, *rows, *(mp.Model.from_dict(row).to_dict() for row in rows)]:
        validator.validate(model)


@pytest.mark.parametrize(
    "change",
    [
        {"rate": -1},
        {"servise": 1},
        {"discipline": "gate"},
        {"discipline": {"type": "limited"}},
        {"service": {"mean": 1}},
    ],
)
def test_the_schema_and_the_loader_refuse_alike(change, tmp_path):
    queue = {"rate": 0.1, "service": 1, "discipline": "1-limited"}
    good, bad = (
        {"$schema": "x", "queues": [q], "routing": {"type": "cyclic", "switchover": 1}} for q in (queue, queue | change)
    )
    assert [jsonschema.Draft202012Validator(SCHEMA).is_valid(model) for model in (good, bad)] == [True, False]
    for model, status in ((good, 0), (bad, 2)):
        (tmp_path / "model.json").write_text(json.dumps(model))
        assert run("solve", tmp_path / "model.json")[0] == status
