"""A policy's actions over the lengths of two queues. It needs the `plot` extra."""

from __future__ import annotations

import numpy as np

from ...extras import require
from ...solution.plots import Axes, literal
from .rule import Rule

_COLOURS = {"serve": "#56b4e9", "idle": "#cccccc", 0: "#e69f00", 1: "#009e73", 2: "#cc79a7"}  # safe if colour-blind
_PALE = 0.4  # the opacity beyond the reach


def draw(rule: Rule, labels: list[str], places: list[int], held: dict[int, int], upto: int, ax: Axes) -> list[Axes]:
    """Draw a panel for the server at each of ``places``, with the queues of ``held`` at those lengths."""
    pyplot, colors, patches, ticker = (
        require(f"matplotlib.{module}", extra="plot") for module in ("pyplot", "colors", "patches", "ticker")
    )
    panels = [ax]
    if ax is None:
        size = 3.8 * len(places), 4.2
        panels = list(pyplot.subplots(1, len(places), figsize=size, layout="constrained", squeeze=False)[1][0])
    across, up = (queue for queue in range(len(labels)) if queue not in held)
    sides = [upto + 1 if rule.shape.tops[queue] else 1 for queue in (up, across)]
    lengths = np.tile([held.get(queue, 0) for queue in range(len(labels))], (sides[0] * sides[1], 1))
    lengths[:, up], lengths[:, across] = np.indices(sides).reshape(2, -1)
    steps, opacity = rule.steps(lengths), np.where(rule.covers(lengths), 1, _PALE)
    for panel, place in zip(panels, places, strict=True):
        actions = [rule.action(place, step) for step in steps[place].tolist()]
        image = colors.to_rgba_array([_COLOURS[action] for action in actions], opacity).reshape(*sides, 4)
        panel.imshow(image, origin="lower", aspect="auto", interpolation="nearest")
        title = f"server at {labels[place]}" + "".join(f"; {n} at {labels[queue]}" for queue, n in held.items())
        panel.set(title=literal(title), xlabel=literal(f"length of {labels[across]}"))
        panel.set_ylabel(literal(f"length of {labels[up]}"))
        keys = [
            patches.Patch(color=colour, label=literal(key if isinstance(key, str) else f"go to {labels[key]}"))
            for key, colour in _COLOURS.items()
            if key in actions
        ]
        panel.legend(handles=keys, loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2, frameon=False)
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_major_locator(ticker.MaxNLocator(integer=True))
    return panels
