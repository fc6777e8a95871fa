"""From quotes to a local vol, and from a local vol to prices by three methods."""

import math
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.stats import ncx2

from course_lib import (
    American,
    Barrier,
    Bermudan,
    CalibrationWarning,
    CashDividend,
    Custom,
    Digital,
    European,
    InputError,
    LocalVol,
    Market,
    fd,
    greeks,
    implied_vol,
    mc,
    price,
)
from course_lib.calibration import VolSurface, fit_surface, forward_prices
from course_lib.calibration.surface import dupire

SURFACE = VolSurface([0.1, 0.5, 2], [0.012, 0.04, 0.12], -0.6, 1.2, 0.45)
PLAIN = Market(100, 0.04, dividend_yield=0.01)
ROOT = Market(100, 0.0, LocalVol(lambda spots, time: 4 / np.sqrt(spots)))


def square_root_call(strike, expiry):
    """The constant-elasticity formula for dS = 4 √S dW, which can reach zero."""
    spot, level = 100 / (4 * expiry), strike / (4 * expiry)
    return 100 * ncx2.sf(level, 4, spot) - strike * ncx2.cdf(spot, 2, level)


@pytest.mark.parametrize("expiry", [0.05, 1, 8])
def test_three_methods_meet_the_constant_elasticity_formula(expiry):
    call, exact = European("call", 110, expiry), square_root_call(110, expiry)
    assert price(call, ROOT, tol=1e-4) == approx(exact, abs=1e-4)
    assert forward_prices(call, ROOT, tol=1e-4) == approx(exact, abs=1e-4)
    simulated = mc.price(call, ROOT, paths=40_000, steps=100, rng=1)
    assert simulated == approx(exact, abs=4 * simulated.std_error)


@pytest.mark.parametrize(
    "option",
    [
        Digital("put", 95, 1),
        Custom(np.sqrt, 1),
        Barrier("call", 100, 1, 85, "down-and-in", rebate=1),
        Barrier("call", 100, 1, 105, "down-and-in"),
        Barrier("put", 100, 1, 120, "up-and-out"),
        Barrier("put", 100, 1, 90, "down-and-in", dates=[0.3, 0.8]),
        American("put", 105, 1),
        Bermudan("put", 105, [0.4, 1]),
    ],
    ids=repr,
)
def test_a_constant_function_is_black_scholes(option):
    constant = replace(PLAIN, vol=LocalVol(lambda spots, time: 0.3))
    exact = price(option, replace(PLAIN, vol=0.3))
    assert fd.price(option, constant, tol=1e-3) == approx(exact, abs=1e-3)


def test_time_runs_from_today_across_a_dividend():
    # With no vol before the dividend, it just comes off the spot.
    late = LocalVol(lambda spots, time: 0.3 * (time > 0.5))
    market = Market(100, 0.0, late, dividends=[CashDividend(0.5, 10)])
    exact = price(European("put", 90, 0.5), Market(90, 0.0, 0.3))
    assert price(European("put", 90, 1), market, tol=1e-3) == approx(exact, abs=1e-3)


def test_greeks_obey_the_pricing_equation():
    call = European("call", 110, 1)
    found = greeks(call, ROOT)
    assert found.theta == approx(-0.5 * 16 * 100 * found.gamma, rel=2e-3)
    assert found.delta == approx(
        (square_root_call(110, 1) - 110 * -ncx2.cdf(25, 2, 27.5)) / 100
        + np.diff([square_root_call(110, t) for t in (0.999, 1.001)])[0] / -0.2,
        rel=1e-3,
    )


@pytest.mark.parametrize("method", [price, mc.price, forward_prices])
@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda spots, time: 0.2 - (spots > 120), r"got -0.8 at a spot of .* time of"),
        (lambda spots, time: np.sqrt(0.5 - time + 0 * spots), "got nan at a spot of"),
        (lambda spots: 0.2, "an array of spots and a time"),
    ],
)
def test_a_bad_vol_is_named_with_its_place(method, function, message):
    with pytest.raises(InputError, match=message):
        method(European("put", 100, 1), replace(PLAIN, vol=LocalVol(function)))


def test_the_local_vol_gives_back_its_surface():
    k, times = np.linspace(-0.3, 0.2, 6), np.array([[0.1], [0.3], [2], [3]])
    chain = European("put", 100 * np.exp(k + 0.03 * times), times)
    market = replace(PLAIN, vol=SURFACE.local_vol(PLAIN))
    vols = implied_vol(forward_prices(chain, market), chain, PLAIN)
    assert vols == approx(SURFACE.vol(k, times), abs=1e-4)
    one = European("put", 100 * np.exp(-0.3 + 0.06), 2)
    backward = implied_vol(price(one, market, tol=1e-3), one, PLAIN)
    assert backward == approx(SURFACE.vol(-0.3, 2), abs=1e-4)


@pytest.mark.parametrize("weight", [1e-12, 1, 1e12])
def test_a_surface_is_recovered_from_its_own_vols(weight):
    k, times = np.linspace(-0.3, 0.2, 6), SURFACE.expiries[:, None]
    chain, vols = (
        European("C", 100 * np.exp(k + 0.03 * times), times),
        SURFACE.vol(k, times),
    )
    vols[0, 0] = np.nan
    found = fit_surface(vols, chain, PLAIN, weights=weight, on_error="nan")
    assert (found.rho, found.size, found.decay) == approx((-0.6, 1.2, 0.45), rel=1e-3)


def test_a_surface_says_how_far_it_lies_from_quotes_that_have_an_arbitrage():
    strikes, times = np.linspace(80, 120, 5), np.array([[0.5], [1]])
    # The variance falls with time. Two strikes have no weight, and one lacks a quote.
    vols = np.array([[0.4] * 5, [0.2, 0.2, np.nan, 0.2, 0.9]])
    weights = np.outer([3, 1], [1, 1, 0, 1, 0])
    calls, market = European("call", strikes, times), Market(100, 0)
    with pytest.warns(CalibrationWarning) as caught:
        found = fit_surface(vols, calls, market, weights=weights, on_error="nan")
    assert "variances" in found.on_bounds
    assert "expiries 0.5 and 1 the variance at the money hardly" in str(
        caught[-1].message
    )
    misses = found.vol(np.log(strikes / 100), times) - vols
    assert found.residuals == approx(misses, nan_ok=True)
    mean_square = np.nansum(weights * misses**2) / weights.sum()
    assert found.rms_error == approx(math.sqrt(mean_square))
    # At best the later vol is the earlier one over √2: one least-squares unknown.
    earlier = (3 * 0.4 + 0.2 / math.sqrt(2)) / (3 + 1 / 2)
    assert found.residuals[0] == approx([earlier - 0.4] * 5, abs=1e-3)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.floats(-0.99, 0.99), st.floats(0, 1), st.floats(0, 0.5), st.floats(1e-3, 40))
def test_no_allowed_surface_has_an_arbitrage(tilt, part, decay, time):
    size = part * 2 / np.sqrt(1 + abs(tilt))
    surface = VolSurface([0.1, 0.5, 2], [0.02, 0.021, 1.5], tilt, size, decay)
    k = np.linspace(-3, 3, 301)
    w, *slopes = surface.variance_and_slopes(k, time)
    assert (slopes[-1] > 0).all() and (dupire(k, w, *slopes) > 0).all()


def test_dupires_formula_in_total_variance():
    k, w = sp.Symbol("k", real=True), sp.Symbol("w", positive=True)
    w_k, w_kk, w_t = sp.symbols("w_k w_kk w_t")
    d2 = -k / sp.sqrt(w) - sp.sqrt(w) / 2
    call = (1 + sp.erf((d2 + sp.sqrt(w)) / sp.sqrt(2))) / 2
    call -= sp.exp(k) * (1 + sp.erf(d2 / sp.sqrt(2))) / 2

    def along(f):
        return f.diff(k) + f.diff(w) * w_k + f.diff(w_k) * w_kk

    variance = 2 * call.diff(w) * w_t / (along(along(call)) - along(call))
    point = {k: -0.3, w: 0.07, w_k: -0.1, w_kk: 0.4, w_t: 0.05}
    assert float(variance.subs(point)) == approx(dupire(*point.values()))
