import math
from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad
from scipy.stats import norm

from benchmarks.peer import finest_american_engine, quantlib_pricer
from course_lib import (
    American,
    Asian,
    Bermudan,
    CashDividend,
    European,
    Market,
    UnsupportedError,
    analytic,
    fd,
    integral,
    price,
)
from course_lib.numerics.chains import Chain


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize(
    "market",
    [
        Market(36, 0.06, 0.2, 0.03),
        Market(44, 0.03, 0.4, 0.08),
        Market(40, 0.1, 0.9, 0.1),
    ],
)
def test_american_prices_match_quantlibs_finest_scheme(kind, market):
    option = American(kind, 40, 2)
    theirs = quantlib_pricer(option, market, finest_american_engine)()
    assert integral.price(option, market, tol=1e-9).value == approx(theirs, abs=1e-8)


@pytest.mark.parametrize("spot", [30, 60, 92])
def test_two_exercise_boundaries_match_the_grid(spot):
    put, market = American("put", 100, 3), Market(spot, -0.01, 0.1, -0.03)
    assert integral.price(put, market).value == approx(
        fd.price(put, market, tol=1e-5).value, abs=1e-5
    )


def test_the_boundary_runs_from_the_strike_to_the_perpetual_one_with_smooth_pasting():
    put, market = American("put", 40, 200), Market(36, 0.06, 0.2)
    at_expiry, after_a_year, far_away = integral.exercise_boundary(
        put, market, [0, 1, 200]
    )
    assert (at_expiry, far_away) == approx((40, 30))
    spots = after_a_year + np.array([-0.01, 0.01, 0.02])
    time_value = (
        integral.price(
            American("put", 40, 1), Market(spots[1], 0.06, 0.2), tol=1e-10
        ).value
        - 40
        + spots[1]
    )
    assert time_value == approx(
        0.06 * 40 / (0.2 * after_a_year) ** 2 * 0.01**2, rel=0.01
    )


def expectation(function, market, time, kinks):
    """The discounted mean of function(S) at `time`, by SciPy's quadrature."""
    median, deviation = (
        market.spot * math.exp((market.rate - market.vol**2 / 2) * time),
        market.vol * time**0.5,
    )
    points = [math.log(kink / median) / deviation for kink in kinks]
    total, _ = quad(
        lambda z: function(median * math.exp(deviation * z)) * norm.pdf(z),
        -9,
        9,
        points=points,
        epsabs=1e-11,
        limit=200,
    )
    return math.exp(-market.rate * time) * total


def black_scholes(kind, spot, strike=100):
    return analytic.price(
        European(kind, strike, 0.5), Market(max(spot, 0), 0.05, 0.4)
    ).value


@pytest.mark.parametrize(
    ("option", "dividend", "on_the_date"),
    [
        (
            Bermudan("put", 100, [0.5, 1]),
            0,
            lambda s: max(100 - s, black_scholes("put", s)),
        ),
        (European("put", 100, 1), 70, lambda s: black_scholes("put", s - 70)),
        (
            American("call", 100, 1),
            7,
            lambda s: max(s - 100, black_scholes("call", s - 7)),
        ),
        (Bermudan("call", 100, [0.5, 1]), 7, lambda s: black_scholes("call", s - 7)),
        (
            Bermudan("put", 100, [0.5, 1]),
            70,
            lambda s: max(100 - max(s - 70, 0), black_scholes("put", s - 70)),
        ),
        (
            Asian("put", 100, 1, fixings=[0.5, 1]),
            0,
            lambda s: black_scholes("put", s, max(200 - s, 1e-9)) / 2,
        ),
    ],
)
def test_two_dates_are_one_integral(option, dividend, on_the_date):
    market = Market(100, 0.05, 0.4, dividends=[CashDividend(0.5, dividend)])
    truth = expectation(on_the_date, market, 0.5, [70, 200])
    assert integral.price(option, market, tol=1e-8).value == approx(truth, abs=2e-7)


def test_dates_a_moment_apart_count_as_one():
    market = Market(36, 0.06, 0.2)
    close, single = (
        Bermudan("put", 40, dates) for dates in ([0.5, 0.5 + 1e-9, 1], [0.5, 1])
    )
    assert integral.price(close, market).value == approx(
        integral.price(single, market).value, abs=1e-6
    )


@pytest.mark.parametrize("strike", [100, None])
@pytest.mark.parametrize(("vol", "expiry"), [(0.02, 1), (0.3, 1), (0.8, 4)])
def test_continuous_asians_match_vecers_equation(strike, vol, expiry):
    call, market = Asian("call", strike, expiry), Market(98, 0.06, vol, 0.02)
    assert integral.price(call, market).value == approx(
        fd.price(call, market, tol=2e-6).value, abs=3e-6
    )


def test_exercise_between_dividends_is_left_to_the_grid():
    with pytest.raises(UnsupportedError, match=r"fd\.price"):
        integral.price(
            American("put", 40, 1),
            Market(36, 0.06, 0.2, dividends=[CashDividend(0.5, 1)]),
        )


@pytest.mark.parametrize("tol", [None, 1e-3])
def test_rows_that_share_a_boundary_have_the_prices_that_they_have_alone(
    tol, monkeypatch
):
    monkeypatch.delattr(Chain, "by_row")
    rates = [(0.06, 0.0), (0.02, 0.05), (-0.01, -0.03)]
    rows = list(product(["put", "call"], [20.0, 90.0, 100.0, 300.0], rates))
    kinds, spots, pairs = zip(*rows, strict=True)
    r, q = np.transpose(pairs)
    chain = price(American(kinds, 100, 2), Market(spots, r, 0.1, q), tol=tol)
    for (kind, spot, (r, q)), value in zip(rows, chain, strict=True):
        alone = price(American(kind, 100, 2), Market(spot, r, 0.1, q), tol=tol)
        assert value == approx(alone.value, rel=0, abs=1e-13)
