"""What a surface's fit says of itself, and surfaces and marches across dividends."""

import pickle
from dataclasses import replace
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from course_lib import (
    American,
    CalibrationWarning,
    CashDividend,
    Curve,
    European,
    InputError,
    LocalVol,
    Market,
    ProportionalDividend,
    UnsupportedError,
    implied_vol,
    mc,
    price,
)
from course_lib.calibration import VolSurface, fit_surface, forward_prices

pytestmark = pytest.mark.filterwarnings("error")

STRIKES, TIMES = np.array([70, 85, 100, 115, 130.0]), np.array([[0.1], [0.5], [1], [2]])
CHAIN = European(np.where(STRIKES < 100, "put", "call"), STRIKES, TIMES)
SURFACE = VolSurface([0.1, 0.5, 2], [0.012, 0.04, 0.12], -0.6, 1.0, 0.4)
SMILES = SURFACE.vol(np.log(STRIKES / 100), TIMES)
MIXED = [CashDividend(0.3, 4), ProportionalDividend(0.5, 0.03), CashDividend(0.5, 2)]
PAYING = Market(
    100,
    Curve([0.4, 2], [0.02, 0.05]),
    dividend_yield=0.01,
    dividends=[*MIXED, CashDividend(1.5, 4), CashDividend(2.5, 4)],
)


def forwards(market):
    """By parity, at a vol so low that every dividend is paid in full."""
    calm = replace(market, vol=0.05)
    calls, puts = price(European([[["C"]], [["P"]]], 100, TIMES), calm, tol=1e-9).value
    return 100 + (calls - puts) * np.exp(market.rate.zero_rate(TIMES) * TIMES)


def test_close_expiries_of_a_real_chain_leave_no_hole_in_the_local_vol():
    path = files("course_lib.published.quotes") / "spx-2011-01-24.csv"
    quotes = pd.read_csv(path, parse_dates=["expiry"]).query("bid > 0")
    quotes = quotes[(quotes.type == "call") == (quotes.strike > 1290)]
    years = (quotes.expiry - pd.Timestamp("2011-01-24")).dt.days / 365
    chain = European(quotes.type, quotes.strike, years)
    market = Market(1290.59, 0.005, dividend_yield=0.02)
    vols = implied_vol((quotes.bid + quotes.ask) / 2, chain, market)
    with pytest.warns(CalibrationWarning, match="bound: decay.*fit_chain"):
        surface = fit_surface(vols, chain, market)
    assert surface.on_bounds == ("decay",)
    # The quotes' own forward vols at the money run from 14% to 23%.
    local, spot = surface.local_vol(market), np.array([1290.0])
    found = [local.at(spot, time) for time in np.linspace(0, 2.9, 1000)]
    assert min(found) > 0.1 and max(found) < 0.25


def test_a_true_jump_in_the_forward_vol_is_kept():
    times, forward_vols = np.array([0.1, 0.11, 0.12, 0.5]), [0.2, 0.7, 0.15, 0.25]
    variances = np.cumsum(np.diff(times, prepend=0) * np.square(forward_vols))
    vols = VolSurface(times, variances, -0.6, 1, 0.4).vol(
        np.log(STRIKES / 100), times[:, None]
    )
    found = fit_surface(vols, European("C", STRIKES, times[:, None]), Market(100, 0))
    assert found.variances == approx(variances, rel=1e-6) and not found.on_bounds


@pytest.mark.parametrize(("size", "decay"), [(0, 0.3), (1, 0.5), (1, 0)])
def test_a_bound_that_costs_nothing_is_not_reported(size, decay):
    vols = replace(SURFACE, size=size, decay=decay).vol(np.log(STRIKES / 100), TIMES)
    found = fit_surface(vols, CHAIN, Market(100, 0))
    assert found.on_bounds == () and found.rms_error < 1e-4


def test_a_smile_too_sharp_for_the_surface_stops_on_its_size():
    vols = 0.2 + abs(np.log(STRIKES / 100))
    with pytest.warns(CalibrationWarning, match="bound: size"):
        found = fit_surface(vols, European("C", STRIKES, 1), Market(100, 0))
    assert "size" in found.on_bounds


def test_american_options_are_sent_to_fit_chain():
    with pytest.raises(UnsupportedError, match="fit_chain"):
        fit_surface(SMILES, American("put", STRIKES, TIMES), Market(100, 0.06))


@pytest.mark.parametrize("dividends", [PAYING.dividends, MIXED[1:2]])
def test_a_pickled_local_vol_gives_back_the_surface_across_dividends(dividends):
    market = replace(PAYING, dividends=dividends)
    k = np.log(STRIKES / forwards(market))
    quoted = SURFACE.vol(k, TIMES)
    surface = fit_surface(quoted, CHAIN, market)
    assert surface.residuals == approx(surface.vol(k, TIMES) - quoted, abs=1e-7)
    assert surface.vol(k[2, 1], 1) == approx(quoted[2, 1] + surface.residuals[2, 1])
    assert abs(surface.residuals).max() < 0.003
    local = pickle.loads(pickle.dumps(replace(market, vol=surface.local_vol(market))))
    truth = price(CHAIN, replace(market, vol=quoted + surface.residuals)).value
    assert forward_prices(CHAIN, local, tol=1e-4).value == approx(truth, abs=1e-4)
    put = European("put", 85, 1)
    assert price(put, local, tol=1e-3) == approx(truth[2, 1], abs=1e-3)
    simulated = mc.price(put, local, paths=10_000, steps=100, rng=1)
    assert simulated == approx(truth[2, 1], abs=4 * simulated.std_error)


def test_flat_vols_with_cash_dividends_give_a_nearly_flat_local_vol():
    quarterly = [CashDividend(0.2 + i / 4, 1) for i in range(40)]
    market = Market(100, 0.03, dividends=quarterly)
    # The first expiry's far strikes have prices of under 1e-8.
    surface = fit_surface(np.full((4, 5), 0.2), CHAIN, market)
    assert abs(surface.residuals).max() < 1e-3
    local = surface.local_vol(market)
    for time in np.linspace(0, 2, 81):
        assert local.at(STRIKES, time) == approx(0.2, abs=0.01)


def test_a_surface_from_another_market_says_that_it_is_rough():
    with pytest.warns(CalibrationWarning, match="not fitted with this market's cash"):
        local = replace(SURFACE, size=0).local_vol(PAYING)
    assert local.at(STRIKES, 3.0) == approx(np.sqrt(0.06), rel=0.05)


def test_a_strike_below_the_dividends_to_come_is_named():
    chain = European("put", [5, 90, 100, 110], TIMES)
    with pytest.raises(InputError, match="as low as 5;"):
        fit_surface(np.full((4, 4), 0.2), chain, PAYING)
    found = fit_surface(np.full((4, 4), 0.2), chain, PAYING, weights=[0, 1, 1, 1])
    assert found.residuals[0, 0] == -0.2 and found.rms_error < 1e-3


@pytest.mark.parametrize("tol", [1e-2, 1e-4])
@pytest.mark.parametrize(
    ("vol", "dividends"),
    [
        (0.2, PAYING.dividends),
        (0.2, [CashDividend(0.001, 3)]),
        (0.3, [CashDividend(0.5 + 1e-13, 5), CashDividend(1 - 1e-6, 5)]),
        # The share often cannot pay these in full.
        (0.3, [CashDividend(0.5, 95)]),
        (1.2, [CashDividend(i / 4, 2) for i in range(1, 9)]),
    ],
)
def test_the_forward_equation_holds_its_tolerance_across_dividends(vol, dividends, tol):
    chain = European([[["C"]], [["P"]]], [0.5, 40, 100, 150], TIMES)
    market = replace(PAYING, vol=vol, dividends=dividends)
    local = replace(market, vol=LocalVol(lambda spots, time: vol))
    found = forward_prices(chain, local, tol=tol)
    assert found.value == approx(price(chain, market, tol=1e-6).value, abs=tol)


def test_dividends_beyond_the_shares_worth_are_refused():
    market = Market(
        100, 0, LocalVol(lambda s, t: 0.2), dividends=[CashDividend(1, 120)]
    )
    with pytest.raises(UnsupportedError, match="more than the share is worth"):
        forward_prices(CHAIN, market)
