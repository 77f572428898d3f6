"""A refusal advises only a method that then works."""

import re

import pytest

import mcpoll as mp
from mcpoll.engines import METHODS

from ..gallery import EXTENSIONS, extended_model

pytestmark = pytest.mark.filterwarnings("ignore::mcpoll.AccuracyWarning")
QUESTIONS = (mp.Solution.workload, mp.Solution.series, lambda s: s.joint("poll"), lambda s: s.cycle(0))


def advised(call):
    """The methods that a refusal names, or None if there is none."""
    try:
        call()
    except mp.UnsupportedError as refusal:
        return re.findall(r"method='(\w+)'", str(refusal))
    return None


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_the_advised_method_takes_the_model_and_gives_the_answer(extension):
    model, solutions = extended_model(extension, 1), {}
    for method in METHODS:
        others = advised(lambda: solutions.update({method: mp.solve(model, method, tol=0.05)}))  # noqa: B023
        assert others is None or (len(others) == 1 and mp.solve(model, others[0], tol=0.05))
    for solution in solutions.values():
        for question in QUESTIONS:
            for other in advised(lambda: question(solution)) or []:  # noqa: B023
                assert question(solutions[other]) is not None


def test_it_says_so_if_no_method_gives_the_answer():
    model = mp.Model([mp.Queue(arrivals=mp.Periodic(3), service=mp.Exponential(1), discipline="gated")], mp.Cyclic(0.1))
    with pytest.raises(mp.UnsupportedError, match="workload; no other method"):
        mp.simulate(model, 10_000).workload()


def test_a_chain_that_would_need_too_long_a_series_is_not_advised():
    arrivals = mp.MMPP([[-1e5, 1e5], [1e5, -1e5]], [0.2, 0.8])
    model = mp.Model([mp.Queue(arrivals=arrivals, service=1, discipline="exhaustive")], mp.Cyclic(0))
    assert advised(lambda: mp.solve(model, "branching")) == ["simulation"]
