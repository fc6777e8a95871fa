"""The formulas and transforms under curves, and on contracts that they never met."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

from course_lib import (
    American,
    Asian,
    Barrier,
    Basket,
    Bermudan,
    ConvergenceError,
    Curve,
    Digital,
    DoubleBarrier,
    European,
    Heston,
    Lookback,
    Market,
    MertonJumps,
    MultiMarket,
    ProportionalDividend,
    UnsupportedError,
    analytic,
    fourier,
)
from course_lib.contracts.contract import Terms
from course_lib.contracts.events import Event, Exercise, Payment
from course_lib.contracts.payoffs import CallOrPut
from course_lib.models.model import Model
from course_lib.trade.deal import deal_of

RATES = Curve([0.5, 1, 2], [0.01, 0.035, 0.06])
YIELDS = Curve([0.3, 1.2], [0.05, 0.02])
PAID = ProportionalDividend(0.7, 0.03)
CURVED = Market(100, RATES, 0.25, YIELDS, [PAID])
FLAT = Market(100, 0.05, 0.25, 0.01)
EXPIRIES = np.array([[0.2], [0.5], [0.9], [1.5], [3]])


def accrued(curve, time):
    """The integral of the forward rate, from the curve's definition."""
    times = np.array([0, *curve.times])
    totals = times * [0, *curve.rates]
    last = (totals[-1] - totals[-2]) / (times[-1] - times[-2])
    return np.interp(time, times, totals) + last * np.maximum(time - times[-1], 0)


def forward(time):
    kept = 1 - PAID.fraction * (time >= PAID.time)
    return 100 * kept * np.exp(accrued(RATES, time) - accrued(YIELDS, time))


def by_integration(payoff, expiry):
    def weighted(z):
        deviation = 0.25 * math.sqrt(expiry)
        share = forward(expiry) * math.exp(deviation * z - deviation**2 / 2)
        return payoff(share) * stats.norm.pdf(z)

    kink = math.log(95 / forward(expiry)) / (0.25 * math.sqrt(expiry))
    kink += 0.125 * math.sqrt(expiry)
    mean = integrate.quad(weighted, -10, 10, points=[kink])[0]
    return math.exp(-accrued(RATES, expiry)) * mean


@pytest.mark.parametrize("method", [analytic, fourier])
@pytest.mark.parametrize(
    "option", [European("call", 95, 1), Digital("put", 95, 1, "asset")]
)
def test_a_chain_and_its_rows_under_curves(method, option):
    expiries = EXPIRIES.ravel()
    truth = [by_integration(option.payoff, expiry) for expiry in expiries]
    chain = method.price(replace(option, expiry=expiries), CURVED)
    assert chain.value == approx(truth, abs=1e-6)
    trade = deal_of(replace(option, expiry=1.5), CURVED).trades[0]
    assert method.SOLVER.price(trade, 1e-8).value == approx(truth[3], abs=1e-8)


def test_mertons_series_and_the_transform_agree_under_curves():
    market = replace(CURVED, jumps=MertonJumps(0.8, -0.1, 0.2))
    for chain in (European("put", [80, 110], EXPIRIES), Digital("call", 95, EXPIRIES)):
        transform = fourier.price(chain, market, tol=1e-9).value
        assert analytic.price(chain, market).value == approx(transform, abs=1e-9)


def after(curve, wait, shift=0.0):
    times = np.array(curve.times)
    rates = (accrued(curve, times) - accrued(curve, wait)) / (times - wait)
    return Curve(times - wait, rates + shift)


@pytest.mark.parametrize(
    ("method", "vol"),
    [(analytic, 0.25), (fourier, 0.25), (fourier, Heston(0.05, 2, 0.04, 0.5, -0.6))],
)
@pytest.mark.parametrize("contract", [European, Digital])
def test_rho_shifts_the_curve_and_theta_leaves_it_on_the_calendar(
    method, vol, contract
):
    def value(wait=0.0, shift=0.0, spot=100):
        curves = after(RATES, wait, shift), vol, after(YIELDS, wait)
        market = Market(spot, *curves, [replace(PAID, time=PAID.time - wait)])
        chain = contract("put", [90, 105], EXPIRIES - wait)
        return fourier.price(chain, market, tol=1e-11).value

    h, market = 1e-5, replace(CURVED, vol=vol)
    found = method.greeks(contract("put", [90, 105], EXPIRIES), market)
    theta = (4 * value(h) - value(2 * h) - 3 * value()) / (2 * h)
    assert found.theta == approx(theta, abs=1e-5)
    assert found.rho == approx((value(shift=h) - value(shift=-h)) / (2 * h), abs=1e-5)
    delta = (value(spot=100.01) - value(spot=99.99)) / 0.02
    assert found.delta == approx(delta, abs=1e-6)
    trade = deal_of(contract("put", 105, 1.5), market).trades[0]
    assert method.SOLVER.greeks(trade) == approx([greek[3, 1] for greek in found])


def test_implied_vols_of_many_expiries_under_curves():
    quotes = [by_integration(lambda s: max(s - 95, 0), t) for t in EXPIRIES.ravel()]
    vols = analytic.implied_vol(quotes, European("call", 95, EXPIRIES.ravel()), CURVED)
    assert vols == approx(0.25, abs=1e-8)


@pytest.mark.parametrize("strike", [95, None])
@pytest.mark.parametrize("fixings", [[0, 0.4, 0.7, 1.1, 1.5], None])
def test_a_geometric_average_under_curves(strike, fixings):
    times = np.array(fixings or (np.arange(1500) + 0.5) / 1000)
    variance = 0.0625 * np.minimum.outer(times, times).mean()
    logs = np.log(forward(times)) - 0.0625 * times / 2
    long, short = math.exp(logs.mean() + variance / 2), strike
    if strike is None:
        long, short = forward(1.5), long
        variance += 0.0625 * (1.5 - 2 * times.mean())
    d = math.log(long / short) / variance**0.5 + variance**0.5 * np.array([0.5, -0.5])
    truth = math.exp(-accrued(RATES, 1.5)) * stats.norm.cdf(d) @ [long, -short]
    option = Asian("call", strike, 1.5, "geometric", fixings)
    assert analytic.price(option, CURVED).value == approx(truth, abs=1e-5)


@pytest.mark.parametrize(
    "option", [Basket("put", 95, 1.5, "max"), Basket("call", 0, 1.5, weights=[1, -1])]
)
def test_two_shares_feel_only_the_zero_rates_to_expiry(option):
    rate, income = (accrued(curve, 1.5) / 1.5 for curve in (RATES, YIELDS))
    curved = MultiMarket([100, 90], RATES, [0.2, 0.3], 0.4, [YIELDS, 0.01])
    flat = MultiMarket([100, 90], rate, [0.2, 0.3], 0.4, [income, 0.01])
    assert analytic.price(option, curved) == approx(analytic.price(option, flat).value)


def test_exercise_must_be_worthless_in_every_period_of_the_curve():
    # The zero rates are all negative, but the forward rate after a year is 2%.
    market = Market(100, Curve([1, 2], [-0.04, -0.01]), 0.2)
    european = analytic.price(European("put", 110, [0.5, 1]), market).value
    assert analytic.price(American("put", 110, [0.5, 1]), market).value == approx(
        european
    )
    with pytest.raises(UnsupportedError, match="early exercise"):
        analytic.price(American("put", 110, 2), market)
    # The longest row alone would pass, and the other would not.
    with pytest.raises(UnsupportedError, match=r"element \[1\]"):
        analytic.price(American(["call", "put"], 110, [2, 1]), Market(100, 0.05, 0.2))
    assert analytic.price(Bermudan("put", [90, 110], [1]), FLAT).value == approx(
        analytic.price(European("put", [90, 110], 1), FLAT).value
    )


def test_formulas_that_need_a_flat_rate_refuse_a_curve():
    market = Market(100, RATES, 0.2)
    for option in (Barrier("call", 100, 1, 90, "down-and-in"), Lookback("put", 90, 1)):
        with pytest.raises(UnsupportedError, match="not a curve"):
            analytic.price(option, market)
    with pytest.raises(UnsupportedError, match="not a curve"):
        analytic.perpetual_put(100, market)


@pytest.mark.parametrize("method", [analytic, fourier])
@pytest.mark.parametrize("event", [Payment(5), Exercise(), Event()])
@pytest.mark.parametrize("expiry", [1, [0.25, 1], [1, 0.25]])
def test_a_subclass_with_more_events_is_never_taken_for_a_european(
    method, event, expiry
):
    class WithEvent(European):
        def terms(self, spot):
            dated = [(0.5, event)] if self.expiry > 0.5 else []
            return [Terms(self.payoff_object(), dated)]

    option = WithEvent("put", 100, expiry)
    with pytest.raises(UnsupportedError, match=event.noun):
        method.price(option, FLAT)
    with pytest.raises(UnsupportedError):
        method.greeks(option, FLAT)
    with pytest.raises(UnsupportedError):
        analytic.implied_vol(5, option, FLAT)


@pytest.mark.parametrize("method", [analytic, fourier])
def test_terms_that_are_no_single_column_are_priced_row_by_row(method):
    class Straddle(European):
        def terms(self, spot):
            return [Terms(CallOrPut(sign, self.strike)) for sign in (1, -1)]

    class AtLeastTheSpot(European):
        def terms(self, spot):
            return [Terms(CallOrPut(1, max(self.strike, spot)))]

    both = analytic.price(European([["call"], ["put"]], [90, 100, 110], 1), FLAT).value
    straddles = method.price(Straddle("call", [90, 100, 110], 1), FLAT)
    assert straddles.value == approx(both.sum(axis=0))
    calls = method.price(AtLeastTheSpot("call", [90, 110], 1), FLAT)
    assert calls.value == approx(both[0, 1:])


def test_a_formula_for_one_barrier_refuses_two():
    with pytest.raises(UnsupportedError, match="more than one barrier"):
        analytic.price(DoubleBarrier("call", 100, 1, 80, 120), FLAT)


def test_a_tolerance_below_the_rounding_is_refused():
    trade = deal_of(European("call", 100, 1), FLAT).trades[0]
    with pytest.raises(ConvergenceError, match="rounding"):
        analytic.SOLVER.price(trade, 1e-16)


@dataclass(frozen=True)
class InverseGaussian(Model):
    """The symmetric NIG model, whose moments end at ±`alpha`. It does not say so."""

    alpha: float = 4.0

    def exponent(self, u, time):
        def symbol(u):
            return 0.3 * (self.alpha - np.sqrt(self.alpha**2 + u * u))

        return time * (symbol(u) - 1j * u * symbol(-1j))


class WithItsMoments(InverseGaussian):
    moments = (-4.0, 4.0)


@pytest.mark.parametrize("model", [InverseGaussian(), WithItsMoments()])
def test_a_model_needs_only_its_exponent(model):
    law = stats.norminvgauss(4 * 0.3, 0, -0.3 * (4 - math.sqrt(15)), 0.3)
    top = math.log(0.9)
    truth = integrate.quad(lambda x: (90 - 100 * math.exp(x)) * law.pdf(x), -20, top)[0]
    put, market = European("put", 90, 1), Market(100, 0, model)
    assert fourier.price(put, market, tol=1e-8).value == approx(truth, abs=1e-8)
    with pytest.raises(UnsupportedError, match=r"use fourier\.price"):
        analytic.price(put, market)
