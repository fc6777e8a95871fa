"""`price`, `greeks` and `implied_vol` on every contract."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from course_lib import (
    American,
    Asian,
    Barrier,
    Bermudan,
    CashDividend,
    ConvergenceError,
    Curve,
    Custom,
    DoubleBarrier,
    European,
    Heston,
    InputError,
    LocalVol,
    Lookback,
    Market,
    UnsupportedError,
    analytic,
    fd,
    greeks,
    implied_vol,
    price,
)

MARKET = Market(100, 0.05, 0.3, 0.02)
PAYING = Market(100, 0.05, 0.3, dividends=[CashDividend(0.4, 4)])
RISING = Curve([0.003, 0.4, 1], [0.09, 0.02, 0.05])
CURVED = Market(100, RISING, 0.3, Curve([0.6, 1], [0.03, 0.01]))
CASES = [
    (European("call", 95, 1), MARKET),
    (American("put", 105, 1), MARKET),
    (Bermudan("put", 105, [0.5, 1]), MARKET),
    (European("put", 105, 1), PAYING),
    (American("call", 95, 1), PAYING),
    (American("put", 105, 1), PAYING),
    (Barrier("call", 100, 1, 90, "down-and-in"), MARKET),
    (Asian("call", 100, 1, fixings=[0.5, 1]), MARKET),
    (Lookback("put", 100, 1, extreme=92), MARKET),
]
each_case = pytest.mark.parametrize(("option", "market"), CASES)


@each_case
def test_arrays_broadcast_to_the_single_prices(option, market):
    spots, strikes = np.array([[98], [103]]), np.array([90, 100, 110])
    table = price(
        replace(option, strike=strikes), replace(market, spot=spots), tol=1e-4
    )
    assert table.value.shape == table.error.shape == (2, 3)
    single = price(replace(option, strike=110), replace(market, spot=98), tol=1e-4)
    assert table.value[0, 2] == approx(single.value, abs=1e-12)
    assert price(replace(option, strike=[]), market).value.shape == (0,)


def _later(option, market, wait):
    dates = {
        name: np.subtract(at, wait)
        for name in ("dates", "fixings")
        if (at := getattr(option, name, None))
    }
    expiry = {} if "dates" in dates else {"expiry": option.expiry - wait}
    dividends = [
        replace(dividend, time=dividend.time - wait) for dividend in market.dividends
    ]
    return price(
        replace(option, **dates, **expiry), replace(market, dividends=dividends)
    ).value


@each_case
def test_greeks_match_plain_differences(option, market):
    def moved(field, step):
        return price(
            option,
            replace(
                market, **{field: getattr(market, field) + step * np.arange(-1, 2)}
            ),
        ).value

    found, by_spot = greeks(option, market), moved("spot", 0.5)
    assert found.delta == approx(by_spot[2] - by_spot[0], rel=1e-3)
    assert found.gamma == approx(4 * np.diff(by_spot, 2)[0], rel=2e-3)
    assert found.theta == approx(
        (_later(option, market, 2e-3) - _later(option, market, -2e-3)) / 4e-3, rel=1e-3
    )
    assert found.vega == approx(np.ptp(moved("vol", 2e-3)) / 4e-3, rel=1e-3)
    assert found.rho == approx(np.diff(moved("rate", 1e-3)).mean() / 1e-3, rel=1e-3)


def test_american_greeks_match_the_grid_on_both_sides_of_the_boundary():
    put, spots = American("put", 40, 1), np.array([30, 33.5, 36, 50])
    found = greeks(put, Market(spots, 0.06, 0.2))
    grid = fd.solve(
        put,
        Market(36, 0.06, 0.2),
        space_steps=2000,
        time_steps=2000,
        graded=True,
        rannacher=2,
    )
    assert found.delta == approx(grid.value_at(spots, of="delta"), abs=1e-4)
    assert found.theta == approx(grid.value_at(spots, of="theta"), abs=2e-3)
    assert (found.delta[0], found.gamma[0], found.vega[0]) == (-1, 0, 0)


@each_case
def test_implied_vol_recovers_the_vol(option, market):
    assert implied_vol(
        price(option, market).value, option, replace(market, vol=None)
    ) == approx(0.3, abs=1e-6)


@pytest.mark.parametrize("make", [European, American])
def test_an_impossible_quote_is_named_or_skipped(make):
    puts, market = make("put", [90, 100, 130], 1), Market(100, 0.05)
    quotes = [price(make("put", 90, 1), replace(market, vol=0.25)).value, 500, 1]
    with pytest.raises(InputError, match=r"\[1\].*500"):
        implied_vol(quotes, puts, market)
    assert implied_vol(quotes, puts, market, on_error="nan") == approx(
        [0.25, np.nan, np.nan], nan_ok=True
    )


def test_a_barrier_quote_that_two_vols_fit_is_refused():
    option = Barrier("call", 110, 1, 130, "up-and-out")
    with pytest.raises(InputError, match="does not settle the vol"):
        implied_vol(price(option, MARKET).value, option, MARKET)


@pytest.mark.parametrize("option", [option for option, _ in CASES[:3]])
def test_a_tolerance_below_rounding_is_refused(option):
    with pytest.raises(ConvergenceError, match="tol=1e-18"):
        price(option, MARKET, tol=1e-18)


def shifted(curve, wait=0.0, change=0.0):
    """The same forward rates on the calendar after a wait, and a parallel shift."""
    times = np.array(curve.times)
    accrued = times * curve.rates - wait * curve.rates[0]
    return Curve(times - wait, accrued / (times - wait) + change)


UNDER_CURVES = [
    European("put", 105, 1),
    American("put", 105, 1),
    Bermudan("put", 105, [0.5, 1]),
    Barrier("call", 100, 1, 90, "down-and-in", rebate=2),
    DoubleBarrier("call", 90, 1, 70, 140),
    DoubleBarrier("call", 90, 1, 70, 140, "in", dates=[0.5, 1]),
    Asian("call", 100, 1, fixings=[0.5, 1]),
]


@pytest.mark.parametrize("option", UNDER_CURVES)
def test_greeks_under_curves_match_plain_differences(option):
    def value(option=option, **fields):
        return price(option, replace(CURVED, **fields), tol=2e-6).value

    def later(wait):
        fields = {n: getattr(option, n, None) for n in ("dates", "fixings")}
        moved = {n: np.subtract(times, wait) for n, times in fields.items() if times}
        moved |= {} if isinstance(option, Bermudan) else {"expiry": 1 - wait}
        curves = {
            n: shifted(getattr(CURVED, n), wait) for n in ("rate", "dividend_yield")
        }
        return value(replace(option, **moved), **curves)

    down, here, up = (value(spot=spot) for spot in (99, 100, 101))
    expected = (
        (up - down) / 2,
        up - 2 * here + down,
        (later(2e-3) - later(-2e-3)) / 4e-3,
        (value(vol=0.302) - value(vol=0.298)) / 4e-3,
        (value(rate=shifted(RISING, 0, 2e-3)) - value(rate=shifted(RISING, 0, -2e-3)))
        / 4e-3,
    )
    assert greeks(option, CURVED) == approx(expected, rel=2e-3, abs=2e-5)


@pytest.mark.parametrize("knot", [1e-6, 0.01, 0.5])
def test_a_knot_neither_shrinks_the_bumps_nor_bends_theta(knot):
    rate = Curve([knot, 1], [0.15, 0.03])
    option, local = European("put", 105, 1), LocalVol(lambda spots, time: 0.3)
    exact = analytic.greeks(option, Market(100, rate, 0.3))
    assert greeks(option, Market(100, rate, local)) == approx(exact, rel=5e-4)


@pytest.mark.parametrize(
    "option",
    [
        *UNDER_CURVES[:3],
        Barrier("call", 100, 1, 90, "down-and-out"),
        DoubleBarrier("call", 90, 1, 70, 140, "in"),
        Custom(lambda s: np.maximum(105 - s, 0) ** 0.9, 1, "american"),
    ],
)
def test_implied_vol_under_curves_recovers_the_vol(option):
    quote = price(option, CURVED, tol=1e-5)
    assert implied_vol(quote, option, CURVED) == approx(0.3, abs=2e-6)


def test_a_scan_on_grids_finds_both_vols_or_the_limit():
    option = DoubleBarrier("call", 110, 1, 60, 130)
    with pytest.raises(InputError, match=r"does not settle.* and 0\.(3000|2999)"):
        implied_vol(price(option, CURVED), option, CURVED)
    with pytest.raises(InputError, match="must be at most 1"):
        implied_vol(5, option, CURVED)


def test_a_knock_in_is_within_the_default_tolerance_of_its_grid():
    option = Barrier("put", 100, 0.5, 85, "down-and-in")
    found = price(option, CURVED)
    assert found.error <= 1e-4 and found == approx(fd.price(option, CURVED), abs=2e-4)


def test_what_only_simulation_prices_is_refused_by_naming_it():
    market = replace(MARKET, vol=Heston(0.04, 1, 0.04, 0.3, -0.5))
    for door in (price, greeks):
        with pytest.raises(UnsupportedError, match=r"use mc\.price$"):
            door(Asian("call", 100, 1, fixings=[0.5, 1]), market)
