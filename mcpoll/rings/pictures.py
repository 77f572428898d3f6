"""The axes that the pictures of rings share. They need the `plot` extra."""

from typing import Any

from ..arrays import Floats
from ..extras import require
from ..solution import plots


def against_throughput(
    ax: plots.Axes | None, throughput: Floats, lines: dict[str, Floats], style: dict[str, Any], in_seconds: bool = True
) -> plots.Axes:
    """Draw ``lines`` against ``throughput``, and return the axes.

    Several lines are labelled by name, after any label in ``style``, and the k-th always has colour k.
    """
    ax = plots.axes_or_new(ax)
    for index, (name, values) in enumerate(lines.items()):
        own = dict(style)
        if len(lines) > 1:
            own["label"] = f"{style['label']}: {name}" if style.get("label") else name
            own.setdefault("c" if "c" in own else "color", f"C{index}")
        ax.plot(throughput / 1e6, values * (1e3 if in_seconds else 1), **own)
    ax.set(xlabel="throughput (Mbit/s)", ylabel="mean delay (ms)" if in_seconds else "power")
    ax.set_yscale("log" if in_seconds else "linear")
    if in_seconds:
        ticker = require("matplotlib.ticker", extra="plot")
        ax.yaxis.set(major_locator=ticker.LogLocator(subs=(1, 2, 5)), minor_formatter=ticker.NullFormatter())
        ax.yaxis.set_major_formatter("{x:g}")
    ax.grid(True, alpha=0.3)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small")
    return ax
