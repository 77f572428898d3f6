"""The results as JSON, a table and plots, with the machine that made them."""

from __future__ import annotations

import json
import platform
import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import asdict
from importlib import metadata
from pathlib import Path
from typing import Any

from mcpoll.solvers.threads import cores
from mcpoll.tables import TextTable, plain

from .harness import CASES, Row

_PACKAGES = ("mcpoll", "numpy", "scipy", "numba", "scikit-sparse", "stormpy", "line-solver", "simpy")
_HEADER = ("problem", "subject", "time", "memory", "error", "notes")


def machine() -> dict[str, Any]:
    facts: dict[str, Any] = {"system": platform.platform(), "processor": platform.processor(), "cores": cores()}
    with suppress(OSError):
        text = Path("/proc/cpuinfo").read_text() + Path("/proc/meminfo").read_text()
        facts |= dict(
            zip(
                ("processor", "memory"),
                dict(re.findall(r"(model name|MemTotal)\s*: *(.*)", text)).values(),
                strict=False,
            )
        )
    facts["python"] = platform.python_version()
    for package in _PACKAGES:
        facts[package] = "missing"
        with suppress(metadata.PackageNotFoundError):
            facts[package] = metadata.version(package)
    return facts


def cells(row: Row) -> list[str]:
    return [
        row.problem,
        row.subject,
        row.status if row.seconds is None else f"{row.seconds:.3g} s",
        "" if row.megabytes is None else f"{row.megabytes:.0f} MB",
        "" if row.error is None else f"{row.error:.1e} ({row.against})" + " WRONG" * row.is_wrong,
        ", ".join(f"{key} {value}" for key, value in row.notes.items()),
    ]


def write(folder: Path, results: dict[str, list[Row]]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    facts = machine()
    data = {"machine": facts, "cases": {name: [asdict(row) for row in rows] for name, rows in results.items()}}
    (folder / "results.json").write_text(json.dumps(plain(data), indent=1))
    parts = [", ".join(f"{key} {value}" for key, value in facts.items())]
    for name, rows in results.items():
        table = TextTable(_HEADER, [cells(row) for row in rows], left=(0, 1, 4, 5))
        parts.append(f"{name}: {CASES[name].run.__doc__}\n\n{table.text()}")
    (folder / "results.txt").write_text("\n\n".join(parts) + "\n")
    name = list(results)[-1]
    if axis := CASES[name].axis:
        with suppress(ImportError):
            _draw(folder / f"{name}.png", axis, results[name], f"{facts['processor']}, {facts['cores']} cores")


def _draw(path: Path, axis: str, rows: list[Row], title: str) -> None:
    from matplotlib.figure import Figure

    lines = defaultdict(list)
    for row in rows:
        if row.x is not None and row.seconds is not None:
            lines[row.subject].append((row.x, row.seconds, max(row.megabytes or 0, 1)))
    figure = Figure(figsize=(10, 4), layout="constrained")
    figure.suptitle(title)
    for column, (ax, label) in enumerate(zip(figure.subplots(1, 2), ("seconds", "peak memory (MB)"), strict=True), 1):
        for subject, points in lines.items():
            ax.plot([point[0] for point in points], [point[column] for point in points], marker="o", label=subject)
        ax.set(xlabel=axis, ylabel=label, yscale="log", xscale="logit" if "load" in axis else "log")
        ax.grid(True, alpha=0.3)
    figure.axes[0].legend()
    for panel in figure.axes:
        panel.tick_params(axis="x", which="minor", labelbottom=False)  # these would run into each other
    figure.savefig(path, dpi=110)
