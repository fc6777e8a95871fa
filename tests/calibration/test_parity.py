"""The implied forward, on quotes that are clean, stale, noisy or American."""

from contextlib import nullcontext
from itertools import combinations

import numpy as np
import pytest
from pytest import approx

from course_lib import American, CalibrationWarning, European, InputError, Market, price
from course_lib.calibration import implied_forward
from course_lib.published import spx_quotes

pytestmark = pytest.mark.filterwarnings("error")

STRIKES = np.array([80, 90, 95, 100, 105, 110, 120.0])
PUTS = np.array([0.21, 0.61, 1.86, 3.91, 6.76, 10.41, 19.11])
CALLS = PUTS + 0.99 * (101 - STRIKES)


def in_cents(option, strikes, market):
    return price(option([["C"], ["P"]], strikes, 1), market, tol=1e-3).value.round(2)


def test_one_stale_quote_is_named_and_set_aside():
    with pytest.warns(CalibrationWarning, match="quotes at 80 are"):
        found = implied_forward(STRIKES, [14, 11.5, 7.8, 4.9, 2.8, 1.5, 0.3], PUTS)
    assert found == approx((101, 0.99))


@pytest.mark.parametrize("miss", [0.4, 30])
@pytest.mark.parametrize("count", [1, 2])
def test_stale_quotes_may_be_anywhere(count, miss):
    for stale in map(list, combinations(range(7), count)):
        calls = CALLS + miss * np.isin(range(7), stale)
        named = ", ".join(f"{strike:g}" for strike in STRIKES[stale])
        with pytest.warns(CalibrationWarning, match=f"quotes at {named} are"):
            assert implied_forward(STRIKES, calls, PUTS) == approx((101, 0.99))


def test_a_third_of_the_quotes_may_be_stale_at_one_end():
    strikes, rng = np.linspace(80, 120, 21), np.random.default_rng(1)
    calls = 30 + 0.99 * (101 - strikes) + rng.normal(0, 0.03, 21)
    calls[:7] += rng.uniform(0.7, 5, 7)
    with pytest.warns(CalibrationWarning, match="at 80, 82, 84, 86, 88, 90, 92 are"):
        found = implied_forward(strikes, calls, np.full(21, 30))
    assert found == approx((101, 0.99), rel=2e-3)


def test_a_stale_quote_among_three_cannot_be_named_but_is_noticed():
    with pytest.warns(CalibrationWarning, match="miss their line"):
        implied_forward(STRIKES[2:5], CALLS[2:5] + np.array([0, 0, 1]), PUTS[2:5])


def test_real_mids_get_least_squares_and_no_warning():
    quotes = spx_quotes().eval("mid = (bid + ask) / 2")
    for _, rows in quotes.groupby("minutes"):
        mids = rows.pivot(index="strike", columns="type", values="mid")
        for width in (10, 25, 50, 100, 300, 2000):
            near = mids.loc[1960 - width : 1960 + width]
            slope, intercept = np.polyfit(near.index, near.C - near.P, 1)
            found = implied_forward(near.index, near.C, near.P)
            assert found == approx((-intercept / slope, -slope), rel=1e-10)


@pytest.mark.parametrize("count", [3, 4, 5, 7, 11, 41])
def test_the_noise_of_a_dime_wide_spread_gives_no_warning(count):
    strikes, rng = np.linspace(80, 120, count), np.random.default_rng(count)
    for calls, puts in 30 + rng.uniform(-0.025, 0.025, (20, 2, count)):
        found = implied_forward(strikes, calls + 0.99 * (101 - strikes), puts)
        assert found == approx((101, 0.99), rel=3e-3)


def test_strikes_may_repeat_and_prices_may_be_missing():
    strikes, calls, puts = (np.tile(column, 2) for column in (STRIKES, CALLS, PUTS))
    calls[0] = puts[3] = puts[10] = np.nan
    assert implied_forward(strikes, calls, puts) == approx((101, 0.99))
    calls[1] += 3
    with pytest.warns(CalibrationWarning, match="quotes at 90 are"):
        assert implied_forward(strikes, calls, puts) == approx((101, 0.99))


@pytest.mark.parametrize(
    ("rate", "income", "strikes", "sign"),
    [
        (0.06, 0.0, np.linspace(80, 120, 9), "bend"),
        (0.05, 0.02, np.linspace(90, 110, 5), "bend"),
        (0.01, 0.05, [95, 100, 105], "factor of 1.02"),
    ],
)
def test_american_quotes_are_sent_to_fit_chain(rate, income, strikes, sign):
    prices = in_cents(American, strikes, Market(100, rate, 0.25, income))
    with pytest.warns(CalibrationWarning, match=f"{sign}.*fit_chain"):
        implied_forward(strikes, *prices)


def test_a_known_discount_shows_early_exercise_on_three_close_strikes():
    prices = in_cents(American, STRIKES[2:5], Market(100, 0.06, 0.25))
    with pytest.warns(CalibrationWarning, match="not 0.9418.*fit_chain"):
        implied_forward(STRIKES[2:5], *prices, discount=np.exp(-0.06))


@pytest.mark.parametrize("discount", [None, np.exp(0.01)])
def test_a_negative_rate_is_found(discount):
    prices = price(European([["C"], ["P"]], STRIKES, 1), Market(100, -0.01, 0.25)).value
    with nullcontext() if discount else pytest.warns(match="negative rate"):
        found = implied_forward(STRIKES, *prices, discount=discount)
    assert found == approx((100 * np.exp(-0.01), np.exp(0.01)))


def test_one_strike_is_enough_with_a_discount():
    assert implied_forward(100, 4.9, 3.91, discount=0.99) == approx((101, 0.99))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (([90, 90], [3, 3], [1, 1]), "different"),
        (([90, 95], [3], [1, 1]), "one price for each"),
        (([90, 95], [1, 3], [3, 1]), "swapped"),
        (([90, 95], [3, np.nan], [1, 3]), "both a call and a put"),
        (([90, 95], [3, -1], [1, 3]), r"calls\[1\]"),
    ],
)
def test_bad_quotes_are_named(columns, message):
    with pytest.raises(InputError, match=message):
        implied_forward(*columns)
