"""Refusal is the default, and the rest of the library knows an engine only by what it declares."""

import ast
import dataclasses
import sys
from enum import Enum
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

import mcpoll as mp
from mcpoll import laws
from mcpoll.engines import METHODS, methods
from mcpoll.engines.methods import CHAIN, CONSERVATION_LAWS, SIMULATION, Method, Output
from mcpoll.engines.result import Details
from mcpoll.system import Feature, Rule, Scope, System
from mcpoll.system.features import BASIC, CLASSICAL, KEYS, NEUTRAL_KEYS

from . import scope_table
from .gallery import EXTENSIONS, FEATURES, extended_model, random_model
from .test_package import SCHEMA, sources

MadeUp = Enum("MadeUp", {"FEATURE": "customers who renege"})


def pair(rate=0.1):
    return mp.Model([mp.Queue(rate, mp.Exponential(1), "1-limited", count=2)], mp.Cyclic(0.1))


def keys_in(by_class):
    return {(kind, key) for kind, keys in by_class.items() for key in keys.split()}


def test_every_key_and_type_of_the_schema_has_a_feature():
    kinds = SCHEMA["$defs"] | {"Model": SCHEMA}
    in_schema = {(name, key) for name, kind in kinds.items() for key in kind["properties"]}
    assert in_schema == keys_in(NEUTRAL_KEYS).union(*map(keys_in, KEYS.values()))
    assert set(KEYS) == set(Feature)


def written_keys(part):
    """The keys of a model that are not at their defaults, and all its types."""
    if isinstance(part, tuple):
        return set().union(*map(written_keys, part))
    fields = getattr(type(part), "model_fields", {})
    given = [key for key, field in fields.items() if key == "type" or getattr(part, key) != field.default]
    return {(type(part).__name__, key) for key in given}.union(*(written_keys(getattr(part, key)) for key in given))


def test_each_feature_is_found_in_a_model_that_has_its_keys():
    models = [random_model(seed, features=FEATURES) for seed in range(40)]
    models += [extended_model(extension, seed) for extension in EXTENSIONS for seed in range(8)]
    found = set()
    for model in models:
        written = written_keys(model)
        found |= {feature for feature in System.of(model).features if keys_in(KEYS[feature]) & written}
    exact = set().union(*(method.takes for method in METHODS.values() if method.is_exact))
    assert found >= exact | {Feature.TIMED_TOKEN, Feature.CLOCKED_ARRIVALS, Feature.RELEASE}


def test_a_rule_of_no_known_form_does_not_pass_for_an_old_one():
    with pytest.raises(NotImplementedError, match="has no feature"):
        _ = Rule(limit=3, timer=2).feature


@pytest.fixture
def add_feature(monkeypatch):
    """Once this is called, every system has the made-up feature."""
    usual = System.features.func
    return lambda: monkeypatch.setattr(System, "features", property(lambda system: [*usual(system), MadeUp.FEATURE]))


def test_every_part_refuses_a_made_up_feature_by_name(add_feature):
    model, solution = pair(), mp.solve(pair(), "chain")
    add_feature()
    arguments = {
        "mg1_workload_lst": (model, 1),
        "work_decomposition": (solution, 1),
        "fuhrmann_cooper": (solution, 0, 0),
    }
    calls = [partial(mp.solve, model, method) for method in ("auto", *METHODS)]
    for package in (laws, laws.two_queues, mp.approximations):
        names = set(package.__all__) - {"check", "two_queues", "BUILT_IN", "approximate"}
        calls += [partial(getattr(package, name), *arguments.get(name, (model,))) for name in names]
    calls += [partial(mp.approximate, model, name) for name in mp.approximations.BUILT_IN]
    calls += [partial(tool, model) for tool in (mp.simulate, mp.stability, mp.optimal_policy)]
    calls += [partial(mp.max_load, model, 5), partial(mp.gradient, model, "rate"), partial(mp.optimize, model, "k")]
    for call in calls:
        with pytest.raises(mp.UnsupportedError, match=r"does not take .*customers who renege") as refusal:
            call()
        assert "use method" not in str(refusal.value) and "; solve takes" not in str(refusal.value)


def test_a_feature_of_the_simulator_alone_is_solved_and_advised(add_feature, monkeypatch):
    model, exact = pair(), mp.solve(pair()).mean_wait
    add_feature()
    monkeypatch.setitem(vars(SIMULATION), "scope", Scope("it", SIMULATION.takes | {MadeUp.FEATURE}))
    solution = mp.solve(model, tol=0.02)
    assert solution.method == "simulation" and not solution.info["control_variates"]
    np.testing.assert_allclose(solution.mean_wait, exact, rtol=0.04)
    with pytest.raises(mp.UnsupportedError, match="renege; use method='simulation'"):
        mp.solve(model, "chain")
    with pytest.raises(mp.UnsupportedError, match="renege; solve takes this model"):
        mp.stability(model)
    with pytest.raises(mp.UnstableError, match="no closed condition"):
        mp.simulate(pair(0.7))


def test_the_table_in_the_manual_is_current_and_complete():
    shown = scope_table.TABLE.search(scope_table.PAGE.read_text(encoding="utf-8"))[0]
    assert shown == scope_table.table(), "run python -m tests.scope_table"
    listed = list(scope_table.scopes().values())
    assert all(scope.features >= BASIC for scope in listed)  # as the page says
    modules = [module for name, module in sys.modules.items() if name.startswith("mcpoll.")]
    assert {value for module in modules for value in vars(module).values() if type(value) is Scope} <= set(listed)


def name_tests(code, folders=()):
    """The lines that use an engine's name other than to label a result, or that compare with one `Method`.

    Within ``folders``, an engine may also pass its own name on for a message.
    """
    constants = {name for name, value in vars(methods).items() if isinstance(value, Method)}
    nodes = list(ast.walk(ast.parse(code)))
    assignments = (node for node in nodes if isinstance(node, ast.Assign | ast.AnnAssign))
    labels = {node.value for node in assignments if ast.unparse(node).split()[0].rstrip(":") == "method"}
    arguments = (part for node in nodes if isinstance(node, ast.Call) for part in node.args)
    labels |= {part for part in arguments if isinstance(part, ast.Constant) and part.value in folders}
    lines = [n.lineno for n in nodes if isinstance(n, ast.Constant) and n.value in METHODS and n not in labels]
    for node in nodes:
        if isinstance(node, ast.Compare):
            lines += [part.lineno for part in ast.walk(node) if isinstance(part, ast.Name) and part.id in constants]
    return lines


def test_no_file_compares_the_name_of_an_engine():
    assert name_tests("method = 'chain'\nm == 'chain'\nfast = ('branching',)\nm != CHAIN.name") == [2, 3, 4]
    found = {str(file): name_tests(file.read_text(encoding="utf-8"), parts) for file, parts in sources()}
    assert {file: lines for file, lines in found.items() if lines and not file.endswith("methods.py")} == {}


class NewDetails(Details):
    method = "new"


@pytest.mark.parametrize("is_automatic", [False, True])
def test_a_new_engine_needs_only_its_package_and_its_entry(is_automatic, monkeypatch):
    engine = SimpleNamespace(
        predicted_seconds=lambda system, budget: 0.0,
        solve=lambda system, budget: dataclasses.replace(CHAIN.solve(system, budget), details=NewDetails()),
    )
    monkeypatch.setitem(sys.modules, "mcpoll.engines.new", engine)
    entry = Method("new", CLASSICAL, {Output.MEANS}, is_automatic=is_automatic, built_in_laws=CONSERVATION_LAWS)
    monkeypatch.setitem(METHODS, "new", entry)
    monkeypatch.setattr("mcpoll.engines.choice.METHODS", {"new": entry} | METHODS)
    monkeypatch.setattr("mcpoll.solving.METHODS", ("auto", *METHODS))
    automatic, report = mp.solve(pair()), mp.check(mp.solve(pair(), "new"))
    assert (automatic.method == "new") == is_automatic and automatic.wait(0).method == "chain"
    assert {law for law, reason in report.skipped.items() if "by construction" in reason} == CONSERVATION_LAWS
    assert [row.law for row in report.rows] == ["two 1-limited queues"] and report.ok
