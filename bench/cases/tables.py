"""The published tables."""

from __future__ import annotations

from collections.abc import Iterator

import mcpoll as mp

from ..harness import Row, case, solved
from ..models import published


def _all_of(name: str, rows: list[Row]) -> Row:
    done = [row for row in rows if row.seconds is not None]
    worst, slowest = max(done, key=lambda row: row.error), max(done, key=lambda row: row.seconds)
    total = Row(
        f"{name}, {len(done)} of {len(rows)} models", rows[0].subject.split()[0], sum(row.seconds for row in done)
    )
    total.megabytes, total.error, total.against = max(row.megabytes for row in done), worst.error, worst.against
    total.status = "failed" if any(row.is_wrong for row in rows) else "ok"
    total.notes = {"slowest": f"{slowest.problem} in {slowest.seconds:.3g} s"}
    return total


@case()
def tables(quick: bool) -> Iterator[Row]:
    """The models of at most four queues at tol=1e-6. Those that take over five seconds have a row of their own."""
    groups = {
        "Groenendijk 6.1 and 6.2": list(published("groenendijk1990_ch6")),
        "Groenendijk 7.1 and 7.2": list(published("groenendijk1990_ch7", "7.1", "7.2")),
        "Wang, four 1-limited queues": [
            row for row in published("wang_ring_lans") if _limited(row[1]) and len(row[1].queues) == 4
        ],
    }
    for name, problems in groups.items():
        rows = [
            solved(key, model, "auto", 1e-6, reference)[0] for key, model, reference in problems[: 1 if quick else None]
        ]
        yield from (row for row in rows if row.seconds is None or row.seconds > 5)
        yield _all_of(name, rows)


def _limited(model: mp.Model) -> bool:
    return any(queue.discipline.type == "limited" for queue in model.queues)


def _large(quick: bool) -> list[tuple[str, mp.Model, dict]]:
    rows = [*published("wang_ring_lans"), *published("groenendijk1990_ch7")]
    return [row for row in rows if _limited(row[1]) and len(row[1].queues) > 4][: 1 if quick else None]


@case(long=True)
def large_tables(quick: bool) -> Iterator[Row]:
    """The power series on the models of 8 and 12 queues, at tol=1e-3 within 120 s and 8 GB."""
    for key, model, reference in _large(quick):
        yield solved(key, model, "power_series", 1e-3, reference, time_limit=120, memory_limit=8e9)[0]


@case(long=True)
def defaults(quick: bool) -> Iterator[Row]:
    """Every published model at default settings. It takes about two hours."""
    for source in mp.testbeds.SOURCES:
        problems = list(published(source))[: 1 if quick else None]
        rows = [solved(key, model, "auto", 1e-8, reference)[0] for key, model, reference in problems]
        yield from (row for row in rows if row.seconds is None or row.seconds > 20)
        yield _all_of(source, rows)
