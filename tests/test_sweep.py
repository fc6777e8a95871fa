"""A small seeded sample of the sweep that `make bench` runs in full."""

from dataclasses import replace

import pytest

from benchmarks import sweep
from benchmarks.contracts import FAMILIES, random_contract
from benchmarks.curve_judges import true_price
from benchmarks.peer import (
    finest_american_engine,
    finest_heston_engine,
    formula_engine,
    quantlib_pricer,
)
from benchmarks.spectral.induction import by_induction
from course_lib import (
    American,
    Asian,
    Barrier,
    European,
    Heston,
    Lookback,
    Market,
    price,
    trees,
)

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


@pytest.mark.parametrize(
    "family",
    [
        "curves",
        "american with curves",
        "asian or lookback with curves",
        "baskets with curves",
        "double barrier",
        "barrier with jumps",
        "barrier with dividends",
        "american far from feller",
    ],
)
def test_under_curves_and_events_every_method_states_a_true_error(family):
    for trial in sweep.trials(family, 0):
        assert not trial.refused and not trial.understated, trial
        assert trial.judges_error < 1 or trial.method == "price", trial


@pytest.mark.parametrize(
    ("option", "engine", "within"),
    [
        (Barrier("put", 105, 2, 90, "down-and-in", rebate=3), None, 1e-7),
        (Barrier("call", 95, 2, 130, "up-and-out", rebate=3), None, 1e-7),
        (Lookback("put", None, 2, extreme=110), None, 1e-7),
        (Lookback("put", 95, 2), None, 1e-7),
        (American("put", 105, 2), finest_american_engine, 1e-4),
    ],
)
def test_the_spectral_judges_agree_with_quantlib(option, engine, within):
    market = Market(100, 0.06, 0.3, 0.02)
    theirs = quantlib_pricer(option, market, engine or formula_engine(option, market))()
    found = true_price(option, market)
    assert abs(found - theirs) < found.error < within


def test_the_spectral_judge_agrees_with_quantlib_far_from_fellers_condition():
    put, market = (
        European("put", 95, 1),
        Market(100, 0.03, Heston(0.03, 2, 0.05, 1, -0.7)),
    )
    found = by_induction(put, market)
    assert (
        abs(found - quantlib_pricer(put, market, finest_heston_engine)())
        < found.error
        < 2e-3
    )


def test_the_judge_of_an_average_gives_linetskys_value():
    found = true_price(Asian("call", 2, 1), Market(2, 0.05, 0.5))
    assert found.value == pytest.approx(0.2464156905, abs=1e-8)


@pytest.mark.parametrize(
    "family", ["bermudan", "american with dividends", "kou", "american with curves"]
)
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


def test_the_table_counts_refusals_misses_and_understated_errors():
    found = [
        sweep.Trial("price", "kou", 0, 0.5, 0.9, 0.1),
        sweep.Trial("fd.price", "kou", 0, float("nan"), float("nan"), 0.1),
        sweep.Trial("price", "kou", 1, 40.0, 0.9, 50.0),
        sweep.Trial("fd.price", "kou", 1, 1.25, 0.9, 0.1),
        sweep.Trial("trees.price", "kou", 1, 0.5, 0.3, 0.1),
    ]
    assert list(sweep.summary(found).values()) == [
        "2",
        "1",
        "5",
        1,
        1,
        2,
        "1.25",
        *[""] * 3,
    ]
