"""Trees of a given size: lattices, induction, the closed sum, whole trees, Greeks."""

import math
import tracemalloc

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import course_lib
from course_lib import (
    American,
    Asian,
    Barrier,
    Bermudan,
    CashDividend,
    European,
    InputError,
    Lookback,
    Market,
    ProportionalDividend,
    UnsupportedError,
    analytic,
    trees,
)

LATTICES = ["crr", "equal-probability", "tian", "leisen-reimer"]
MARKET = Market(spot=36, rate=0.06, vol=0.2, dividend_yield=0.02)
PUT, EUROPEAN_PUT = American("put", 40, 1), European("put", 40, 1)
each_lattice = pytest.mark.parametrize("lattice", LATTICES)


def quantlib_price(option, engine, steps):
    today = ql.Settings.instance().evaluationDate = ql.Date(1, 1, 2021)
    days = ql.Actual360()
    curves = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, level, days))
        for level in (0.02, 0.06)
    )
    vol = ql.BlackVolTermStructureHandle(
        ql.BlackConstantVol(today, ql.NullCalendar(), 0.2, days)
    )
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(36)), *curves, vol
    )
    american = isinstance(option, American)
    exercise = (
        ql.AmericanExercise(today, today + 360)
        if american
        else ql.EuropeanExercise(today + 360)
    )
    theirs = ql.VanillaOption(
        ql.PlainVanillaPayoff(int(option.sign), option.strike), exercise
    )
    theirs.setPricingEngine(ql.BinomialVanillaEngine(process, engine, steps))
    return theirs.NPV()


@pytest.mark.parametrize("option", [PUT, European("call", 40, 1)])
@pytest.mark.parametrize(
    ("lattice", "engine"), [("tian", "tian"), ("leisen-reimer", "lr")]
)
def test_lattices_match_quantlibs(option, lattice, engine):
    ours = trees.price(option, MARKET, lattice=lattice, steps=25).value
    assert ours == pytest.approx(quantlib_price(option, engine, 25), abs=1e-10)


def test_crr_matches_a_recursion_over_every_path():
    dt = 1 / 9
    u = math.exp(0.2 * math.sqrt(dt))
    p = (math.exp(0.04 * dt) - 1 / u) / (u - 1 / u)

    def value(spot, left):
        held = left and math.exp(-0.06 * dt) * (
            p * value(spot * u, left - 1) + (1 - p) * value(spot / u, left - 1)
        )
        return max(held, 40 - spot)

    assert trees.price(PUT, MARKET, steps=9).value == pytest.approx(
        value(36, 9), abs=1e-12
    )


@each_lattice
@pytest.mark.parametrize(
    "market",
    [MARKET, Market(20, 0.06, 0.2), Market(39, 0.1, 0.02), Market(9, 0.02, 0.021, 0.2)],
)
def test_the_nodes_that_are_left_out_do_not_change_a_price(lattice, market):
    whole, banded = (
        function(American("put", 40, 5), market, lattice=lattice, steps=401).value
        for function in (trees.solve, trees.price)
    )
    assert banded == pytest.approx(whole, abs=1e-10)


def test_tian_matches_three_moments():
    tree = trees.solve(PUT, MARKET, lattice="tian", steps=1)
    for k in (1, 2, 3):
        moment = tree.probability * tree.up**k + (1 - tree.probability) * tree.down**k
        assert moment == pytest.approx(
            math.exp(0.04 * k + 0.02 * k * (k - 1)), rel=1e-13
        )


@each_lattice
@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize("strike", [1, 40, 900])
def test_the_closed_sum_equals_the_induction(lattice, kind, strike):
    option, settings = European(kind, strike, 1), {"lattice": lattice, "steps": 501}
    summed = trees.binomial_sum(option, MARKET, **settings).value
    assert summed == pytest.approx(
        trees.price(option, MARKET, **settings).value, abs=1e-9
    )


def test_the_closed_sum_takes_proportional_dividends():
    market = Market(36, 0.06, 0.2, dividends=[ProportionalDividend(0.3, 0.1)])
    summed = trees.binomial_sum(EUROPEAN_PUT, market, steps=10**7).value
    assert summed == pytest.approx(analytic.price(EUROPEAN_PUT, market).value, abs=1e-6)


@pytest.mark.parametrize(
    ("settings", "order"),
    [
        ({"lattice": "leisen-reimer"}, 2),
        ({"lattice": "equal-probability", "smoothing": True}, 1),
        ({"lattice": "crr", "smoothing": True}, 1),
    ],
)
def test_orders_of_convergence_and_their_extrapolation(settings, order):
    exact = analytic.price(EUROPEAN_PUT, MARKET).value
    coarse, fine = (
        trees.price(EUROPEAN_PUT, MARKET, steps=n, **settings).value - exact
        for n in (201, 1601)
    )
    assert math.log(coarse / fine, 8) == pytest.approx(order, abs=0.15)
    better = trees.price(EUROPEAN_PUT, MARKET, steps=201, extrapolate=True, **settings)
    assert abs(better.value - exact) < min(abs(coarse) / 10, better.error)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    lattice=st.sampled_from(LATTICES[1:]),
    steps=st.sampled_from([3, 15, 75, 375]),
    spot=st.floats(1, 1e4),
    vol=st.floats(1e-4, 3),
    rate=st.floats(-0.1, 0.3),
    dividend_yield=st.floats(-0.1, 0.3),
    expiry=st.floats(1e-4, 30),
)
def test_parity_and_the_order_of_the_styles(
    lattice, steps, spot, vol, rate, dividend_yield, expiry
):
    market = Market(spot, rate, vol, dividend_yield)

    def price(option):
        return trees.price(option, market, lattice=lattice, steps=steps).value

    share, cash = (
        spot * math.exp(-dividend_yield * expiry),
        100 * math.exp(-rate * expiry),
    )
    call, put, rounding = (
        price(European("call", 100, expiry)),
        price(European("put", 100, expiry)),
        1e-9 * (share + cash),
    )
    assert call - put == pytest.approx(share - cash, abs=rounding)
    bermudan = price(Bermudan("put", 100, [expiry / 3, expiry]))
    assert put - rounding <= bermudan <= price(American("put", 100, expiry)) + rounding


@each_lattice
@pytest.mark.parametrize(
    "option", [PUT, EUROPEAN_PUT, Bermudan("put", 40, [0.2, 0.6, 1])]
)
def test_a_whole_tree_has_the_same_root_and_its_hedge_replicates(lattice, option):
    tree = trees.solve(option, MARKET, lattice=lattice, steps=5)
    assert tree.value == pytest.approx(
        trees.price(option, MARKET, lattice=lattice, steps=5).value, abs=1e-12
    )
    for n in range(5):
        bank = (tree.held[n] - tree.shares[n] * tree.spots[n]) * math.exp(0.06 / 5)
        shares = tree.shares[n] * math.exp(0.02 / 5)
        assert_allclose(
            bank + shares * tree.spots[n + 1][1:], tree.values[n + 1][1:], atol=1e-12
        )
        assert_allclose(
            bank + shares * tree.spots[n + 1][:-1], tree.values[n + 1][:-1], atol=1e-12
        )
    assert any(level.any() for level in tree.exercised[:-1]) == (
        option is not EUROPEAN_PUT
    )


@each_lattice
@pytest.mark.parametrize("option", [PUT, European("call", 40, 1)])
def test_greeks(lattice, option):
    ours = trees.greeks(option, MARKET, lattice=lattice, steps=2000)
    assert_allclose(ours, course_lib.greeks(option, MARKET), rtol=4e-3)


def test_greeks_of_an_option_that_is_exercised_at_once():
    assert trees.greeks(PUT, Market(25, 0.06, 0.2)) == (-1, 0, 0, 0, 0)


def test_a_probability_outside_the_unit_interval_says_how_many_steps_will_do():
    market = Market(100, 0.2, 0.01)
    with pytest.raises(InputError, match="at least 400 steps"):
        trees.price(European("call", 100, 1), market, steps=399)
    assert trees.price(
        European("call", 100, 1), market, steps=400
    ).value == pytest.approx(18.126925)


@pytest.mark.parametrize("strike", [1e-6, 1e9])
def test_leisen_reimer_far_from_the_money(strike):
    option, market = European("put", strike, 0.01), Market(100, 0.05, 0.01)
    ours = trees.price(option, market, lattice="leisen-reimer", steps=10)
    assert "11 steps" in ours.method
    assert ours.value == pytest.approx(analytic.price(option, market).value, rel=1e-12)


def test_memory_grows_with_the_steps_and_not_with_their_square():
    trees.price(PUT, MARKET, steps=10)
    tracemalloc.start()
    value = trees.price(PUT, MARKET, steps=100_000).value
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30 * 100_000
    assert value == pytest.approx(course_lib.price(PUT, MARKET).value, abs=2e-5)


PAYING = Market(36, 0.06, 0.2, dividends=[CashDividend(0.5, 1)])


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: trees.price(PUT, MARKET, steps=0), InputError, "steps"),
        (
            lambda: trees.price(PUT, MARKET, lattice="tain"),
            InputError,
            "did you mean 'tian'",
        ),
        (lambda: trees.price(PUT, MARKET, tol=1e-3, steps=10), InputError, "not both"),
        (lambda: trees.price(PUT, MARKET, smoothing="no"), InputError, "True or False"),
        (lambda: trees.price(PUT, MARKET, steps=10**10), InputError, "limit"),
        (
            lambda: trees.price(PUT, Market(np.array([1, 2]), 0.1, 0.2)),
            InputError,
            "single number",
        ),
        (lambda: trees.solve(PUT, MARKET, steps=10**5), InputError, "GiB"),
        (
            lambda: trees.solve(Bermudan("put", 40, [0.3, 1]), MARKET),
            InputError,
            "0.3 does not",
        ),
        (lambda: trees.solve(PUT, PAYING), UnsupportedError, "trees.price"),
        (
            lambda: trees.greeks(PUT, Market(36, 0.06, 0)),
            UnsupportedError,
            "course_lib.greeks",
        ),
        (lambda: trees.binomial_sum(PUT, MARKET), UnsupportedError, "trees.price"),
        (
            lambda: trees.binomial_sum(EUROPEAN_PUT, PAYING),
            UnsupportedError,
            "trees.price",
        ),
        (
            lambda: trees.price(Asian("put", 40, 1), MARKET),
            UnsupportedError,
            "an average; use .*mc.price",
        ),
        (
            lambda: trees.price(Lookback("put", 40, 1), PAYING),
            UnsupportedError,
            "use mc.price",
        ),
        (
            lambda: trees.price(Barrier("put", 40, 1, 50, "up-and-out"), MARKET),
            UnsupportedError,
            "Barrier",
        ),
    ],
)
def test_refusals_name_their_cause(call, error, message):
    with pytest.raises(error, match=message):
        call()
