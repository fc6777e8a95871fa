import os

import pytest
from hypothesis import HealthCheck, settings

# The tests already run on every core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

# No deadline, as a first call compiles.
settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=40,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_itemcollected(item):
    """Give one worker the tests that share work, or each worker would repeat it."""
    if isinstance(item, pytest.Function) and any(
        fixture.argname == "shared_runs"
        or (fixture.scope == "module" and fixture.argname in vars(item.module))
        for *_, fixture in item._fixtureinfo.name2fixturedefs.values()
    ):
        item.add_marker(pytest.mark.xdist_group(item.module.__name__))
