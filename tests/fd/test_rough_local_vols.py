"""A local vol with steps, corners or a short event is priced within tol, or refused."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from benchmarks.local_vols import random_local_vol
from course_lib import (
    Barrier,
    ConvergenceError,
    European,
    InputError,
    LocalVol,
    Market,
    MertonJumps,
    UnitsWarning,
    fd,
    mc,
    price,
)
from course_lib.calibration import forward_prices

PUT = European("put", 105, 2)
# Functions of time, each with the integral of its square up to the expiry.
TIMED = {
    "a step": (lambda time: 0.4 if time < 0.77 else 0.1, 0.77 * 0.16 + 1.23 * 0.01),
    "one day": (lambda time: 0.1 + (0.3 < time < 0.3 + 1 / 365), 0.02 + 1.2 / 365),
    "a brief start": (lambda time: 0.3 * (time < 0.02), 0.09 * 0.02),
    "a late start": (lambda time: 0.3 * (time > 1.9), 0.09 * 0.1),
    "a smooth peak": (
        lambda time: np.sqrt(0.01 + np.exp(-(((time - 0.9) / 0.002) ** 2))),
        0.02 + 0.002 * np.sqrt(np.pi),
    ),
}


def markets(name):
    function, variance = TIMED[name]
    local = Market(100, 0.03, LocalVol(lambda spots, time: function(time)))
    return local, replace(local, vol=np.sqrt(variance / 2))


@pytest.mark.parametrize("method", [price, forward_prices])
@pytest.mark.parametrize("name", TIMED)
def test_a_vol_of_time_alone_acts_by_its_total_variance(name, method):
    local, constant = markets(name)
    assert method(PUT, local, tol=1e-4) == approx(price(PUT, constant), abs=1e-4)


@pytest.mark.parametrize("jumps", [None, MertonJumps(0.5, -0.05, 0.05)])
def test_paths_do_not_step_over_an_event(jumps):
    local, constant = (replace(market, jumps=jumps) for market in markets("one day"))
    found = mc.price(PUT, local, paths=100_000, steps=2, rng=1)
    assert found == approx(price(PUT, constant), abs=3 * found.std_error)


def test_a_knock_in_sees_an_event():
    local, constant = (replace(market, rate=0) for market in markets("one day"))
    option = Barrier("put", 105, 2, 90, "down-and-in")
    assert price(option, local, tol=1e-3) == approx(price(option, constant), abs=1e-3)


def test_breaks_are_found_where_they_are_and_nowhere_else():
    def breaks(function):
        return LocalVol.surveyed_in_time(LocalVol(function), 100, 0.0, 1).breaks

    assert breaks(lambda spots, time: 0.2 + 0.1 * np.exp(-3 * time) * 100 / spots) == ()
    lines = breaks(lambda spots, time: np.interp(time, [0.25, 0.6], [0.2, 0.3]))
    assert lines == approx((0.25, 0.6), abs=1e-7)
    weekly = breaks(lambda spots, time: 0.2 + 0.1 * (int(52 * time) % 3))
    assert weekly == approx(np.arange(1, 52) / 52, abs=1e-10)


def test_noise_in_time_is_refused(monkeypatch):
    monkeypatch.setattr("course_lib.models.vol_survey._MOST_PERIODS", 20)
    rng = np.random.default_rng(1)
    with pytest.raises(InputError, match="rough all over"):
        price(PUT, Market(100, 0, LocalVol(lambda spots, time: rng.random())))


@pytest.mark.parametrize("seed", [4, 9, 14])
def test_a_table_by_spot_and_time_meets_collocation(seed):
    option, market, true = random_local_vol(seed)
    tol = 1e-5 * market.spot
    assert true.error < tol / 10
    assert price(option, market, tol=tol) == approx(true.value, abs=tol)


def test_a_share_that_stops_at_a_level_is_a_barrier_with_a_rebate():
    market = Market(100, 0, LocalVol(lambda spots, time: np.where(spots < 87, 0, 0.3)))
    stopped = Barrier("put", 105, 2, 87, "down-and-out", rebate=105 - 87)
    true = price(stopped, replace(market, vol=0.3))
    assert price(PUT, market) == approx(true, abs=1e-4)
    with pytest.raises(ConvergenceError, match="jumps at 87"):
        forward_prices(PUT, market)


@pytest.mark.parametrize(
    "function",
    [
        lambda spots, time: np.where(spots < 90 + time, 0.4, 0.2),
        lambda spots, time: np.where(spots < 90, 0, 0.2),
    ],
)
def test_a_jump_that_no_node_can_follow_needs_a_grid_of_your_own(function):
    market = Market(100, 0.03, LocalVol(function))
    with pytest.raises(ConvergenceError, match="jump near a spot of 90"):
        price(PUT, market)
    assert fd.price(PUT, market, space_steps=100, time_steps=10).error is None


def dip(width):
    def vol(spots, time):
        return 0.25 - 0.2 * np.exp(-(((spots - 120) / width) ** 2))

    return Market(100, 0.03, LocalVol(vol))


@pytest.mark.parametrize("method", [price, forward_prices])
def test_a_loose_tolerance_does_not_step_over_a_narrow_dip(method):
    call, market = European("call", 100, 1), dip(0.5)
    true = fd.price(call, market, space_steps=8000, time_steps=200, rannacher=2)
    assert price(call, replace(market, vol=0.25)) - true > 0.2
    assert method(call, market, tol=0.02) == approx(true, abs=0.02)


def test_a_dip_that_is_narrower_still_is_resolved_or_refused():
    call, market = European("call", 100, 1), dip(0.1)
    true = fd.price(call, market, space_steps=40_000, time_steps=100, rannacher=2)
    assert price(call, market, tol=0.01) == approx(true, abs=0.01)
    with pytest.raises(ConvergenceError, match="too narrow"):
        forward_prices(call, market, tol=0.01)


@pytest.mark.parametrize("method", [price, forward_prices])
def test_a_vol_in_percent_gets_a_warning(method):
    market = Market(100, 0.03, LocalVol(lambda spots, time: 20))
    with pytest.warns(UnitsWarning, match="did you mean 0.20"):
        method(European("put", 100, 0.01), market, tol=0.1)


def test_the_forward_equation_leaves_out_missing_rows_on_request():
    local, constant = markets("a step")
    puts = replace(PUT, strike=[np.nan, 105])
    found = forward_prices(puts, local, tol=1e-3, on_error="nan").value
    assert np.isnan(found[0]) and found[1] == approx(price(PUT, constant), abs=1e-3)
    assert forward_prices(replace(PUT, strike=[]), local).value.shape == (0,)
