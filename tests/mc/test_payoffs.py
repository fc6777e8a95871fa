"""Digitals, payoffs of the user's own, dated barriers and past fixings."""

import math

import numpy as np
import pytest
from scipy import stats

import course_lib as cl
from course_lib import Asian, Barrier, Custom, Digital, European, Market, analytic, mc
from course_lib.mc.contracts.barrier import first_touch

MARKET = Market(100, 0.05, 0.25, 0.02)


def exact(option):
    return analytic.price(option, MARKET).value


def assert_close(estimate, true, loss=0.0):
    assert (
        -loss - 4 * estimate.std_error < estimate.value - true < 4 * estimate.std_error
    )
    assert estimate.std_error < 0.02 * abs(true)


@pytest.mark.parametrize("pays", ["cash", "asset"])
@pytest.mark.parametrize(
    ("kind", "strike"), [("call", 105), ("put", 20), ("call", 500)]
)
def test_digitals_however_far_from_the_money(kind, strike, pays):
    option = Digital(kind, strike, 1, pays)
    assert_close(mc.price(option, MARKET, rng=1), exact(option))


@pytest.mark.parametrize("power", [-8, 0.5, 10])
def test_a_power_of_the_share(power):
    true = math.exp(power * 0.03 + power * (power - 1) * 0.25**2 / 2 - 0.05)
    assert_close(mc.price(Custom(lambda s: (s / 100) ** power, 1), MARKET, rng=1), true)


def american(payoff, **settings):
    option = Custom(payoff, 1, "american")
    return mc.price(
        option, MARKET, **{"paths": 20_000, "steps": 20, "rng": 1} | settings
    )


@pytest.mark.parametrize("level", [101, 130])
def test_an_american_digital_is_paid_on_its_first_touch(level):
    # A knock-out that can pay nothing else has that payment as its rebate.
    true = exact(Barrier("call", 1000, 1, level, "up-and-out", rebate=1))
    assert_close(american(lambda s: 1.0 * (s > level)), true, loss=1e-3)


def test_an_american_butterfly_is_worth_its_peak_on_a_touch():
    # The holder waits for the peak until shortly before the expiry.
    waiting = exact(Barrier("call", 110, 1, 115, "up-and-out", rebate=5))
    assert_close(american(lambda s: np.maximum(5 - abs(s - 115), 0)), waiting, 0.01)


def test_a_low_peak_is_passed_over_for_a_high_one():
    true = exact(Barrier("call", 1000, 1, 112, "up-and-out", rebate=10))
    estimate = american(lambda s: 1e-3 * (s > 104) + 10 * (s > 112))
    assert_close(estimate, true, loss=0.03)


def test_a_debt_is_put_off_and_a_forward_without_a_yield_is_never_exercised():
    option, market = Custom(lambda s: s - 130, 1, "american"), Market(100, 0.05, 0.25)
    estimate = mc.price(option, market, steps=5, rng=1)
    assert_close(estimate, 100 - 130 * math.exp(-0.05), loss=0.1)


def test_a_straddle_has_two_exercise_ranges_and_its_bounds_meet():
    option = Custom(lambda s: abs(s - 100), 1, "american")
    market = Market(100, 0.15, 0.2, 0.15)
    rule = mc.regression_rule(option, market, steps=2, rng=1)
    assert list(rule.exercises(1, np.array([70.0, 100, 140]))) == [True, False, True]
    halfway = 100 * np.exp(
        0.2 * 0.5**0.5 * stats.norm.ppf(np.arange(0.5, 4000) / 4000) - 0.01
    )
    later = Market(halfway, 0.15, 0.2, 0.15)
    holding = sum(cl.price(European(k, 100, 0.5), later).value for k in ("call", "put"))
    true = math.exp(-0.075) * np.maximum(abs(halfway - 100), holding).mean()
    low, high = mc.price_bounds(option, market, steps=2, rng=1).interval(0.999)
    assert low < true < high < low + 0.3


def test_the_first_of_two_levels_is_touched_as_in_the_gamblers_ruin():
    moves = 3 * stats.norm.ppf(np.arange(0.5, 2000) / 2000)
    chances = [first_touch(0.1, 0.3, move, 9.0) for move in moves]
    assert np.mean(chances) == pytest.approx(0.75, abs=1e-6)
    assert first_touch(0.3, math.inf, 0.1, 0.04) == pytest.approx(math.exp(-3))


@pytest.mark.parametrize("barrier", [110, 200])
def test_a_barrier_is_watched_on_its_dates_and_not_today(barrier):
    # The put is worthless, and the rebate a digital on the first date.
    option = Barrier("put", 1e-3, 2, barrier, "up-and-out", rebate=1, dates=[0.4])
    market = Market(120, 0.05, 0.25, dividends=[cl.CashDividend(1, 5)])
    true = analytic.price(Digital("call", barrier, 0.4), Market(120, 0.05, 0.25)).value
    assert_close(mc.price(option, market, rng=1), true)


def test_a_dated_barrier_against_a_published_value():
    # Broadie, Glasserman and Kou's down-and-out call, on 25 dates.
    option = Barrier("call", 100, 0.5, 95, "down-and-out", dates=np.arange(1, 26) / 50)
    assert_close(mc.price(option, Market(100, 0.1, 0.2), paths=40_000, rng=1), 6.63156)


@pytest.mark.parametrize("kind", ["call", "put"])
def test_past_fixings_move_the_strike_of_the_last(kind):
    option = Asian(kind, 100, 1, fixings=[1], past_fixings=[60, 130])
    assert_close(mc.price(option, MARKET, rng=1), exact(European(kind, 110, 1)) / 3)


@pytest.mark.parametrize("strike", [100, None])
def test_past_fixings_in_a_geometric_average(strike):
    option = Asian("call", strike, 1, "geometric", [0.5, 1], past_fixings=[80, 130])
    assert_close(mc.price(option, MARKET, rng=1), exact(option))


@pytest.mark.parametrize(
    ("option", "setting"),
    [
        (Asian("call", 100, 1, fixings=[0.5, 1]), {"steps": 10}),
        (Barrier("call", 100, 1, 90, "down-and-in", dates=[0.5]), {"steps": 10}),
        (European("call", 100, 1), {"variance_reduction": "importance"}),
        (cl.Bermudan("put", 100, [1]), {"degree": 2}),
    ],
)
def test_a_setting_that_cannot_take_effect_warns(option, setting):
    with pytest.warns(cl.IgnoredSettingWarning, match=next(iter(setting))):
        mc.price(option, MARKET, paths=100, **setting)


def test_a_custom_call_without_dividends_is_never_exercised():
    option = Custom(lambda s: np.maximum(s - 100, 0), 1, "american")
    market = Market(100, 0.05, 0.4)
    rule = mc.regression_rule(option, market, steps=10, training_paths=2000, rng=1)
    assert np.isinf(rule.low).all()


def test_a_touch_is_discounted_from_the_middle_of_its_step():
    # With one step, the chance of a touch is the rebate of a market with no interest.
    free = Market(100, 0, 0.25, -0.03)
    chance = analytic.price(Barrier("call", 1e3, 1, 110, "up-and-out", 1), free).value
    assert_close(
        american(lambda s: 1.0 * (s > 110), steps=1), chance * math.exp(-0.025)
    )


def test_a_debt_in_sample():
    estimate = american(lambda s: s - 130, in_sample=True, steps=2)
    assert_close(estimate, 100 * math.exp(-0.02) - 130 * math.exp(-0.05), loss=0.1)


@pytest.mark.parametrize("order", [[0, 1], [1, 0]])
def test_a_path_stops_in_whichever_range_it_meets_first(order):
    low, high = (np.tile(ends, (3, 1))[:, order] for ends in ([0, 100], [100, np.inf]))
    rule = mc.ExerciseRule(np.array([0, 0.5, 1]), low, high)
    option = Custom(lambda s: (s - 100) ** 2 + 1e3, 1, "american")
    halfway = mc.price(Custom(option.payoff, 0.5), MARKET, rng=1).value
    assert_close(mc.follow_rule(rule, option, MARKET, steps=2, rng=1), halfway)
