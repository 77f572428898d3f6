"""Every public name has a numpy-style docstring, and every example in a docstring runs as it is written."""

import ast
import dataclasses
import doctest
import importlib
import inspect
import re
import sys
import textwrap
from functools import cached_property

import numpy as np
import pytest

import mcpoll as mp
from mcpoll.model.spec import Spec

from .test_package import sources

PUBLIC_MODULES = (mp, mp.rings, mp.testbeds, mp.laws, mp.laws.two_queues, mp.approximations)
# Users get these classes from public functions, although no public module exports them.
RETURNED_CLASSES = (
    "model.queue.Release",
    "rings.network.EndToEnd",
    "rings.network.NetworkCurve",
    "studies.collection.Models",
    "studies.outcomes.Failure",
    "studies.sweep_table.Sweep",
    "studies.validation_report.Summary",
    "studies.validation_report.ValidationReport",
    "studies.validation_report.ValidationRow",
    "solution.distribution.Distribution",
    "solution.times.TimeDistribution",
    "solution.counts.CountDistribution",
    "solution.counts.JointDistribution",
    "solution.sampled.SampledDistribution",
    "engines.chain.measuring.export.Chain",
    "engines.power_series.curve.WaitCurve",
    "laws.checks.CheckReport",
    "laws.checks.CheckRow",
    "laws.comparison.Comparison",
    "laws.conserved.ConservationLaw",
    "laws.routing.RoutingChain",
    "laws.two_queues.bernoulli.ExhaustiveBernoulli",
    "laws.two_queues.boundary_value.Alternating",
    "laws.two_queues.one_limited.ExhaustiveLimited",
    "laws.two_queues.switching_level.ThresholdSolution",
)


def modules_with_examples():
    for file, parts in sorted(sources()):
        if ">>> " in file.read_text(encoding="utf-8"):
            yield ".".join(parts).removesuffix(".__init__")


@pytest.mark.parametrize("name", list(modules_with_examples()))
def test_the_examples_run(name, tmp_path, monkeypatch):
    """An example may use ``mp`` and ``np`` without importing them, and may write files where it stands."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    runner, report = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS), []
    for example in doctest.DocTestFinder().find(importlib.import_module(name), globs={"mp": mp, "np": np}):
        runner.run(example, out=report.append)
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
    assert runner.tries > 0
    assert not runner.failures, "".join(report)


def sections(thing):
    """Return the text of each section of the docstring by its title. The text above them has the title ''."""
    summary, *rest = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(thing.__doc__ or ""), flags=re.MULTILINE)
    return {"": summary} | dict(zip(rest[::2], rest[1::2], strict=True))


def entries(section):
    """Return the names that a section describes. An entry without a description does not count."""
    heads = re.findall(r"^(\S.*?)(?: : .*)?\n {4}\S", section, flags=re.MULTILINE)
    return {name.strip(" *") for head in heads for name in head.split(",")}


def faults(thing, needs_example=True):
    """Yield what the docstring of a function, class or property lacks."""
    found = sections(thing)
    if not found[""].partition("\n")[0].endswith("."):
        yield "a summary sentence on its first line"
    if isinstance(thing, property | cached_property):
        return
    if needs_example and ">>> " not in found.get("Examples", ""):
        yield "Examples"
    described = entries(found.get("Parameters", ""))
    if inspect.isclass(thing):
        described |= entries(found.get("Attributes", ""))
        yield from (f"an entry for {name}" for name in fields_of(thing) if name not in described)
        return
    signature = inspect.signature(thing)
    parameters = set(signature.parameters) - {"self", "cls"}
    yield from (f"an entry for {name}" for name in sorted(parameters - described))
    yield from (f"a parameter for its entry {name}" for name in sorted(described - parameters))
    if signature.return_annotation not in (None, "None") and not found.keys() & {"Returns", "Yields"}:
        yield "Returns"
    nodes = ast.walk(ast.parse(textwrap.dedent(inspect.getsource(thing))))
    if any(isinstance(node, ast.Raise) for node in nodes) and "Raises" not in found:
        yield "Raises"


def fields_of(cls):
    if issubclass(cls, Spec):
        return [name for name in cls.model_fields if name != "type"]
    names = [f.name for f in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else getattr(cls, "_fields", ())
    return [name for name in names if not name.startswith("_")]


def members_of(cls):
    """Yield the public methods and properties that ``cls`` has from classes of mcpoll, with their owners."""
    for name in dir(cls):
        owner = next((base for base in cls.__mro__ if name in vars(base)), object)
        if owner.__module__.startswith("mcpoll") and not name.startswith("_"):
            member = getattr(vars(owner)[name], "__func__", vars(owner)[name])
            if inspect.isfunction(member) or isinstance(member, property | cached_property):
                yield owner, name, member


def public_things():
    """Return, by its full name, each public thing and whether it needs an example of its own."""
    things = [getattr(module, name) for module in PUBLIC_MODULES for name in module.__all__]
    for path in RETURNED_CLASSES:
        module, _, name = path.rpartition(".")
        things.append(getattr(importlib.import_module(f"mcpoll.{module}"), name))
    found = {}
    for thing in things:
        if inspect.isclass(thing) or inspect.isfunction(inspect.unwrap(thing)):
            found[f"{thing.__module__}.{thing.__name__}"] = thing, True
        for owner, name, member in members_of(thing) if inspect.isclass(thing) else ():
            found[f"{owner.__module__}.{owner.__name__}.{name}"] = member, False
    return found


def test_public_docstrings_have_their_sections():
    things = public_things()
    assert {"mcpoll.solving.solve", "mcpoll.model.model.Model.set", "mcpoll.rings.ring.Ring"} <= things.keys()
    lacking = [
        f"{name} lacks {fault}"
        for name, (thing, needs_example) in things.items()
        for fault in faults(thing, needs_example)
    ]
    assert not lacking, "\n".join(lacking)


def test_a_poor_docstring_is_noticed():
    def halve(number, exactly=True) -> float:
        """Half of it

        Parameters
        ----------
        number : float
            The number to halve.
        roughly : bool
            This parameter does not exist.
        """
        raise NotImplementedError

    assert list(faults(halve)) == [
        "a summary sentence on its first line",
        "Examples",
        "an entry for exactly",
        "a parameter for its entry roughly",
        "Returns",
        "Raises",
    ]
