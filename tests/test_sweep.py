"""A small seeded sample of the sweep that `make bench` runs in full."""

import pytest

from benchmarks.contracts import FAMILIES
from benchmarks.sweep import trials


@pytest.mark.parametrize("family", FAMILIES)
def test_every_method_keeps_its_tolerance(family):
    found = [trial for seed in range(8) for trial in trials(family, seed)]
    assert [trial for trial in found if trial.missed or trial.refused] == []
    assert all(trial.judges_error < 1 for trial in found if trial.method != "price")
