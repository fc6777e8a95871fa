"""The three transforms, against QuantLib, series and differences of prices."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate, stats

from course_lib import (
    American,
    CashDividend,
    ConvergenceError,
    Digital,
    European,
    Heston,
    InputError,
    KouJumps,
    Market,
    MertonJumps,
    ProportionalDividend,
    UnsupportedError,
    analytic,
    fourier,
    greeks,
    implied_vol,
    price,
)

each_method = pytest.mark.parametrize("method", ["cos", "lewis", "carr-madan"])
HESTON = Heston(0.04, 1.5, 0.05, 0.6, -0.7)
MERTON, KOU = MertonJumps(0.4, -0.2, 0.15), KouJumps(1, 0.3, 8, 4)
STRIKES = np.array([5, 60, 99, 100, 140, 900])


def contracts(expiry):
    kinds = [["call"], ["put"]]
    yield European(kinds, STRIKES, expiry)
    yield from (Digital(kinds, STRIKES, expiry, pays) for pays in ("cash", "asset"))


@each_method
@pytest.mark.parametrize("expiry", [0, 1 / 365, 1, 30])
@pytest.mark.parametrize(
    "jumps",
    [None, MERTON, MertonJumps(3000, -0.001, 0.004), MertonJumps(20, -0.05, 0.0)],
)
def test_the_tolerance_holds_against_the_series(method, expiry, jumps):
    market = Market(100, 0.03, 0.15, 0.01, [ProportionalDividend(0.5, 0.1)], jumps)
    for option in contracts(expiry):
        for tol in (1e-3, 1e-7):
            found = fourier.price(option, market, tol=tol, method=method)
            assert (abs(found - analytic.price(option, market)) <= found.error).all()
            assert found.error.max() <= tol * (1 + 1e-12)


@each_method
@pytest.mark.parametrize(
    ("market", "option", "published"),
    [
        # Lewis's reference price, as QuantLib's test suite quotes it.
        (
            Market(100, 0.01, Heston(0.04, 4, 0.25, 1, -0.5), 0.02),
            European("put", 80, 1),
            7.958878113256768,
        ),
        # The example of Kou's paper.
        (
            Market(100, 0.05, 0.16, jumps=KouJumps(1, 0.4, 10, 5)),
            European("call", 98, 0.5),
            9.14732,
        ),
    ],
)
def test_published_prices(method, market, option, published):
    digits = 1e-9 if market.jumps is None else 5e-6
    found = fourier.price(option, market, tol=1e-9, method=method)
    assert found == approx(published, abs=digits)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.sampled_from([0.0, 1e-9, 0.3, 16.0]),
    st.sampled_from([0.0, 1e-9, 0.5, 3.5]),
    st.sampled_from([-1.0, -0.6, 0.0, 0.9, 1.0]),
    st.sampled_from([0.01, 1.0, 30.0]),
    st.sampled_from([0.3, 4.0, 2 - 0.5j]),
)
def test_hestons_function_solves_its_equations(kappa, xi, rho, time, u):
    def slopes(_, y):
        drive = -u * (u + 1j) / 2 + (1j * rho * xi * u - kappa) * y[0]
        return [drive + (xi * y[0]) ** 2 / 2, kappa * 0.09 * y[0]]

    run = integrate.solve_ivp(
        slopes, (0, time), [0j, 0j], "DOP853", rtol=1e-11, atol=1e-13
    )
    found = Heston(0.04, kappa, 0.09, xi, rho).exponent(np.array(u), time)
    assert found == approx(0.04 * run.y[0, -1] + run.y[1, -1], rel=1e-7, abs=1e-9)


@pytest.mark.parametrize(("rho", "power"), [(-0.7, -3.0), (0.9, 2.0), (0.0, 6.0)])
def test_a_moment_ends_where_its_equation_blows_up(rho, power):
    def slope(d):
        return power * (power - 1) / 2 + (rho * 2 * power - 0.5) * d + 2 * d * d

    end = integrate.quad(lambda d: 1 / slope(d), 0, np.inf)[0]
    model, powers = Heston(0.04, 0.5, 0.04, 2, rho), np.array([power])
    assert model.has_moment(powers, 0.999 * end) and not model.has_moment(
        powers, 1.001 * end
    )


@pytest.mark.parametrize("expiry", [1 / 365, 0.5, 30])
@pytest.mark.parametrize(
    "model",
    [HESTON, Heston(0.19, 15.6, 0.075, 3.3, -0.5), Heston(0.09, 0.3, 0.06, 0.8, 0.8)],
)
def test_the_methods_agree_under_bates(model, expiry):
    market = Market(100, 0.02, model, jumps=KOU)
    for option in contracts(expiry):
        first = price(option, market, tol=1e-7)
        for method in ("lewis", "carr-madan"):
            other = fourier.price(option, market, tol=1e-5, method=method)
            assert abs(other - first).max() <= 1.01e-5


@pytest.mark.parametrize("make", [European, Digital, lambda *a: Digital(*a, "asset")])
@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize("stochastic", [False, True])
def test_greeks_are_slopes_of_prices(make, kind, stochastic):
    def market(spot=100, rate=0.03, vol=0.2, wait=0):
        vol = replace(HESTON, v0=vol**2) if stochastic else vol
        return Market(
            spot, rate, vol, 0.01, [ProportionalDividend(0.3 - wait, 0.05)], KOU
        )

    def at(wait=0, **moved):
        return price(make(kind, 95, 1 - wait), market(wait=wait, **moved), tol=1e-11)

    expected = [
        (at(spot=100.01) - at(spot=99.99)) / 0.02,
        (at(spot=100.02) - 2 * at() + at(spot=99.98)) / 4e-4,
        (at(wait=1e-4) - at(wait=-1e-4)) / 2e-4,
        (at(vol=0.2001) - at(vol=0.1999)) / 2e-4,
        (at(rate=0.0301) - at(rate=0.0299)) / 2e-4,
    ]
    assert greeks(make(kind, 95, 1), market()) == approx(expected, rel=2e-5, abs=1e-7)


def variance_gamma(u, time, sigma=0.12, nu=0.2, theta=-0.14):
    def exponent(u):
        return -np.log(1 - 1j * u * theta * nu + sigma**2 * nu * u**2 / 2) / nu

    return np.exp(time * (exponent(u) - 1j * u * exponent(-1j)))


@pytest.mark.parametrize(
    "settings",
    [{}, {"method": "carr-madan"}, {"method": "cos", "moments": (-18, 37)}],
)
def test_a_students_own_function(settings):
    """Given its gamma clock, a variance-gamma share is lognormal."""

    def given_clock(clock):
        growth = math.log(1 + 0.14 * 0.2 - 0.12**2 * 0.1) / 0.2
        spot = 100 * math.exp(growth + (0.12**2 / 2 - 0.14) * clock)
        call = price(European("call", 90, 1), Market(spot, 0.1, 0.12 * clock**0.5))
        return call * stats.gamma.pdf(clock, 5, scale=0.2)

    option, market = European("call", 90, 1), Market(100, 0.1)
    found = fourier.price(option, market, characteristic=variance_gamma, **settings)
    assert found == approx(integrate.quad(given_clock, 0, 12)[0], abs=1e-6)


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"characteristic": lambda u, t: np.exp(-t * u**2)}, InputError, "drift"),
        ({"characteristic": lambda u, t: 1.0}, InputError, "shape of u"),
        (
            {"characteristic": variance_gamma, "method": "cos"},
            ConvergenceError,
            "moments=",
        ),
        ({}, InputError, "vol is needed"),
    ],
)
def test_a_faulty_function_is_named(settings, error, message):
    with pytest.raises(error, match=message):
        fourier.price(European("put", 90, 1), Market(100, 0.1), **settings)


def test_what_cannot_be_priced_is_refused():
    put = European("put", 90, 1)
    with pytest.raises(UnsupportedError, match=r"early exercise.*trees\.price"):
        fourier.price(American("put", 90, 1), Market(100, 0.1, 0.2))
    with pytest.raises(UnsupportedError, match="cash dividends"):
        fourier.price(put, Market(100, 0.1, 0.2, dividends=[CashDividend(0.5, 1)]))
    with pytest.raises(ConvergenceError, match="rounding"):
        fourier.price(put, Market(100, 0.1, 0.2), tol=1e-14)
    with pytest.raises(ConvergenceError, match="dies out slowly"):
        fourier.price(put, Market(100, 0.1, 0.0, jumps=KOU), tol=1e-9)
    with pytest.raises(InputError, match="no finite mean"):
        KouJumps(1, 0.5, 1, 3)


def test_the_limits_are_black_scholes():
    chain, plain = European("put", STRIKES, 1), Market([[0], [100]], 0.03, 0.2)
    exact = price(chain, plain).value
    assert (
        price(chain, replace(plain, jumps=replace(KOU, intensity=0))) == exact
    ).all()
    still = replace(plain, vol=Heston(0.04, 2, 0.04, 1e-12, -0.5))
    assert price(chain, still, tol=1e-9).value == approx(exact, abs=1e-9)


def test_implied_vol_stays_black_scholes():
    chain, market = European("put", [80, 100], 1), Market(100, 0.03, HESTON, jumps=KOU)
    quotes = price(chain, market)
    vols = implied_vol(quotes, chain, market)
    assert price(chain, Market(100, 0.03, vols)).value == approx(quotes.value)


@pytest.mark.parametrize("jumps", [MERTON, KOU])
def test_the_three_views_of_a_jump_agree(jumps):
    rng, size = np.random.default_rng(1), 200_000
    if jumps is MERTON:
        draws = rng.normal(jumps.mean, jumps.std, size)
    else:
        rates = np.where(rng.random(size) < jumps.p_up, jumps.eta_up, -jumps.eta_down)
        draws = rng.exponential(size=size) / rates
    assert np.exp(2j * draws).mean() == approx(jumps.characteristic(2.0), abs=5e-3)
    assert (draws**2).mean() == approx(jumps.mean_square, rel=0.02)
    for y in (-0.2, 0.1):
        for power in (0, 1):
            below = (np.exp(power * draws) * (draws <= y)).mean()
            assert below == approx(jumps.cdf(y, power), abs=5e-3)


def test_a_chain_of_many_expiries_in_any_order_agrees_with_its_rows():
    """There are too many frequencies here for the model to be asked only once."""
    expiries = np.random.default_rng(0).permutation(np.geomspace(0.01, 10, 60))
    market = Market(100, 0.03, Heston(0.04, 1.5, 0.04, 0.9, -0.7))
    chain = European("put", [[80], [110]], expiries)
    values, thetas = (
        fourier.price(chain, market).value,
        fourier.greeks(chain, market).theta,
    )
    for value, theta, expiry in zip(values[1], thetas[1], expiries, strict=True):
        put = European("put", 110, expiry)
        assert abs(value - fourier.price(put, market, method="lewis").value) < 3e-6
        assert abs(theta - fourier.greeks(put, market).theta) < 1e-8
