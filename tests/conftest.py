import os

# The test workers already fill the cores. Tests of threads ask for them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("NUMBA_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[*HealthCheck]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def compiled():
    """The first two workers share the longest compilations, which each would otherwise make for itself."""
    import mcpoll as mp

    model = mp.Model([mp.Queue(0.1, time, "gated") for time in (1, mp.Exponential(1))], mp.Cyclic(0.1))
    if (worker := os.environ.get("PYTEST_XDIST_WORKER")) == "gw0":
        mp.simulate(model, 10_000)
    elif worker == "gw1":
        for method in ("chain", "branching"):
            mp.solve(model, method).wait(0).lst(1)
