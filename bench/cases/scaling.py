"""Time and memory of each method, against the number of queues and against the load."""

from __future__ import annotations

from collections.abc import Iterator

from ..harness import Row, case, solved
from ..models import at_share_of_limit, uneven

_SIZES = {
    "chain": [2, 3, 4, 5, 6],
    "matrix_analytic": [2, 3],
    "power_series": [2, 4, 6, 8, 12, 16],
    "branching": [2, 10, 100, 1_000, 10_000],
    "simulation": [2, 10, 100],
}


@case(axis="queues")
def against_queues(quick: bool) -> Iterator[Row]:
    """At load 0.4 and tol=1e-4 (simulation: 1e-2). The queues are 1-limited, but gated for branching."""
    for method, sizes in _SIZES.items():
        for size in sizes[: 1 if quick else None]:
            model = uneven(size, ("gated" if method == "branching" else "1-limited",), 0.4)
            row, _ = solved(f"{size:,} queues", model, method, 1e-2 if method == "simulation" else 1e-4, time_limit=40)
            row.x = size
            yield row


@case(axis="load, as a share of its limit")
def against_load(quick: bool) -> Iterator[Row]:
    """An exhaustive and a 1-limited queue at tol=1e-6, against their closed form."""
    from mcpoll.laws.two_queues import exhaustive_limited

    shares = [0.5] if quick else [0.3, 0.5, 0.7, 0.9, 0.97, 0.99, 0.999]
    for method, count in (("chain", 7), ("matrix_analytic", 7), ("power_series", 4)):
        for share in shares[:count]:
            model = at_share_of_limit(uneven(2, ("exhaustive", "1-limited")), share)
            exact = {"mean_wait": exhaustive_limited(model).mean_wait}
            row, _ = solved(f"{share:.1%} of the limit", model, method, 1e-6, exact, time_limit=30)
            row.x = share
            yield row
