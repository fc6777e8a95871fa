from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from course_lib import (
    Asian,
    Barrier,
    European,
    InputError,
    Lookback,
    Market,
    UnitsWarning,
    fd,
    integral,
    price,
)
from course_lib.checks import KINDS
from course_lib.contracts.barriers import KNOCKS
from course_lib.fd.core.schemes import SCHEMES

MARKET = Market(100, 0.07, 0.25, 0.02)
BARRIERS = [
    Barrier(kind, 100, 1, 85 if "down" in knock else 120, knock, 2)
    for kind in KINDS
    for knock in KNOCKS
]
LOOKBACKS = [Lookback(kind, strike, 1) for kind in KINDS for strike in (None, 90, 110)]
ASIANS = [
    Asian(kind, strike, 1, average, fixings)
    for kind, strike in [("call", 100), ("put", 105), ("call", None)]
    for average in ("arithmetic", "geometric")
    for fixings in (None, [0, 0.3, 0.8])
]


@pytest.mark.parametrize("option", BARRIERS + LOOKBACKS + ASIANS, ids=repr)
def test_the_tolerance_is_met(option):
    assert fd.price(option, MARKET, tol=1e-5).value == approx(
        price(option, MARKET).value, abs=1e-5
    )


@pytest.mark.parametrize("option", [BARRIERS[0], LOOKBACKS[0], ASIANS[0]], ids=repr)
def test_second_order_on_fixed_grids(option):
    truth = price(option, MARKET).value
    errors = [
        fd.price(option, MARKET, space_steps=m, time_steps=m, rannacher=2).value - truth
        for m in (100, 400)
    ]
    assert np.log2(errors[0] / errors[1]) / 2 == approx(2, abs=0.2)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_scheme_prices_an_asian(scheme):
    assert fd.price(ASIANS[0], MARKET, scheme=scheme, tol=5e-3).value == approx(
        price(ASIANS[0], MARKET).value, abs=5e-3
    )


def test_a_grid_in_share_prices_is_refused():
    with pytest.raises(InputError, match="its own grid"):
        fd.price(ASIANS[0], MARKET, s_max=200)


@pytest.mark.filterwarnings("ignore::course_lib.UnitsWarning")
@pytest.mark.parametrize(
    "option", [Lookback("call", 48, 1), European("put", 48, 1)], ids=repr
)
@pytest.mark.parametrize(("vol", "tol"), [(8, 1e-4), (20, 5e-4)])
def test_the_tolerance_is_met_at_a_huge_variance(option, vol, tol):
    market = Market(50, 0.04, vol)
    assert fd.price(option, market, tol=tol).value == approx(
        price(option, market).value, abs=tol
    )


@pytest.mark.parametrize("dates", [[0.25, 0.5, 0.75, 1], [0.001, 0.6]])
@pytest.mark.parametrize("option", BARRIERS, ids=repr)
def test_a_barrier_that_is_watched_on_dates(option, dates):
    dated = replace(option, dates=dates)
    truth = integral.price(dated, MARKET, tol=1e-8).value
    assert fd.price(dated, MARKET, tol=1e-5).value == approx(truth, abs=1e-5)


def test_a_spot_past_a_dated_barrier_has_not_hit_it():
    dated = Barrier("call", 100, 1, 105, "down-and-out", dates=[0.5])
    truth = integral.price(dated, MARKET, tol=1e-8).value
    assert fd.price(dated, MARKET, tol=1e-5).value == approx(truth, abs=1e-5)
    assert fd.price(dated, MARKET, space_steps=400).value == approx(truth, abs=5e-3)


@pytest.mark.parametrize("past", [[96, 109], [300, 320]])
@pytest.mark.parametrize("option", [a for a in ASIANS if a.fixings], ids=repr)
def test_an_asian_with_past_fixings(option, past):
    seasoned = replace(option, past_fixings=past)
    truth = price(seasoned, MARKET).value
    assert fd.price(seasoned, MARKET, tol=1e-4).value == approx(truth, abs=1e-4)


def test_the_rebate_of_a_dated_barrier_waits_for_its_date():
    sure = Barrier("put", 100, 1, 1e9, "down-and-out", rebate=5, dates=[0.5, 1])
    # So large a vol takes most paths to the edge of the grid.
    with pytest.warns(UnitsWarning):
        market = Market(100, 0.1, 9.0)
    assert fd.price(sure, market, tol=1e-3).value == approx(5 * np.exp(-0.05), abs=1e-3)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("fixings", [(18.7, 22.3), (4, 5, 9, 12, 22.3)])
def test_an_asian_whose_fixings_are_years_of_high_vol_apart(kind, fixings):
    option = Asian(kind, 100, 22.3, fixings=fixings, past_fixings=(65, 138, 57))
    market = Market(102, 0.06, 1.4, 0.09)
    found, by_quadrature = fd.price(option, market, tol=1e-4), price(option, market)
    assert abs(found - by_quadrature) <= found.error <= 1e-4
