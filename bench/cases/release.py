"""Every method beside the last release, so that nothing gets slower unseen."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import mcpoll as mp

from ..harness import Row, case, relative_error, versus
from ..models import at_share_of_limit, published, ring, uneven
from ..released import RELEASE, ROOT, Package, package_in, released_tree

_MOST_TURNS, _ENOUGH_SECONDS = 40, 6.0


class _Problem(NamedTuple):
    """The figures of ``call`` must agree to ``allowed``."""

    model: mp.Model
    call: str
    allowed: float


def _means(model: mp.Model, method: str, tol: float = 1e-8) -> _Problem:
    return _Problem(model, f"mp.solve(model, {method!r}, {tol}, time_limit=500).mean_wait", 2 * tol)


def _percentile(model: mp.Model, method: str) -> _Problem:
    return _Problem(model, f"mp.solve(model, {method!r}).wait(1).ppf(0.99)", 1e-3)


def _problems(quick: bool) -> dict[str, _Problem]:
    pair, three = uneven(2, ("exhaustive", "1-limited"), 0.7), uneven(3, ("gated", "exhaustive", "1-limited"), 0.6)
    if quick:
        return {"the law, 50 queues": _Problem(uneven(50, ("gated",)), "mp.laws.pseudoconservation(model).rhs", 1e-12)}
    branching, chances = ("gated", "exhaustive"), np.random.default_rng(0).dirichlet(np.ones(30), 30)
    slowest = [*published("groenendijk1990_ch7", "7.2-2b-rho0.8"), *published("wang_ring_lans", "4.3-heavy0.50")]
    return {
        "auto, 50 gated queues": _means(uneven(50, ("gated",)), "auto"),
        "auto, two queues": _means(pair, "auto"),
        "branching, 1,000 queues": _means(uneven(1_000, branching), "branching"),
        "branching, 5,000 queues": _means(uneven(5_000, branching), "branching"),
        "branching, Markov over 30": _means(uneven(30, branching, routing=mp.Markov(chances, 0.01)), "branching"),
        "branching, a percentile of 100 queues": _percentile(uneven(100, branching), "branching"),
        "chain, two queues at load 0.3": _means(pair.scaled(3 / 7), "chain"),
        "chain, three queues": _means(three, "chain"),
        "chain, lognormal services": _means(
            pair.replace(queues=[q.replace(service=mp.Lognormal(1, 1)) for q in pair.queues]), "chain", 1e-6
        ),
        "chain, ring of 13 single buffers": _means(ring(13), "chain"),
        "chain, a percentile of two queues": _percentile(pair, "chain"),
        "chain, a percentile of three queues": _percentile(three, "chain"),
        "matrix_analytic, 99% of the limit": _means(at_share_of_limit(pair, 0.99), "matrix_analytic", 1e-6),
        "power_series, three queues": _means(three.scaled(0.5), "power_series", 1e-6),
        "power_series, eight queues": _means(uneven(8, ("1-limited",), 0.4), "power_series", 1e-4),
        "simulation, 3 million customers": _Problem(three, "mp.simulate(model, 3_000_000).mean_wait", 0.05),
        "simulation to 1%": _means(three, "simulation", 0.01),
        "the law, 5,000 queues": _Problem(uneven(5_000, branching), "mp.laws.pseudoconservation(model).rhs", 1e-12),
        "stability, 1,000 limited queues": _Problem(
            uneven(1_000, ("1-limited",)), "mp.stability(model).max_scale", 1e-12
        ),
        "an approximation, 100 queues": _Problem(
            uneven(100, ("1-limited",)), "mp.approximate(model, 'groenendijk')", 1e-9
        ),
        **{f"chain, table {key}": _means(model, "chain", 1e-6) for key, model, _ in slowest},
    }


def _raced(name: str, problem: _Problem, packages: list[Package]) -> Iterator[Row]:
    """They take turns, so that a slow spell of the machine meets both. The first turn may compile."""
    turns: list[list[tuple[float, list[float]]]] = []
    while len(turns) < 2 or (
        len(turns) < _MOST_TURNS and sum(t for turn in turns[1:] for t, _ in turn) < _ENOUGH_SECONDS
    ):
        turns.append([package.timed(problem.model, problem.call) for package in packages])
    (seconds, figures), (old_seconds, old_figures) = map(min, zip(*turns, strict=True))
    ours, error = Row(name, "today", seconds), relative_error(old_figures, figures)
    yield from (ours, versus(ours, Row(name, RELEASE, old_seconds, None, error, "today's", problem.allowed)))


@case()
def against_release(quick: bool) -> Iterator[Row]:
    """The same calls today and in the last release. Their figures must agree."""
    with released_tree() as tree:
        if tree is None:
            yield Row("every method", RELEASE, status="missing: git, or that commit")
            return
        with package_in(ROOT) as today, package_in(tree) as released:
            for name, problem in _problems(quick).items():
                yield from _raced(name, problem, [today, released])
