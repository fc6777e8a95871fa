"""Curves, two barriers, payments, and contracts that the package does not have."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad
from scipy.stats import norm

from course_lib import (
    American,
    Asian,
    Basket,
    Bermudan,
    CashDividend,
    Curve,
    Digital,
    DoubleBarrier,
    European,
    Market,
    MultiMarket,
    ProportionalDividend,
    UnsupportedError,
    fd,
    greeks,
    integral,
)
from course_lib.contracts.contract import Terms
from course_lib.contracts.events import Event, Exercise, KnockOut, Payment

RATE, YIELD = Curve([0.2, 0.7, 1], [0.01, 0.08, 0.05]), Curve([0.6, 1], [0.06, 0.02])
VOL = 0.3
CURVED = Market(100, RATE, VOL, YIELD)


def discount(time, curve=RATE):
    return math.exp(-curve.zero_rate(time) * time)


def forward(time):
    return 100 * discount(time, YIELD) / discount(time)


def black(sign, spot, strike):
    """From half a year on, to an expiry of one."""
    mean, deviation = max(spot, 1e-300) * forward(1) / forward(0.5), VOL * 0.5**0.5
    d = math.log(mean / strike) / deviation + deviation / 2
    value = mean * norm.cdf(sign * d) - strike * norm.cdf(sign * (d - deviation))
    return sign * value * discount(1) / discount(0.5)


def halfway(function, *breakpoints):
    """Today's value of function(S) in half a year, by SciPy's quadrature."""
    deviation = VOL * 0.5**0.5
    median = forward(0.5) * math.exp(-(deviation**2) / 2)
    total, _ = quad(
        lambda z: function(median * math.exp(deviation * z)) * norm.pdf(z),
        -9,
        9,
        points=[math.log(point / median) / deviation for point in breakpoints],
        epsabs=1e-10,
        limit=200,
    )
    return discount(0.5) * total


@dataclass(frozen=True, eq=False)
class WithEvents(European):
    dated: tuple = ()

    def terms(self, spot):
        return [Terms(self.payoff_object(), self.dated)]


@dataclass(frozen=True, eq=False)
class BermudanDigital(Digital):
    exercises = (0.5,)


def inside(s):
    return 85 < s - 3 < 120


OUT = KnockOut(85, 120, rebate=2)


@pytest.mark.parametrize(
    ("option", "on_the_date"),
    [
        (European("call", 95, 1), lambda s: black(1, s - 3, 95)),
        (Bermudan("put", 105, [0.5, 1]), lambda s: max(108 - s, black(-1, s - 3, 105))),
        (
            DoubleBarrier("call", 95, 1, 85, 120, dates=[0.5]),
            lambda s: inside(s) * black(1, s - 3, 95),
        ),
        (
            DoubleBarrier("put", 95, 1, 85, 120, "in", dates=[0.5]),
            lambda s: (not inside(s)) * black(-1, s - 3, 95),
        ),
        (
            WithEvents("put", 95, 1, ((0.5, Payment(-7)), (0.5, OUT))),
            lambda s: -7 + (black(-1, s - 3, 95) if inside(s) else 2),
        ),
        (
            WithEvents("put", 95, 1, ((0.5, OUT), (0.5, Payment(7)))),
            lambda s: 7 + black(-1, s - 3, 95) if inside(s) else 2,
        ),
        (
            WithEvents("put", 95, 1, ((0, Payment(4)), (0, OUT))),
            lambda s: 4 / discount(0.5) + black(-1, s - 3, 95),
        ),
        (
            WithEvents("put", 95, 1, ((0, KnockOut(101, rebate=2)),)),
            lambda s: 2 / discount(0.5),
        ),
    ],
)
def test_one_date_under_curves_is_one_integral(option, on_the_date):
    market = replace(CURVED, dividends=[CashDividend(0.5, 3)])
    found = integral.price(option, market, tol=1e-8)
    assert found.value == approx(halfway(on_the_date, 88, 123), abs=2e-7)


def test_an_american_call_that_waits_for_dividends_takes_a_curve():
    call, paid = American("call", 95, 1), [CashDividend(0.5, 9)]
    market = Market(100, Curve([0.3, 1], [0.01, 0.06]), VOL, dividends=paid)
    assert integral.price(call, market) == approx(
        fd.price(call, market, tol=1e-5), abs=1e-5
    )
    for refused in (integral.price, lambda *pair: integral.exercise_boundary(*pair, 1)):
        with pytest.raises(UnsupportedError, match=r"flat rate.*fd\.price"):
            refused(call, Market(100, RATE, VOL))  # its last forward rate is negative


@pytest.mark.parametrize(
    "option",
    [
        BermudanDigital("call", 100, 1),
        WithEvents("put", 100, 1, ((0.3, Exercise()), (0.5, OUT))),
        WithEvents("put", 100, 1, ((0.3, Exercise()), (0.5, Payment(-30)))),
        WithEvents("put", 100, 1, ((0.5, KnockOut(90)), (0.5, OUT))),
        WithEvents("put", 100, 1, ((0.5, Event()),)),
    ],
)
def test_what_a_step_cannot_describe_is_refused(option):
    with pytest.raises(UnsupportedError, match="integral cannot price"):
        integral.price(option, CURVED)


def test_two_fixings_under_curves_are_one_integral():
    market = replace(CURVED, dividends=[ProportionalDividend(0.7, 0.1)])
    fixed = halfway(lambda s: black(-1, 0.9 * s, max(200 - s, 1e-9)) / 2, 200)
    floating = halfway(lambda s: black(1, 0.9 * s, s) / 2)
    for kind, strike, truth in (("put", 100, fixed), ("call", None, floating)):
        option = Asian(kind, strike, 1, fixings=[0.5, 1])
        assert integral.price(option, market, tol=1e-8) == approx(truth, abs=2e-8)


@pytest.mark.parametrize("strike", [100, None])
def test_a_continuous_average_under_curves_is_the_limit_of_fixings(strike):
    market = replace(CURVED, dividends=[ProportionalDividend(0.3, 0.1)])
    found = integral.price(Asian("call", strike, 1), market, tol=1e-8)
    prices = [
        integral.price(
            Asian("call", strike, 1, fixings=(np.arange(n) + 0.5) / n), market, tol=1e-9
        )
        for n in (20, 40, 80)
    ]
    assert found.value == approx(np.dot([1, -20, 64], prices) / 45, abs=3e-8)
    assert int(found.method.split()[-2]) < 200


def test_a_basket_on_one_of_two_has_that_shares_curves():
    pair = MultiMarket([100, 90], RATE, [VOL, 0.2], 0.4, [YIELD, 0.1])
    option = Basket("put", 105, 1, weights=[1, 0], dates=[0.5])
    truth = halfway(lambda s: max(105 - s, black(-1, s, 105)))
    assert integral.price(option, pair, tol=1e-3) == approx(truth, abs=1e-3)
    firsts = [np.ravel(greek)[0] for greek in greeks(option, pair)]
    assert firsts == approx(greeks(Bermudan("put", 105, [0.5, 1]), CURVED), rel=3e-3)


@pytest.mark.parametrize("count", [2, 3])
def test_a_european_basket_feels_only_the_zero_rates(count):
    option, spots = Basket("call", 100 * count, 0.8), [100] * count
    curved = MultiMarket(spots, RATE, VOL, 0.4, YIELD)
    flat = MultiMarket(spots, RATE.zero_rate(0.8), VOL, 0.4, YIELD.zero_rate(0.8))
    assert integral.price(option, curved) == approx(
        integral.price(option, flat), abs=1e-9
    )
