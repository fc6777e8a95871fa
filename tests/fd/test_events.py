"""Each kind of event on a line, under curves and jumps, against what shares no code."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad
from scipy.stats import norm

from course_lib import (
    American,
    Asian,
    Barrier,
    CashDividend,
    Curve,
    Custom,
    DoubleBarrier,
    European,
    InputError,
    LocalVol,
    Lookback,
    Market,
    MertonJumps,
    ProportionalDividend,
    analytic,
    fd,
)
from course_lib.contracts.contract import Terms
from course_lib.contracts.events import Exercise, KnockOut, Payment

MARKET = Market(100, 0.04, 0.22, 0.01)
RISING = Curve([0.3, 0.7, 1], [-0.01, 0.03, 0.06])


def sine_series(spot, strike, expiry, low, high, rate=0.04, q=0.01, vol=0.22):
    """A double knock-out call, from the heat equation's modes on an interval."""
    width, tilt = np.log(high / low), (rate - q) / vol**2 - 0.5
    x, total = np.log(spot / low), 0.0
    for k in np.pi / width * np.arange(1, 60):
        mode = quad(
            lambda y: (low * np.exp(y) - strike) * np.exp(tilt * (y - x)),
            max(np.log(strike / low), 0), width, weight="sin", wvar=k,
        )[0]  # fmt: skip
        decay = rate + vol**2 / 2 * (k**2 + tilt**2)
        total += 2 / width * mode * np.sin(k * x) * np.exp(-decay * expiry)
    return total


@pytest.mark.parametrize(
    ("spot", "low", "high"), [(100, 80, 125), (80.01, 80, 125), (100, 96, 109)]
)
def test_a_double_barrier(spot, low, high):
    option = DoubleBarrier("call", 98, 0.5, low, high)
    result = fd.price(option, replace(MARKET, spot=spot), tol=1e-6)
    assert result.value == approx(
        sine_series(spot, 98, 0.5, low, high), abs=result.error
    )


@pytest.mark.parametrize("width", [1e-1, 3e-2, 1e-2, 1e-3, 1e-6])
def test_a_narrow_corridor_is_worth_next_to_nothing(width):
    option = DoubleBarrier("call", 50, 1, 100 - 30 * width, 100 + 70 * width)
    result = fd.price(option, MARKET, tol=1e-4)
    assert abs(result.value) <= result.error + 1e-8


def test_a_double_barrier_is_of_second_order_on_fixed_grids():
    option, truth = (
        DoubleBarrier("call", 98, 1, 80, 125),
        sine_series(100, 98, 1, 80, 125),
    )
    coarse, fine = (
        fd.price(option, MARKET, space_steps=m, time_steps=m, rannacher=2) - truth
        for m in (100, 400)
    )
    assert np.log2(coarse / fine) / 2 == approx(2, abs=0.2)


@pytest.mark.parametrize("knock", ["down-and-out", "up-and-out"])
def test_a_dividend_can_carry_the_share_across_a_barrier(knock):
    """The killed density up to the dividend, times the formula after it."""
    level = 85 if "down" in knock else 125
    option, spread = Barrier("call", 95, 1, level, knock), 0.22 * np.sqrt(0.4)
    drift, b = (0.03 - 0.22**2 / 2) * 0.4, np.log(level / 100)

    def weighted(x):
        alive = -np.expm1(-2 * b * (b - x) / spread**2)
        later = replace(option, expiry=0.6), replace(MARKET, spot=100 * np.exp(x) - 6)
        return norm.pdf(x, drift, spread) * alive * analytic.price(*later)

    ends = (np.log(0.91), 1.5) if level < 100 else (-1.5, b)
    truth = np.exp(-0.04 * 0.4) * quad(weighted, *ends, epsabs=1e-9)[0]
    paying = replace(MARKET, dividends=[CashDividend(0.4, 6)])
    assert fd.price(option, paying, tol=1e-6).value == approx(truth, abs=1e-6)


def test_a_knock_in_that_a_last_dividend_sets_off_pays_no_rebate():
    option = Barrier("call", 500, 1, 90, "down-and-in", rebate=5)
    market = replace(MARKET, dividends=[ProportionalDividend(1, 0.99)])
    assert fd.price(option, market, tol=1e-5).value == approx(0, abs=1e-5)


def test_a_jump_past_a_barrier_pays_the_rebate():
    """Each jump is fatal, so it acts as a higher rate that pays out the rebate."""
    jumps = MertonJumps(0.3, -5, 0.1)
    market, plain = (
        replace(MARKET, jumps=jumps),
        Barrier("call", 100, 1, 90, "down-and-out"),
    )
    between = Market(100, 0.34, 0.22, 0.31 + jumps.compensator)
    truth = analytic.price(plain, between)
    assert fd.price(plain, market, tol=1e-5).value == approx(truth, abs=1e-5)
    # With no interest, a rebate of 1 is worth the chance of a hit.
    free = replace(market, rate=0), replace(between, rate=0.3)
    touch = Barrier("put", 1e-6, 1, 90, "down-and-out", rebate=1)
    truth = 1 - analytic.price(replace(touch, knock="down-and-in"), free[1])
    assert fd.price(touch, free[0], tol=1e-5).value == approx(truth, abs=1e-5)


@pytest.mark.parametrize(
    "option",
    [
        American("put", 105, 1),
        Barrier("put", 100, 1, 115, "up-and-out", rebate=2),
        Lookback("call", None, 1),
    ],
    ids=repr,
)
def test_a_change_of_clock_flattens_a_curve(option):
    """Rates and a variance that all run at one pace are flat on another clock."""
    if isinstance(option, Lookback):
        # Its reduction needs a constant vol. Equal curves leave only the discount.
        truth = analytic.price(option, Market(100, 0.06, 0.22, 0.06))
        market = Market(100, RISING, 0.22, RISING)
    else:
        rates, yields = (Curve([0.5, 1], [1.6 * x, x]) for x in (0.04, 0.01))
        vol = LocalVol(lambda spots, time: 0.22 * np.sqrt(1.6 if time < 0.5 else 0.4))
        truth, market = (
            fd.price(option, MARKET, tol=1e-6),
            Market(100, rates, vol, yields),
        )
    assert fd.price(option, market, tol=1e-4).value == approx(truth, abs=1e-4)


@pytest.mark.parametrize("strike", [100, None])
def test_an_average_under_a_curve_is_the_limit_of_its_fixings(strike):
    market = Market(100, RISING, 0.22, dividends=[ProportionalDividend(0.5, 0.03)])
    coarse, fine = (
        fd.price(
            Asian("call", strike, 1, fixings=(np.arange(n) + 0.5) / n), market, tol=1e-4
        )
        for n in (20, 40)
    )
    always = fd.price(Asian("call", strike, 1), market, tol=1e-4)
    assert always.value == approx(fine + (fine - coarse) / 3, abs=3e-4)


def test_the_textbook_grid_takes_a_curve_but_not_the_heat_equation():
    put, market = European("put", 100, 1), Market(100, RISING, 0.22)
    truth = analytic.price(put, replace(market, rate=0.06))
    assert fd.solve(put, market).value_at(100) == approx(truth, abs=2e-3)
    with pytest.raises(InputError, match="flat rate"):
        fd.solve(put, market, equation="heat")


@dataclass(frozen=True, eq=False)
class WithEvents(European):
    dated: tuple = ()
    always: tuple = ()

    def terms(self, spot):
        return [Terms(self.payoff_object(), self.dated, self.always)]


def test_an_american_knock_out_is_exercised_just_before_the_hit():
    # With no yield, nothing else makes a call worth exercising.
    market = Market(100, 0.04, 0.22)
    option = WithEvents("call", 100, 1, always=(KnockOut(high=120), Exercise()))
    truth = analytic.price(Barrier("call", 100, 1, 120, "up-and-out", 20), market)
    assert fd.price(option, market, tol=1e-5).value == approx(truth, abs=1e-5)


@pytest.mark.parametrize("peak", [96.3, 104.9, 111.96])
def test_a_peak_that_is_exercised_on_a_date_may_fall_anywhere(peak):
    class OnOneDate(Custom):
        exercises = (0.25,)

    def payoff(spot):
        return np.maximum(10 - abs(spot - peak), 0)

    def weighted(z):
        spot = 100 * np.exp(0.25 * (0.03 - 0.22**2 / 2) + 0.11 * z)
        calls = European("call", [peak - 10, peak, peak + 10], 0.75)
        held = analytic.price(calls, replace(MARKET, spot=spot)).value @ [1, -2, 1]
        return norm.pdf(z) * max(payoff(spot), held)

    top = (np.log(peak / 100) - 0.25 * (0.03 - 0.22**2 / 2)) / 0.11
    truth = (
        np.exp(-0.01) * quad(weighted, -7, 7, points=[top], epsabs=1e-7, limit=99)[0]
    )
    result = fd.price(OnOneDate(payoff, 1), MARKET, tol=3e-5)
    assert result.value == approx(truth, abs=result.error)


def test_a_payment_is_made_only_to_a_contract_that_is_alive():
    coupon = WithEvents("put", 1e-6, 1, ((0.5, Payment(3.0)),), (KnockOut(low=90),))
    truth = analytic.price(Barrier("put", 1e-6, 0.5, 90, "down-and-in", 3), MARKET)
    assert fd.price(coupon, MARKET, tol=1e-6).value == approx(truth, abs=1e-6)
