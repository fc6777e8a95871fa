"""A small seeded sample of the sweep that `make bench` runs in full."""

from dataclasses import replace

import pytest

from benchmarks import sweep
from benchmarks.contracts import FAMILIES, random_contract
from course_lib import price, trees

ON_THE_GRID = (
    "american with dividends",
    "american custom",
    "american with jumps",
    "two shares",
)


@pytest.mark.parametrize("family", FAMILIES)
def test_every_method_keeps_its_tolerance(family):
    found = [trial for seed in range(4) for trial in sweep.trials(family, seed)]
    assert [trial for trial in found if trial.missed or trial.refused] == []
    # Every trial has a judge within its tolerance, but for the default price of what
    # only a grid reaches: no tree gets that fine.
    coarse = [trial for trial in found if not trial.judges_error < 1]
    assert all(t.method == "price" and t.judges_error < 300 for t in coarse), coarse
    assert not coarse or family in ON_THE_GRID


@pytest.mark.parametrize("family", ["bermudan", "american with dividends", "kou"])
def test_a_wrong_default_price_is_caught(family, monkeypatch):
    off = 500 if family in ON_THE_GRID else 3

    def wrong(option, market, tol):
        right = price(option, market, tol=tol)
        return replace(right, value=right + off * tol)

    monkeypatch.setattr(sweep, "price", wrong)
    assert next(sweep.trials(family, 1)).missed


@pytest.mark.parametrize(
    ("seed", "relative_tol"), [(200_312, 4e-6), (200_312, 1e-5), (200_706, 4e-7)]
)
def test_price_is_not_misled_by_nested_grids_that_agree(seed, relative_tol):
    option, market, _ = random_contract("american with dividends", seed)
    tol = relative_tol * market.spot
    tree = trees.price(option, market, tol=tol)
    assert price(option, market, tol=tol).value == pytest.approx(tree.value, abs=tol)


def test_the_table_counts_contracts_refusals_and_misses():
    found = [
        sweep.Trial("price", "kou", 0, 0.5, 0.9, 0.1),
        sweep.Trial("fd.price", "kou", 0, float("nan"), float("nan"), 0.1),
        sweep.Trial("price", "kou", 1, 40.0, 0.9, 50.0),
        sweep.Trial("fd.price", "kou", 1, 1.25, 0.9, 0.1),
    ]
    assert list(sweep.summary(found).values()) == [
        "2",
        "1",
        "4",
        1,
        1,
        "1.25",
        *[""] * 3,
    ]
