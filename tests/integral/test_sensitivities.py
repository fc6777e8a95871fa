"""Greeks and implied vols that come from the boundary or from one induction."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from benchmarks.peer import finest_american_engine, quantlib_pricer
from course_lib import (
    American,
    Barrier,
    Bermudan,
    CashDividend,
    Custom,
    Digital,
    Market,
    ProportionalDividend,
    analytic,
    greeks,
    implied_vol,
    integral,
    price,
)
from course_lib.pricing import implied, sensitivities

PAID = [CashDividend(0.2, 3), ProportionalDividend(0.5, 0.02), CashDividend(0.9, 4)]


@pytest.fixture(autouse=True)
def no_repricing(monkeypatch):
    """The slow ways would give right answers too, and hide a fault in the fast ones."""
    monkeypatch.delattr(sensitivities, "differenced_greeks")
    monkeypatch.delattr(implied, "Search")


def differences(value, market):
    """Delta, gamma, vega and rho of value(market), to fourth order."""

    def along(field, step):
        levels = getattr(market, field) + step * np.arange(-2, 3)
        values = [value(replace(market, **{field: level})) for level in levels]
        return np.dot([1, -8, 0, 8, -1], values) / (12 * step), np.dot(
            [-1, 16, -30, 16, -1], values
        ) / (12 * step**2)

    return *along("spot", 0.2), along("vol", 1e-3)[0], along("rate", 2e-4)[0]


def without_theta(found):
    return found.delta, found.gamma, found.vega, found.rho


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize(
    "market", [Market(96, 0.06, 0.25, 0.03), Market(104, 0.03, 0.4, 0.08)]
)
def test_american_greeks_match_differences_of_quantlibs_prices(kind, market):
    option = American(kind, 100, 1)
    theirs = differences(
        lambda m: quantlib_pricer(option, m, finest_american_engine)(), market
    )
    assert without_theta(greeks(option, market)) == approx(theirs, rel=2e-6)


@pytest.mark.parametrize(
    ("option", "market"),
    [
        (American("put", 100, 3), Market(92, -0.01, 0.1, -0.03)),
        (American("put", 100, 3), Market(30, -0.01, 0.1, -0.03)),
        (American("call", 100, 1), Market(104, -0.03, 0.2)),
        (American("put", 100, 1), Market(95, 0.05, 0.2, 0.05)),
        (American("put", 100, 300), Market(95, 0.1, 0.2)),
        (American("call", 100, 1), Market(110, 0.04, 0.25, dividends=PAID)),
        (
            Bermudan("put", 100, [0, 0.3, 0.5, 1]),
            Market(97, 0.08, 0.25, dividends=PAID),
        ),
        (Digital("put", 95, 1), Market(100, 0.04, 0.25, 0.01, dividends=PAID)),
        (
            Barrier("call", 100, 1, 95, "down-and-out", 2, [0.5, 1]),
            Market(94, 0.04, 0.3),
        ),
        (
            Barrier("put", 100, 1, 105, "up-and-in", 2, [0.5, 0.7]),
            Market(106, 0.04, 0.3),
        ),
    ],
)
def test_greeks_are_the_derivatives_of_the_price(option, market):
    expected = differences(lambda m: price(option, m, tol=1e-10).value, market)
    assert without_theta(greeks(option, market)) == approx(expected, rel=2e-5, abs=1e-7)


def test_a_users_payoff_has_the_greeks_of_its_formula():
    market = Market(100, 0.04, 0.25, 0.01)
    found = greeks(Custom(lambda s: 1.0 * (s > 105), 0.5), market)
    assert found == approx(analytic.greeks(Digital("call", 105, 0.5), market), rel=1e-6)


def test_theta_is_the_change_as_time_passes():
    market = Market(96, 0.06, 0.25, 0.03)
    longer, shorter = price(
        American("put", 100, [1.001, 0.999]), market, tol=1e-10
    ).value
    theta = greeks(American("put", 100, 1), market).theta
    assert theta == approx((shorter - longer) / 0.002, rel=1e-6)


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize("distance", [1e-3, 1e-5, 1e-7])
@pytest.mark.parametrize("expiry", [0.02, 1])
def test_greeks_are_right_on_both_sides_of_the_boundary(kind, distance, expiry):
    option, market = American(kind, 100, expiry), Market(100, 0.05, 0.2, 0.04)
    level, sign = integral.exercise_boundary(option, market, expiry), option.sign
    inside = greeks(option, replace(market, spot=level * (1 + sign * distance)))
    outside = greeks(option, replace(market, spot=level * (1 - sign * distance)))
    assert inside == (sign, 0, 0, 0, 0)
    # With theta at zero, the Black-Scholes equation fixes gamma on the boundary.
    gamma = 2 * sign * (0.04 * level - 0.05 * 100) / (0.2 * level) ** 2
    assert outside.gamma == approx(gamma, rel=1e-4 + 100 * distance)
    assert outside.delta == approx(
        sign * (1 - gamma * level * distance), abs=1e-7 + 100 * distance**2
    )
    assert 0 <= outside.vega + 1e-5 < 2e-5 + 2e3 * distance


def test_a_bermudan_that_is_exercised_today_has_the_greeks_of_its_payoff():
    assert greeks(Bermudan("put", 100, [0, 1]), Market(50, 0.05, 0.2)) == (
        -1,
        0,
        0,
        0,
        0,
    )


@pytest.mark.parametrize("vol", [0.12, 0.3, 1.5])
@pytest.mark.parametrize(
    ("option", "market"),
    [
        (American("put", [90, 100, 104], 0.5), Market(100, 0.05)),
        (American("call", [95, 120], 2), Market(100, 0.02, dividend_yield=0.04)),
        (American("call", [95, 110], 1), Market(100, 0.02, dividends=PAID)),
    ],
)
def test_newtons_method_recovers_the_vol(option, market, vol):
    quotes = price(option, replace(market, vol=vol), tol=1e-10).value
    assert implied_vol(quotes, option, market) == approx(vol, abs=1e-8)
