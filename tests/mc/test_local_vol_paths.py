"""Barriers and extremes that are watched all the time, under a local vol."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from benchmarks.intervals import highest_of_stopped_motion
from course_lib import (
    Barrier,
    CashDividend,
    European,
    InputError,
    LocalVol,
    Lookback,
    Market,
    analytic,
    fd,
    mc,
)
from course_lib.contracts.barriers import KNOCKS

PLAIN = Market(100, 0.05, 0.25, 0.01)
SKEWED = replace(PLAIN, vol=LocalVol(lambda s, t: 0.25 * (100 / s) * (0.7 + t)))
WATCHED = [
    Barrier("call", 100, 1, 125, "up-and-out", rebate=3),
    Barrier("put", 100, 1, 85, "down-and-in", rebate=3),
    Lookback("call", 110, 1),
    Lookback("call", None, 1, extreme=90),
    Lookback("put", None, 1),
]


def brownian(vol):
    """A share that moves as a Brownian motion from 1, and stops at 0."""
    return Market(1, 0, LocalVol(lambda spots, time: vol / spots))


@pytest.mark.parametrize("option", WATCHED)
def test_a_constant_vol_is_exact_in_one_step(option):
    market = replace(PLAIN, vol=LocalVol(lambda spots, time: 0.25))
    found = mc.price(option, market, steps=1, rng=1)
    assert abs(found - analytic.price(option, PLAIN)) < 3 * found.std_error


@pytest.mark.parametrize("option", WATCHED)
def test_a_dividend_falls_between_bridges_as_under_black_scholes(option):
    plain = replace(PLAIN, dividends=[CashDividend(0.3, 8)])
    local = replace(plain, vol=LocalVol(lambda spots, time: 0.25))
    settings = {"paths": 2000, "steps": 4, "rng": 1, "variance_reduction": "none"}
    ours, theirs = (mc.price(option, m, **settings).value for m in (local, plain))
    assert ours == pytest.approx(theirs, rel=1e-12)


@pytest.mark.parametrize("knock", KNOCKS)
def test_barriers_agree_with_the_grid(knock):
    barrier = 85 if knock.startswith("down") else 120
    option = Barrier("put", 110, 1, barrier, knock, rebate=4)
    found = mc.price(option, SKEWED, paths=20_000, steps=50, rng=1)
    assert abs(found - fd.price(option, SKEWED, tol=1e-3)) < 3 * found.std_error


@pytest.mark.parametrize("method", [mc.price, mc.multilevel])
@pytest.mark.parametrize("kind", ["call", "put"])
def test_brownian_motion_has_its_known_extremes(method, kind):
    found = method(Lookback(kind, 1, 1), brownian(0.2), target_error=1e-3, rng=1)
    assert abs(found - 0.2 * 2 * norm.pdf(0)) < 3 * found.std_error


def test_the_bias_of_an_extreme_is_of_first_order():
    call, true = Lookback("call", 1, 1), highest_of_stopped_motion(0.3) - 1
    coarse, fine = (
        mc.price(call, brownian(0.3), steps=steps, variance_reduction="sobol", rng=1)
        for steps in (2, 8)
    )
    assert 3 < (coarse - true) / (fine - true) < 5


def test_a_huge_vol_near_zero_throws_no_path_far():
    paths = mc.simulate(brownian(1), np.linspace(0, 1, 26), paths=100_000, rng=1)
    assert paths.max() < 9  # eight deviations
    found = mc.price(Lookback("call", 1, 1), brownian(1), target_error=4e-3, rng=1)
    assert abs(found - (highest_of_stopped_motion(1) - 1)) < 3 * found.std_error


def test_a_steep_vol_has_a_small_bias_on_short_steps():
    market = Market(100, 0.03, LocalVol(lambda spots, time: 0.2 * (100 / spots) ** 4))
    found = mc.price(European("put", 80, 1), market, paths=20_000, steps=400, rng=1)
    # By the noncentral chi-squared formula.
    assert abs(found - 3.34116) < 3 * found.std_error


def test_a_long_step_keeps_a_high_vol_that_is_the_same_everywhere():
    market = Market(1, 0, LocalVol(lambda spots, time: 1.5))
    paths = mc.simulate(market, [4], paths=10_000, rng=1)
    assert np.log(paths).std() == pytest.approx(3, rel=0.03)


def test_with_no_vol_a_rebate_is_paid_when_the_forward_arrives():
    option = Barrier("call", 100, 1, 103, "up-and-out", rebate=1)
    market = Market(100, 0.05, LocalVol(lambda spots, time: 0.3 * (time > 0.9)))
    found = mc.price(option, market, paths=200, steps=3, rng=1)
    assert found.value == pytest.approx(100 / 103, rel=1e-12)


@pytest.mark.parametrize("option", WATCHED[1:3])
def test_steps_that_are_the_watching_dates_are_not_chosen_for_a_target(option):
    with pytest.raises(InputError, match="give steps"):
        mc.price(option, SKEWED, monitoring="discrete", target_error=0.1)
