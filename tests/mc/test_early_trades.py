"""Early exercise under curves, with any payoff, and beside events that it refuses."""

from dataclasses import dataclass

import numpy as np
import pytest

import course_lib as cl
from course_lib import Basket, Bermudan, Curve, Market, MultiMarket, mc
from course_lib.contracts.contract import Option, Terms
from course_lib.contracts.events import Average, Exercise, KnockOut, Payment
from course_lib.contracts.payoffs import AllOrNothing, CallOrPut
from course_lib.mc.early import ito
from course_lib.mc.early.exercise_dates import schedule_of

DATES = np.arange(1, 9) / 4
PUT, CALL = Bermudan("put", 100, DATES), Bermudan("call", 100, DATES)
# Forward rates of 10% and then -12%, and of -6% and then 14%. Both bend between dates.
FALLING = Curve([0.9, 2], [0.1, (0.09 - 1.1 * 0.12) / 2])
RISING = Curve([0.9, 2], [-0.06, (1.1 * 0.14 - 0.054) / 2])
CURVED = [
    (PUT, Market(95, FALLING, 0.25)),
    (PUT, Market(95, RISING, 0.25)),
    (PUT, Market(80, FALLING, 0.25, RISING)),
    (CALL, Market(105, 0.02, 0.25, FALLING)),
    (CALL, Market(120, FALLING, 0.25, RISING)),
    (PUT, Market(95, RISING, 0.25, dividends=[cl.CashDividend(0.6, 4)])),
]


@dataclass(frozen=True)
class OnDates(Option):
    """Any payoff on `DATES`, with any further events."""

    paid: object
    dated: tuple = ()
    always: tuple = ()
    expiry: float = 2.0

    def terms(self, spot):
        rights = [(float(time), Exercise()) for time in DATES[:-1]]
        return [Terms(self.paid, [*rights, *self.dated], self.always)]


def true_price(option, market):
    return cl.price(option, market, tol=1e-3).value


def assert_bracketed(option, market, width):
    sizes = {"paths": 40_000, "outer_paths": 200, "inner_paths": 200}
    low, high = mc.price_bounds(option, market, rng=1, **sizes).interval(0.999)
    assert low - 1e-3 < true_price(option, market) < high + 1e-3 < low + width


@pytest.mark.parametrize(("option", "market"), CURVED)
def test_the_bounds_hold_under_curves_that_change_sign(option, market):
    assert_bracketed(option, market, 0.45 if market.dividends else 0.15)


@pytest.mark.parametrize(("option", "market"), CURVED)
def test_the_meshes_follow_the_curves_and_the_ito_method_stays_below(option, market):
    true = true_price(option, market)
    mesh = mc.one_step_mesh(option, market, nodes=300)
    assert mesh.holding_today(market.spot) == pytest.approx(true, abs=0.01)
    rule = mc.build_mesh(option, market, rng=1).rule
    earned = mc.follow_rule(rule, option, market, rng=2)
    assert abs(earned.value - true) < 4 * earned.std_error
    by_ito = mc.iterative_ito(option, market, paths=4000, rng=1).estimate
    assert by_ito.value < true + 1e-3 + 4 * by_ito.std_error


def test_the_ito_update_earns_the_curves_interest_and_nothing_else():
    market = Market(100, FALLING, 0.25, RISING)
    shares = mc.simulate(market, [0, *DATES], paths=50_000, rng=1).T
    update = ito.hedged_update(schedule_of(PUT, market), lambda *_: (0.1, 0.01))
    values = np.full(50_000, 100.0)
    for j in range(len(DATES)):
        values = update(j, values, shares[j], shares[j + 1])
    grown = 100 * np.exp(2 * FALLING.rates[-1])
    assert abs(values.mean() - grown) < 4 * values.std() / 50_000**0.5 < 0.2


def test_a_put_is_not_exercised_deep_in_the_money_if_cash_is_worth_more_later():
    # Interest is earned today, but more is lost later. A negative yield pays a put's
    # holder to exercise only while the share is worth something.
    market = Market(60, Curve([1, 2], [0.01, -0.01]), 0.3, -0.08)
    rule = mc.regression_rule(PUT, market, training_paths=40_000, rng=1)
    assert 0 < rule.low[3] < rule.high[3]
    assert_bracketed(PUT, market, 0.15)


def test_a_rule_has_the_contracts_dates_wherever_a_curve_bends():
    rule = mc.regression_rule(PUT, Market(95, FALLING, 0.25), rng=1)
    np.testing.assert_array_equal(rule.times, [0, *DATES])


def test_the_best_fixed_date_is_where_the_rate_turns():
    market = Market(40, FALLING, 0.25, RISING)
    best = max(cl.price(cl.European("put", 100, t), market).value for t in DATES)
    found = mc.best_fixed_date(PUT, market, rng=1)
    assert abs(found.value - best) < 4 * found.std_error


def test_the_touch_of_a_digital_is_discounted_along_the_curve():
    market = Market(100, Curve([0.33, 1], [0.01, 0.1]), 0.25, 0.02)
    true = true_price(cl.Barrier("call", 1000, 1, 125, "up-and-out", 10), market)
    option = cl.Custom(lambda s: 10.0 * (s > 125), 1, "american")
    found = mc.price(option, market, paths=40_000, steps=20, rng=1)
    assert abs(found.value - true) < 4 * found.std_error < 0.08


def test_a_dividend_leaps_over_a_peak():
    market = Market(100, 0.05, 0.1, dividends=[cl.CashDividend(0.5, 25)])
    option = cl.Custom(lambda s: np.maximum(3 - abs(s - 85), 0), 1, "american")
    found = mc.price(option, market, paths=20_000, steps=50, rng=1)
    assert abs(found.value - true_price(option, market)) < 4 * found.std_error < 0.05


def test_hestons_steps_follow_a_curve():
    market = Market(95, RISING, cl.Heston(0.04, 1.5, 0.04, 0.4, -0.6))
    found = mc.price(PUT, market, paths=40_000, rng=1)
    assert (
        abs(found.value - cl.price(PUT, market, tol=0.01).value) < 4 * found.std_error
    )


@pytest.mark.parametrize("on", ["max", "sum"])
def test_a_basket_under_curves(on):
    option = Basket("call", 100, 2, on, weights=[0.9, 0.4], dates=DATES[1::2])
    market = MultiMarket([100, 110], RISING, [0.2, 0.3], 0.3, [FALLING, 0.08])
    assert_bracketed(option, market, 0.4)


@pytest.mark.parametrize("rate", [0.05, FALLING])
@pytest.mark.parametrize(
    "digital", [AllOrNothing(1, 110, 10, 0), AllOrNothing(-1, 90, 0, 0.1)]
)
def test_a_bermudan_digital(digital, rate):
    option, market = OnDates(digital), Market(100, rate, 0.25, 0.02)
    assert_bracketed(option, market, 0.2)
    found = mc.price(option, market, rng=1)
    assert abs(found.value - true_price(option, market)) < 4 * found.std_error


@pytest.mark.parametrize(
    "events",
    [
        {"dated": ((1.0, KnockOut(low=80)),)},
        {"dated": ((1.0, Payment(3)),)},
        {"always": (KnockOut(low=80),)},
        {"always": (Average(False, False),)},
    ],
)
@pytest.mark.parametrize(
    "door", [mc.price, mc.least_squares, mc.price_bounds, mc.one_step_mesh]
)
def test_early_exercise_beside_another_event_is_refused(door, events):
    with pytest.raises(cl.UnsupportedError, match="as well as early exercise"):
        door(OnDates(CallOrPut(-1, 100), **events), Market(100, 0.05, 0.25))


@pytest.mark.parametrize("door", [mc.regression_rule, mc.build_mesh, mc.iterative_ito])
def test_ranges_of_one_price_are_refused_for_a_basket(door):
    with pytest.raises(cl.UnsupportedError, match=r"one share.*mc\.price"):
        door(Basket("put", 2, 2, dates=[1]), MultiMarket([1, 1], 0.05, 0.2, 0))
