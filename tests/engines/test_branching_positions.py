"""The branching engine against the chain, for tables with a discipline at each position."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mcpoll as mp
from mcpoll.system import Feature, System

from ..gallery import BRANCHING, random_discipline
from .test_branching import EPOCHS, some_model

POINTS = np.array([0.3, 1.5 + 1j])


def mixed_table(seed, kinds):
    """Queue 0 has two disciplines. One model in three has no switch-over times."""
    rng, model = np.random.default_rng(seed), some_model(seed).scaled(0.25)
    order = [[0, 1, 0, 1], [1, 0, 0, 1, 0]][seed // 2 % 2]
    disciplines = [random_discipline(rng, kinds, queue, 2) for queue in order]
    for place, kind in zip(np.flatnonzero(np.equal(order, 0)), rng.choice(kinds, 2, replace=False), strict=False):
        disciplines[place] = random_discipline(rng, [kind], 0, 2)
    switchover = 0 if seed % 3 == 0 else 1 if model.slotted else mp.Erlang(0.15, 2)
    model = model.replace(routing=mp.Table(order, switchover, disciplines))
    assert Feature.POSITION_RULES in System.of(model).features
    return model


@pytest.mark.parametrize("kinds", [("exhaustive", "gated"), BRANCHING], ids=["plain", "binomial"])
@pytest.mark.parametrize("seed", range(6))
def test_means_and_distributions_match_the_chain(seed, kinds):
    model = mixed_table(seed, kinds)
    both = solution, chain = mp.solve(model, "branching"), mp.solve(model, "chain", tol=1e-9)
    assert (abs(solution.mean_wait / chain.mean_wait - 1) <= solution.error + chain.error).all()
    assert_allclose(solution.p_empty_at_poll, chain.p_empty_at_poll, atol=1e-8)
    for at in EPOCHS:
        assert_allclose(*(s.queue_length(0, at).pmf(range(8)) for s in both), atol=1e-8)
    for name, queue in [("wait", 0), ("wait", 1), ("batch_wait", 0), ("cycle", 0), ("visit", 0), ("intervisit", 0)]:
        try:
            law = solution._details.law(name, queue)
        except mp.UnsupportedError as refusal:
            assert "atoms" in str(refusal) or (System.of(model).rests and name in ("cycle", "visit", "intervisit"))
        else:
            assert_allclose(law.lst(POINTS, 1e-9), chain._details.law(name, queue).lst(POINTS, 1e-9), atol=1e-7)
