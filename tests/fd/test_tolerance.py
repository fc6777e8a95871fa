"""Runs to a tolerance, in the places where it is hard to keep."""

import numpy as np
import pytest
from pytest import approx

from course_lib import (
    American,
    Barrier,
    Bermudan,
    CashDividend,
    Custom,
    Digital,
    European,
    Market,
    analytic,
    fd,
    integral,
)
from course_lib.fd.core.grids import even
from course_lib.fd.core.smoothing import cell_averages, crossings, cubic_averages
from course_lib.fd.reductions.share import share_reduction
from course_lib.trade.deal import deal_of

MARKET = Market(95, 0.05, 0.25)


def assert_true_to(truth, result, tol):
    assert abs(result.value - float(truth)) <= result.error + 1e-4 * tol
    assert result.error <= tol


def test_a_put_that_nested_grids_get_wrong():
    put, market = American("put", 40, 1.9001), Market(35.3403, 0.0669, 0.1743)
    assert fd.price(put, market, tol=1e-4).value == approx(4.840462, abs=1e-4)


@pytest.mark.parametrize("seed", range(30))
def test_a_spot_just_outside_the_exercise_region(seed):
    rng = np.random.default_rng(seed)
    rate, vol, expiry = rng.uniform([0.02, 0.1, 0.1], [0.12, 0.4, 8])
    put = American("put", 40, expiry)
    edge = integral.exercise_boundary(put, Market(40, rate, vol), expiry)
    market = Market(edge * (1 + 10 ** rng.uniform(-3.5, -1.5)), rate, vol)
    truth = integral.price(put, market, tol=1e-8)
    assert_true_to(truth, fd.price(put, market, tol=1e-4), 1e-4)


@pytest.mark.parametrize(
    "dates", [[1e-5, 1], [0, 0.5, 1], [0.22 * 21, 21], [0.5, 0.5001, 0.9999, 1]]
)
def test_awkward_exercise_dates(dates):
    put, market = Bermudan("put", 100, dates), Market(95, 0.11, 0.07)
    truth = integral.price(put, market, tol=1e-9)
    assert_true_to(truth, fd.price(put, market, tol=1e-5), 1e-5)


@pytest.mark.parametrize("time", [0.3, 1.0])
@pytest.mark.parametrize(
    "option",
    [American("call", 90, 1), European("put", 100, 1), Bermudan("put", 100, [0.3, 1])],
    ids=repr,
)
def test_a_dividend_on_a_date_or_between(option, time):
    market = Market(95, 0.05, 0.25, dividends=[CashDividend(time, 6)])
    truth = integral.price(option, market, tol=1e-9)
    assert_true_to(truth, fd.price(option, market, tol=1e-5), 1e-5)


@pytest.mark.parametrize("pays", ["cash", "asset"])
@pytest.mark.parametrize("kind", ["call", "put"])
def test_digitals(kind, pays):
    digital = Digital(kind, 100, 0.5, pays)
    result = fd.price(digital, MARKET, tol=1e-6)
    assert_true_to(analytic.price(digital, MARKET), result, 1e-6)


def test_payoffs_that_are_negative_or_grow_fast():
    market = Market(95, 0.05, 0.6)
    square, log = Custom(np.square, 2), Custom(lambda spot: np.log(spot / 95), 2)
    assert_true_to(95**2 * np.exp(0.82), fd.price(square, market, tol=1e-2), 1e-2)
    assert_true_to(-0.26 * np.exp(-0.1), fd.price(log, market, tol=1e-6), 1e-6)


@pytest.mark.parametrize("spot", [80, 95, 99.99])
def test_an_american_butterfly_is_held_until_its_peak(spot):
    butterfly = Custom(lambda s: np.maximum(10 - abs(s - 100), 0), 0.5, "american")
    market, until_peak = (
        Market(spot, 0.05, 0.25),
        Barrier("call", 90, 0.5, 100, "up-and-out", 10),
    )
    truth = analytic.price(until_peak, market)
    assert_true_to(truth, fd.price(butterfly, market, tol=1e-5), 1e-5)


@pytest.mark.parametrize("market", [MARKET, Market(95, 0.15, 0.02)])
def test_an_american_digital_pays_at_the_first_touch(market):
    digital = Custom(lambda spot: 1.0 * (spot > 100), 0.5, "american")
    truth = analytic.price(Barrier("call", 200, 0.5, 100, "up-and-out", 1), market)
    assert_true_to(truth, fd.price(digital, market, tol=1e-6), 1e-6)


def test_an_american_straddle_has_two_boundaries():
    straddle = Custom(lambda spot: abs(spot - 100), 1, "american")
    solution = fd.solve(straddle, Market(100, 0.06, 0.2, 0.06))
    assert np.count_nonzero(np.diff(solution.exercised[-1])) == 2
    assert solution.value_at(100) == approx(
        fd.price(straddle, Market(100, 0.06, 0.2, 0.06)).value, abs=5e-3
    )


@pytest.mark.parametrize(
    ("smoother", "within"), [(cell_averages, 2e-3), (cubic_averages, 1e-5)]
)
def test_smoothing_hides_where_a_jump_falls(smoother, within):
    nodes, errors = np.linspace(-3, 3, 61), []
    for place in np.linspace(0, 0.1, 7):
        step = smoother(lambda x, place=place: 1.0 * (x > place), nodes, [place])
        first_moment = 0.1 * (step * nodes)[nodes < 1.05].sum()
        errors.append(first_moment - (1.05**2 - place**2) / 2)
    assert np.ptp(errors) < within


def test_a_crossing_is_found_beside_a_kink_in_the_same_cell():
    found = crossings(
        lambda x: np.maximum(3.7 - x, 0), lambda x: 0 * x + 0.1, np.arange(8.0)
    )
    assert found == approx([3.6])


def test_no_node_survives_a_refinement():
    trade = deal_of(American("put", 100, 1), MARKET).trades[0]
    reduction = share_reduction(trade, tail=10, moving=False)
    coarse, fine = (reduction.on_grid(gaps, [4], even).nodes for gaps in (30, 60))
    assert np.abs(coarse[:, None] - fine).min() > np.diff(fine).min() / 3
