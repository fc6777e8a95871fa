"""Fits to American quotes and under cash dividends, with quotes from other pricers."""

from dataclasses import asdict, replace

import numpy as np
import pytest
import QuantLib as ql
from pytest import approx
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from course_lib import (
    American,
    CalibrationWarning,
    CashDividend,
    Curve,
    European,
    Heston,
    KouJumps,
    Market,
    MertonJumps,
    calibrate,
    price,
)
from course_lib.calibration.fit import correction
from course_lib.errors import QuoteTooLow

pytestmark = pytest.mark.filterwarnings("error::course_lib.CalibrationWarning")

HESTON = Heston(0.04, 1.5, 0.06, 0.5, -0.7)
START = Market(100, 0.06, Heston(0.1, 1, 0.1, 0.8, -0.4))
STRIKES, DAYS = np.arange(80.0, 111, 5), np.array([[91], [182], [365], [730]])
DIVIDENDS = [CashDividend(60 / 365, 1.5), CashDividend(240 / 365, 1.5)]
FEW_STRIKES, FEW_TIMES = [85, 100, 115], DAYS[[0, 2, 3]] / 365
# Puts under HESTON, by QuantLib's FdHestonVanillaEngine, extrapolated from grids of
# 200 times, 200 spots and 60 variances, and of twice as many.
AMERICAN_PUTS = [
    [0.2017, 0.451, 0.9425, 1.8495, 3.4257, 6.0207, 10.0213],
    [0.724, 1.2024, 1.9341, 3.0267, 4.6308, 6.9641, 10.3435],
    [1.7107, 2.4223, 3.3713, 4.6251, 6.2717, 8.4313, 11.2853],
    [3.188, 4.1362, 5.2992, 6.7156, 8.4326, 10.5105, 13.0346],
]
EUROPEANS_WITH_DIVIDENDS = [
    [0.549, 3.9084, 14.906],
    [2.6914, 6.649, 14.2798],
    [4.0634, 7.914, 13.9363],
]
AMERICANS_WITH_DIVIDENDS = [
    [0.5561, 4.0189, 15.431],
    [2.8244, 7.1333, 16.1634],
    [4.6025, 9.304, 17.3844],
]
# With MertonJumps(0.6, -0.2, 0.12) too, by FdBatesVanillaEngine, from 100, 150 and 30.
AMERICANS_WITH_JUMPS = [
    [1.0928, 4.5303, 15.0],
    [3.9476, 8.8617, 16.9392],
    [6.3068, 11.7406, 19.6097],
]


def quantlibs_vol(value, strike, days):
    """The Black-Scholes vol of an American put, at a rate of 6%."""
    today, count = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    vol = ql.SimpleQuote(0.2)
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(100)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, 0.06, count)),
        ql.BlackVolTermStructureHandle(
            ql.BlackConstantVol(today, ql.NullCalendar(), ql.QuoteHandle(vol), count)
        ),
    )
    put = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Put, strike),
        ql.AmericanExercise(today, today + int(days)),
    )
    put.setPricingEngine(ql.QdFpAmericanEngine(process))

    def miss(x):
        vol.setValue(x)
        return put.NPV() - value

    return brentq(miss, 0.05, 1, xtol=1e-8)


@pytest.mark.parametrize("quoted", ["price", "vol"])
def test_28_american_puts_give_back_kappa(quoted):
    quotes = AMERICAN_PUTS
    if quoted == "vol":
        quotes = np.vectorize(quantlibs_vol)(quotes, STRIKES, DAYS)
        wrong = calibrate(quotes, European("put", STRIKES, DAYS / 365), START)
        assert abs(wrong.parameters["kappa"] - 1.5) > 0.1
    fit = calibrate(quotes, American("put", STRIKES, DAYS / 365), START, quoted=quoted)
    assert fit.parameters == approx(asdict(HESTON), rel=0.005)


@pytest.mark.parametrize(
    ("style", "quotes"),
    [(European, EUROPEANS_WITH_DIVIDENDS), (American, AMERICANS_WITH_DIVIDENDS)],
)
def test_heston_is_recovered_under_cash_dividends(style, quotes):
    start = replace(START, dividends=DIVIDENDS)
    fit = calibrate(quotes, style("put", FEW_STRIKES, FEW_TIMES), start, quoted="price")
    assert fit.parameters == approx(asdict(HESTON), rel=0.01)
    assert price(style("put", 100, 1), fit.market).value == approx(
        quotes[1][1], abs=3e-3
    )


def test_bates_is_recovered_from_americans():
    start = replace(
        START, vol=replace(START.vol, kappa=1.5), jumps=MertonJumps(1, -0.2, 0.12)
    )
    puts, fixed = American("put", FEW_STRIKES, FEW_TIMES), ["kappa", "mean", "std"]
    fit = calibrate(AMERICANS_WITH_JUMPS, puts, start, quoted="price", fixed=fixed)
    assert asdict(fit.market.vol) == approx(asdict(HESTON), rel=0.02)
    assert fit.market.jumps.intensity == approx(0.6, rel=0.02)


def convolved_puts(jumps, strikes, days, per_day):
    """Puts that may be exercised `per_day` times a day, by convolving with each step.

    The vol is 20%, and the forward rate 3% for 91 days and then 7%. The share pays 1.5
    on day 60. `jumps(u)` is the intensity times (E[exp(iuJ)] - 1).
    """
    x, dx = np.linspace(np.log(100) - 4, np.log(100) + 4, 4096, False, retstep=True)
    u, dt = 2 * np.pi * np.fft.rfftfreq(len(x), dx), 1 / (365 * per_day)
    exponent = -0.02 * u * (u + 1j) + jumps(u) - 1j * u * jumps(-1j)
    values = payoff = np.maximum(np.array(strikes)[:, None] - np.exp(x), 0)
    for step in range(days * per_day, 0, -1):
        if step == 60 * per_day:
            values = CubicSpline(x, values, 1)(np.log(np.fmax(np.exp(x) - 1.5, 2)))
        rate = 0.03 if step <= 91 * per_day else 0.07
        factor = np.exp((exponent + rate * (1j * u - 1)) * dt)
        values = np.maximum(np.fft.irfft(np.fft.rfft(values) * factor), payoff)
    return values[:, len(x) // 2]


@pytest.mark.parametrize(
    ("truth", "start", "fixed", "jumps"),
    [
        ({}, None, [], lambda u: 0 * u),
        (
            {"intensity": 0.6, "mean": -0.2, "std": 0.12},
            MertonJumps(1, -0.1, 0.1),
            [],
            lambda u: 0.6 * (np.exp(-0.2j * u - (0.12 * u) ** 2 / 2) - 1),
        ),
        (
            {"intensity": 1.5, "p_up": 0.3, "eta_down": 7},
            KouJumps(1, 0.5, 10, 12),
            ["eta_up"],
            lambda u: 1.5 * (0.3 * 10 / (10 - 1j * u) + 0.7 * 7 / (7 + 1j * u) - 1),
        ),
    ],
    ids=["Black-Scholes", "Merton", "Kou"],
)
def test_americans_under_a_curve_and_a_dividend(truth, start, fixed, jumps):
    strikes, days = [75, 90, 100, 115], [91, 182]
    daily, twice = (
        np.array([convolved_puts(jumps, strikes, each, n) for each in days])
        for n in (1, 2)
    )
    curve = Curve(np.divide(days, 365), [0.03, 0.05])
    market = Market(100, curve, 0.3, dividends=DIVIDENDS[:1], jumps=start)
    puts = American("put", strikes, DAYS[:2] / 365)
    fit = calibrate(2 * twice - daily, puts, market, quoted="price", fixed=fixed)
    assert fit.parameters == approx({"vol": 0.2} | truth, rel=0.01)


def test_a_vol_of_0_at_the_exercise_value_is_left_out():
    puts = American("put", [90, 100, 110, 160], 1)
    fit = calibrate([0.2, 0.2, 0.2, 0], puts, Market(100, 0.06, 0.3))
    assert fit.quotes_used == 3 and fit.market.vol == approx(0.2)


def test_a_price_below_the_exercise_value_is_named():
    # The last would do for a European put.
    with pytest.raises(QuoteTooLow, match=r"quotes\[1\] must be at least 30 "):
        calibrate(
            [5, 28],
            American("put", [100, 130], 1),
            Market(100, 0.06, 0.3),
            quoted="price",
        )


def test_rounds_that_do_not_settle_are_warned_of(monkeypatch):
    monkeypatch.setattr(correction, "MOST_ROUNDS", 1)
    puts, market = American("put", [90, 100, 110], 1), Market(100, 0.06, 0.3)
    quotes = price(puts, market).value
    with pytest.warns(CalibrationWarning, match="true prices and the search disagree"):
        fit = calibrate(quotes, puts, market, quoted="price")
    assert not fit.converged
    assert fit.residuals == approx(price(puts, fit.market).value - quotes, abs=1e-3)
