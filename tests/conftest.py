import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the test workers already fill the cores

from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[*HealthCheck]
)
settings.load_profile("seeded")
