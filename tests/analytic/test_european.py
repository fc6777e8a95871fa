import math
from decimal import Decimal

import mpmath
import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import quad

from benchmarks.contracts import random_contract
from benchmarks.peer import quantlib_pricer
from course_lib import (
    American,
    European,
    Market,
    ProportionalDividend,
    UnsupportedError,
    analytic,
    greeks,
    price,
)


def test_prices_match_quantlib():
    for seed in range(100):
        option, market, strike = random_contract("european", seed)
        theirs = quantlib_pricer(option, market, ql.AnalyticEuropeanEngine)()
        assert analytic.price(option, market).value == approx(
            theirs, abs=1e-12 * strike
        )


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize("smallest_vol", [0, 1e-3])
def test_long_arrays_get_the_same_prices_as_short_ones(kind, smallest_vol):
    rng = np.random.default_rng(1)
    strikes, expiries, vols = (
        np.exp(rng.uniform(2, 7, (3, 4000))),
        rng.uniform(0, 30, 4000),
        rng.random(4000),
    )
    strikes[:, 0], vols[0] = 100, smallest_vol
    market = Market(100, 0.03, vols, 0.03)
    chain = European(kind, strikes, expiries)
    whole, slopes = analytic.price(chain, market), np.array(greeks(chain, market))
    for i in range(0, 4000, 10):
        one = (
            European(kind, strikes[1, i], expiries[i]),
            Market(100, 0.03, vols[i], 0.03),
        )
        assert price(*one) == analytic.price(*one)
        assert abs(whole.value[1, i] - price(*one)) <= whole.error[1, i]
        assert whole.value[1, i] == approx(price(*one).value, rel=1e-7, abs=1e-200)
        assert slopes[:, 1, i] == approx(np.array(greeks(*one)), rel=1e-9, abs=1e-12)


def test_the_stated_rounding_is_true_in_python_and_in_the_kernel():
    rng, size = np.random.default_rng(2), 3000
    spots = 100 * np.exp(rng.normal(size=size) * rng.choice([1e-3, 0.1, 1, 4], size))
    expiries, vols = 10 ** rng.uniform([-4, -3], [1.7, 0.5], (size, 2)).T
    rates, yields = rng.uniform(-0.1, 0.3, (2, size))
    whole = price(European("call", 100, expiries), Market(spots, rates, vols, yields))
    for i in range(0, size, 6):
        market = Market(spots[i], rates[i], vols[i], yields[i])
        one = price(European("call", 100, expiries[i]), market)
        with mpmath.workdps(30):
            time = mpmath.mpf(expiries[i])
            share = spots[i] * mpmath.exp(-time * yields[i])
            cash, v = 100 * mpmath.exp(-time * rates[i]), mpmath.sqrt(time) * vols[i]
            d1 = mpmath.log(share / cash) / v + v / 2
            truth = share * mpmath.ncdf(d1) - cash * mpmath.ncdf(d1 - v)
            assert abs(truth - whole.value[i]) <= whole.error[i]
            assert abs(truth - one.value) <= one.error


def test_a_long_array_states_the_rounding_that_discounting_magnifies():
    expiries = np.linspace(100, 200, 10_000)
    puts = analytic.price(European("put", 100, expiries), Market(100, -0.3, 0.01))
    for expiry, value, error in zip(expiries, puts.value, puts.error, strict=True):
        # So far in the money, a put is the discounted strike less the share.
        truth = 100 * (Decimal.from_float(0.3) * Decimal(expiry)).exp() - 100
        assert abs(Decimal(value) - truth) <= error


@given(st.floats(-6, 6), st.floats(0.01, 3), st.floats(0.01, 10))
def test_implied_vol_is_exact_far_out_of_the_money(deviations, vol, expiry):
    strike = 100 * math.exp(deviations * vol * math.sqrt(expiry))
    option = European("call" if deviations > 0 else "put", strike, expiry)
    quote = analytic.price(option, Market(100, 0, vol)).value
    assert analytic.implied_vol(quote, option, Market(100, 0)) == approx(vol, rel=1e-9)


def test_a_proportional_dividend_scales_the_spot():
    call, paying = (
        European("call", 90, 1),
        Market(100, 0.05, 0.3, dividends=[ProportionalDividend(1, 0.1)]),
    )
    assert analytic.price(call, paying).value == approx(
        analytic.price(call, Market(90, 0.05, 0.3)).value
    )
    assert analytic.greeks(call, paying).delta == approx(
        0.9 * analytic.greeks(call, Market(90, 0.05, 0.3)).delta
    )


def test_the_heat_kernel_prices_a_call():
    transform = analytic.HeatTransform(
        strike=100, rate=0.05, dividend_yield=0.02, vol=0.3
    )
    x, s, _ = transform.to_heat(110, 2, 0)

    def integrand(y):
        return (
            analytic.heat_kernel(x - y, s)
            * transform.to_heat(100 * math.exp(y), 0, 100 * math.expm1(y))[2]
        )

    _, _, value = transform.from_heat(x, s, quad(integrand, 0, 6)[0])
    assert value == approx(
        analytic.price(European("call", 100, 2), Market(110, 0.05, 0.3, 0.02)).value
    )


@pytest.mark.parametrize("dividend_yield", [0, 0.15])
def test_the_perpetual_put_is_the_limit_of_long_american_puts(dividend_yield):
    market = Market([10, 36, 60], 0.1, 0.3, dividend_yield)
    assert analytic.perpetual_put(40, market)[0] == approx(
        price(American("put", 40, 200), market).value, abs=1e-6
    )


def test_a_contract_with_no_formula_names_the_methods():
    with pytest.raises(UnsupportedError, match=r"early exercise.*trees\.price"):
        analytic.price(American("put", 40, 1), Market(36, 0.06, 0.2))
