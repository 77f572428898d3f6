"""These functions draw distributions. They need the `plot` extra."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..arrays import Floats
from ..extras import require
from ..tables import printable

Axes = Any

_NEVER = 1e-30  # stands for 0 on a log scale, far below any picture
_COLOURS = 10  # in matplotlib's cycle
_NAMED = 5  # of more curves than that, so many are in the legend, and the one that reaches farthest


class _Tail(NamedTuple):
    """This is what the axes must remember of a curve, to label themselves when another is added."""

    quantity: str
    lowest: float
    is_styled: bool  # the user chose its colour


_TAILS: WeakKeyDictionary[Any, _Tail] = WeakKeyDictionary()  # by the line that shows it


def axes_or_new(ax: Axes | None) -> Axes:
    return require("matplotlib.pyplot", extra="plot").subplots(layout="constrained")[1] if ax is None else ax


def literal(text: str) -> str:
    """Return ``text`` in a form that matplotlib neither reads as mathematics nor leaves out of a legend."""
    return ("\N{WORD JOINER}" if text.startswith("_") else "") + printable(text).replace("$", r"\$")


def tail(ax: Axes | None, name: str, x: Floats, sf: Floats, lowest: float, discrete: bool, **style: Any) -> Axes:
    """Add the tail of the quantity ``name`` to those that ``ax`` has."""
    ax = axes_or_new(ax)
    is_styled = not style.keys().isdisjoint({"c", "color"})
    style = {"label": literal(name), "drawstyle": "steps-post" if discrete else "default"} | style
    (line,) = ax.plot(x, np.maximum(sf, _NEVER), **style)
    _TAILS[line] = _Tail(_quantity(name), lowest, is_styled)
    tails = [_TAILS[line] for line in ax.lines if line in _TAILS]
    quantities = list(dict.fromkeys(tail.quantity for tail in tails))
    quantity = " or ".join(quantities) if len(quantities) <= 2 else "value"
    is_count = all(word.startswith(("queue length", "number")) for word in quantities)
    symbol, unit = ("n", "customers") if is_count else ("t", "slots" if discrete else "the model's unit of time")
    ax.set(yscale="log", ylim=(min(tail.lowest for tail in tails), 1.3))
    ax.set(xlabel=literal(f"{quantity} {symbol} ({unit})"), ylabel=literal(f"P({quantity} > {symbol})"))
    if discrete:
        ax.xaxis.set_major_locator(require("matplotlib.ticker", extra="plot").MaxNLocator("auto", integer=True))
    ax.margins(x=0)
    ax.grid(True, alpha=0.3)
    _legend(ax)
    return ax


def _quantity(name: str) -> str:
    """Return "wait" for "the wait at queue 0"."""
    if name.startswith("the length of "):
        return "queue length"
    return re.sub(r"^(the|a) ", "", name.partition(" at queue ")[0])


def _legend(ax: Axes) -> None:
    """Draw the legend. If there are more tails than colours, they are shaded in order and only some are named."""
    lines = [line for line in ax.lines if line in _TAILS and not _TAILS[line].is_styled]
    if len(lines) <= _COLOURS:
        ax.legend(loc="upper right")
        return
    shades = require("matplotlib", extra="plot").colormaps["viridis"](np.linspace(0, 0.95, len(lines)))
    for line, shade in zip(lines, shades, strict=True):
        line.set(color=tuple(shade), linewidth=1.1)
    ends = [line.get_xdata()[-1] for line in lines]
    named = {*np.linspace(0, len(lines) - 1, _NAMED).round().astype(int).tolist(), int(np.argmax(ends))}
    unnamed = {line for index, line in enumerate(lines) if index not in named}
    handles = [handle for handle in ax.get_legend_handles_labels()[0] if handle not in unnamed]
    title = f"{len(named)} of {len(lines)} curves, shaded in order"
    ax.legend(handles=handles, title=title, loc="upper right", fontsize="small", title_fontsize="small")


def mark_percentiles(ax: Axes, percentiles: Sequence[float]) -> None:
    """Draw a level line where each tail passes a percentile."""
    for level in percentiles:
        ax.axhline(1 - level / 100, color="0.4", linewidth=0.7, linestyle=":")
        place = {"xycoords": ("axes fraction", "data"), "xytext": (3, 0), "textcoords": "offset points"}
        ax.annotate(f"{level:.10g}%", (1, 1 - level / 100), va="center", fontsize="small", **place)


def heat_map(ax: Axes | None, title: str, labels: list[str], table: Floats, lowest: float, **style: Any) -> Axes:
    """Draw ``table[m, n]`` at (m, n), as far as it reaches ``lowest``, and return the axes."""
    ax = axes_or_new(ax)
    colors, ticker = (require(f"matplotlib.{module}", extra="plot") for module in ("colors", "ticker"))
    across, up = (index.max() + 1 for index in np.nonzero(table >= min(lowest, table.max())))
    shown = np.ma.masked_less(table[:across, :up].T, lowest)
    style = {"origin": "lower", "aspect": "auto", "norm": colors.LogNorm(lowest, 1), "interpolation": "nearest"} | style
    ax.figure.colorbar(ax.imshow(shown, **style), ax=ax, label="probability")
    ax.set(title=literal(title), xlabel=literal(labels[0]), ylabel=literal(labels[1]))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(ticker.MaxNLocator(integer=True))
    return ax
