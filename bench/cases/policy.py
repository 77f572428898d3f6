"""The best dynamic policy, and what a gradient costs."""

from collections.abc import Iterator
from functools import partial

import mcpoll as mp

from ..harness import Row, case, measured, solved, versus
from ..models import uneven

_WEIGHTS = [4, 1]


def _best_policy(model: mp.Model) -> tuple[float, float]:
    policy = mp.optimal_policy(model, _WEIGHTS)
    return policy.cost, policy.error


def _best_simple_rule(model: mp.Model, levels: range) -> tuple[float, str]:
    """The first queue is exhaustive; the second is too, or is gated, or is left when the first reaches a level."""
    rules = {"exhaustive": mp.Exhaustive(), "gated": mp.Gated()}
    rules |= {f"threshold {level}": mp.Threshold(queue=0, level=level) for level in levels}
    costs = []
    for name, rule in rules.items():
        for idle in ("cycle", "stay"):
            candidate = model.replace(queues=[model.queues[0], model.queues[1].replace(discipline=rule)], idle=idle)
            costs.append((float(mp.solve(candidate, tol=1e-6).mean_wait @ _WEIGHTS), f"{name}, idle={idle}"))
    return min(costs)


@case()
def policy(quick: bool) -> Iterator[Row]:
    """Two queues at load 0.7 with weights 4 and 1, beside a search among simple rules. The target is 5 s."""
    for time in (mp.Exponential,) if quick else (mp.Exponential, mp.Deterministic):
        problem = f"{time.__name__.lower()} times"
        model = mp.Model([mp.Queue(0.15 if quick else 0.35, time(1), "exhaustive", count=2)], mp.Cyclic(time(0.25)))
        ours, best = measured(problem, "optimal_policy", partial(_best_policy, model), repeats=1 if quick else 5)
        search = partial(_best_simple_rule, model, range(2, 3) if quick else range(1, 7))
        peer, simple = measured(problem, "best simple rule", search, repeats=1)
        if best:
            ours.error, ours.against, ours.allowed, ours.notes = (
                best[1],
                "own estimate",
                1e-6,
                {"cost": round(best[0], 5)},
            )
        if best and simple:
            peer.notes = {"rule": simple[1], "above the best": f"{simple[0] / best[0] - 1:.1%}"}
        yield ours
        yield versus(ours, peer)


@case()
def gradient(quick: bool) -> Iterator[Row]:
    """Two and three Bernoulli queues: a whole gradient, beside one solve by the chain at the default tol."""
    for size, load in ((2, 0.3), (3, 0.1)) if quick else ((2, 0.7), (2, 0.9), (3, 0.5), (3, 0.7)):
        problem, model = f"{size} queues at load {load}", uneven(size, (mp.Bernoulli(0.5),), load)
        repeats = 1 if quick else 5
        solve = solved(problem, model, "chain", 1e-8, repeats=repeats)[0]
        yield solve
        for wrt in ("stay",) if quick else ("rate", "service", "stay"):
            call = partial(mp.gradient, model, wrt)
            yield versus(solve, measured(problem, f"gradient by {wrt}", call, repeats=repeats)[0])
