"""The tensor method: its speed beside the simulator, its growth with the queues, and the honesty of its error."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

import mcpoll as mp
from mcpoll.engines.tensor import search
from tests.engines.tensor.random_models import family, figures, random_model, truth
from tests.reference import rows

from ..harness import Row, case, measured, solved
from ..models import published, uneven

_SIMULATED_SECONDS = 1
_RANDOM_MODELS = 300


def _beside_the_simulator(name: str, model: mp.Model, tol: float, reference: dict | None) -> Iterator[Row]:
    """The simulator, with its control variates, would take minutes or days. Its time is scaled from a short run."""
    problem, seconds = f"{name}, tol {tol:g}", 60 if len(model.queues) > 50 else 25
    yield solved(problem, model, "tensor", tol, reference, time_limit=seconds, repeats=1)[0]
    row, _ = solved(problem, model, "simulation", tol, time_limit=_SIMULATED_SECONDS, repeats=1)
    if row.seconds and np.isfinite(row.error):
        row.notes = {"seconds to tol, scaled": f"{row.seconds * (row.error / tol) ** 2:.2g}"}
    yield row


@case()
def tensor(quick: bool) -> Iterator[Row]:
    """Everyday systems to 1e-4 (1e-3 from 32 queues), and large ones to 1e-5 (1e-4 from 32 queues)."""
    for source, tol, against in (("everyday", 1e-4, "simulated"), ("large", 1e-5, "exact"))[: 1 if quick else 2]:
        for key, row in list(rows(source).items())[: 1 if quick else None]:
            model = mp.Model.from_dict(row["model"])
            yield from _beside_the_simulator(key, model, tol * (10 if len(model.queues) >= 32 else 1), row.get(against))


@case(long=True)
def tensor_twelve_queues(quick: bool) -> Iterator[Row]:
    """Groenendijk's tables 7.3 to 7.6: at load 0.5 to 1e-5, and at load 0.8 to 1e-3."""
    problems = [row for row in published("groenendijk1990_ch7", "7.3", "7.4", "7.5", "7.6") if row[1].load > 0.4]
    for key, model, reference in problems[: 1 if quick else None]:
        yield from _beside_the_simulator(key, model, 1e-3 if quick or model.load > 0.7 else 1e-5, reference)


def _at_fixed_rank(model: mp.Model) -> None:
    search.RANKS = search.RANKS[:4]  # each measurement has a process of its own
    mp.solve(model, "tensor", tol=1e-5)


@case(axis="queues")
def tensor_against_queues(quick: bool) -> Iterator[Row]:
    """Four sweeps, up to rank 17, on unequal 1-limited queues at load 0.6."""
    for size in [5, 10] if quick else [5, 10, 20, 40, 80]:
        row, _ = measured(
            f"{size} queues", "tensor", partial(_at_fixed_rank, uneven(size, ("1-limited",), 0.6)), repeats=1
        )
        row.x = size
        yield row


def _solved_and_true(seed: int) -> tuple[float, float, float]:
    """Return the true error as far as the other method can tell, the estimate, and the seconds."""
    solution, exact = mp.solve(random_model(seed), "tensor", tol=1e-4, time_limit=30), truth(seed)
    gap = float(np.abs(figures(solution) / exact.figures - 1).max())
    return max(gap - exact.error, 0), float(solution.error.max()), solution.info["seconds"]


@case(long=True)
def tensor_error(quick: bool) -> Iterator[Row]:
    """Random models with every feature, at tol 1e-4 within 30 s. A row is wrong if its error exceeds the estimate."""
    for seed in range(2 if quick else _RANDOM_MODELS):
        row, found = measured(f"model {seed}", "tensor", partial(_solved_and_true, seed), repeats=1)
        if found:
            (row.error, row.allowed, row.seconds), row.against = found, family(seed)
            row.notes = {"own estimate": f"{row.allowed:.1e}"}
        yield row
