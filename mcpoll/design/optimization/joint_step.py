"""Changing all numeric variables at once, along a ridge or a constraint where no single one can move."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats
from .evaluation import Evaluator
from .variables import Point, changed

_MARGINS = (0.0, 0.02, 0.2)  # inside the limits on waits, as shares of a step's effect, for what the fit misses
_MOST_VARIABLES = 100  # the fit is solved densely


def joint_steps(evaluator: Evaluator, point: Point, step: float, depth: int) -> list[Point]:
    """Return the best points within ``step``, by a parabola in each variable through the point's neighbours."""
    variables, here = evaluator.space.numeric, evaluator[point]
    if here.terms is None or len(variables) > _MOST_VARIABLES:
        return []
    sides = {
        index: [changed(point, {index: variable.shifted(point[index], side * step)}) for side in (-1, 1)]
        for index, variable in variables.items()
    }
    evaluator.score([point, *(near for pair in sides.values() for near in pair)], depth)
    if (centre := _values(evaluator, point)) is None:
        return []
    slopes, curvatures, box = np.zeros((len(centre), len(variables))), np.zeros((len(centre), len(variables))), []
    for column, (index, variable) in enumerate(variables.items()):
        known = {
            (variable.position(near[index]) - variable.position(point[index])) / step: values - centre
            for near in sides[index]
            if variable.position(near[index]) != variable.position(point[index])
            and (values := _values(evaluator, near)) is not None
        }
        box.append((min([0, *known]), max([0, *known])))
        if known:
            powers = np.power.outer(list(known), np.arange(1, len(known) + 1))
            fit = np.linalg.lstsq(powers, np.array(list(known.values())), rcond=None)[0]
            slopes[:, column], curvatures[:, column] = fit[0], fit[1:].sum(axis=0)
    terms = len(here.terms)
    margins = _MARGINS if len(centre) > terms else _MARGINS[:1]
    moves = [_minimizing_step(centre, slopes, curvatures, box, terms, margin) for margin in margins]
    return [
        changed(
            point,
            {
                i: variables[i].from_position(variables[i].position(point[i]) + step * x)
                for i, x in zip(variables, move, strict=True)
            },
        )
        for move in (*moves, moves[0] / 2)
        if np.isfinite(move).all()
    ]


def _values(evaluator: Evaluator, point: Point) -> Floats | None:
    """Return the terms of the cost at ``point`` and then its excess waits, or None if any is unknown."""
    score = evaluator[point]
    if score.terms is None or score.excess is None:
        return None
    values = np.concatenate([score.terms, score.excess])
    return values if np.isfinite(values).all() else None


def _minimizing_step(
    centre: Floats, slopes: Floats, curvatures: Floats, box: list[tuple[float, float]], terms: int, margin: float
) -> Floats:
    """Minimise t, which lies above the first ``terms`` parabolas, while the others stay below 0.

    If the centre is outside those limits, t lies above those instead.
    """
    from scipy.optimize import minimize

    is_cost = np.arange(len(centre)) < terms
    if centre[terms:].max(initial=0) > 0:
        centre, slopes, curvatures, is_cost = centre[terms:], slopes[terms:], curvatures[terms:], ~is_cost[terms:]
    effects = np.abs(slopes).sum(axis=1) + np.abs(curvatures).sum(axis=1)
    scales = np.where(is_cost, effects[is_cost].max(), effects).clip(1e-12 * np.abs(centre).max() + 1e-300)
    offsets = (centre - is_cost * centre[is_cost].max()) / scales + margin * ~is_cost
    slopes, curvatures = slopes / scales[:, None], curvatures / scales[:, None]
    room = {
        "type": "ineq",
        "fun": lambda x: is_cost * x[-1] - offsets - slopes @ x[:-1] - curvatures @ x[:-1] ** 2,
        "jac": lambda x: np.column_stack([-slopes - 2 * curvatures * x[:-1], is_cost]),
    }
    last = np.eye(len(box) + 1)[-1]
    found = minimize(
        lambda x: x[-1], 0 * last, jac=lambda x: last, bounds=[*box, (None, None)], constraints=room, method="SLSQP"
    )
    return found.x[:-1]
