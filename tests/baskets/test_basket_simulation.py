"""Simulation of several shares, against quadrature and against one integral."""

import tracemalloc

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from course_lib import Basket, InputError, Market, MultiMarket, mc, price

MAX_CALL = Basket("call", 100, 3, on="max", dates=np.arange(1, 10) / 3)
TWINS = MultiMarket([100, 100], 0.05, 0.2, 0, 0.1)
FOUR, CALL = MultiMarket([25] * 4, 0.03, 0.3, 0.5, 0.01), Basket("call", 100, 1)


def test_each_technique_is_right_and_helps():
    wanted, errors = price(CALL, FOUR), {}
    for name in ("none", "antithetic", "control-variate", "sobol-stepwise", "sobol"):
        found = mc.price(CALL, FOUR, paths=2**15, variance_reduction=name, rng=1)
        assert abs(found - wanted) < 4 * found.std_error
        errors[name] = found.std_error
    assert errors["control-variate"] < errors["none"] / 10
    assert errors["sobol"] < errors["sobol-stepwise"] < errors["antithetic"]


@pytest.mark.parametrize(
    ("option", "vol", "rho"),
    [
        (Basket("call", 400, 1), 0.2, 0.3),
        (Basket("put", 45, 1, "min"), 0.2, 0.8),
        (Basket("call", 100, 9, "max"), 1.2, 0.2),
        (Basket("put", -3, 1, weights=[1, -1]), 0.2, 0.9),
    ],
)
def test_error_bars_hold_for_far_strikes_and_wild_shares(option, vol, rho):
    market = MultiMarket([100, 90], 0.03, [vol, 0.8 * vol], rho)
    wanted = price(option, market, tol=1e-9)
    runs = [mc.price(option, market, paths=4000, rng=seed) for seed in range(30)]
    scores = [(run - wanted) / run.std_error for run in runs]
    assert abs(np.mean(scores)) < 0.8 and 0.5 < np.std(scores) < 1.6


def test_the_best_of_a_hundred_in_little_memory():
    market = MultiMarket([100] * 100, 0, 0.2, 0)
    wanted = quad(lambda s: 1 - norm.cdf(np.log(s / 100) / 0.2 + 0.1) ** 100, 150, 600)
    mc.price(Basket("call", 150, 1, "max"), market, paths=10, rng=1)
    tracemalloc.start()
    found = mc.price(Basket("call", 150, 1, "max"), market, paths=100_000, rng=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert abs(found - wanted[0]) < 4 * found.std_error
    # The draws alone would take 40 MB if they were kept.
    assert peak < 4e6 * mc.estimators.sampling.thread_count() + 5e6


@pytest.mark.parametrize(
    "option",
    [
        MAX_CALL,
        Basket("call", 80, 2, "min", dates=[0.5, 1, 1.5]),
        Basket("put", 5, 2, weights=[1, -1], dates=[0.5, 1, 1.5]),
    ],
)
def test_the_bounds_bracket_the_price_closely(option):
    sizes = {"paths": 30_000, "outer_paths": 200, "inner_paths": 200}
    low, high = mc.price_bounds(option, TWINS, rng=1, **sizes).interval(0.999)
    assert low < price(option, TWINS, tol=5e-3) < high < low + 0.35


def test_a_poor_basis_widens_the_gap_and_still_brackets():
    sizes = {"paths": 20_000, "outer_paths": 200, "inner_paths": 100}
    poor = mc.price_bounds(MAX_CALL, TWINS, basis=lambda s: [1], rng=1, **sizes)
    assert poor.lower < 13.6 and poor.upper > 13.9


def test_settings_are_used_or_refused():
    hedged, plain = (
        mc.price(MAX_CALL, TWINS, paths=10_000, control=c, rng=1) for c in (True, False)
    )
    assert hedged.std_error < plain.std_error / 2
    assert mc.price(CALL, FOUR, target_error=1e-3, rng=1).std_error <= 1e-3
    with pytest.raises(InputError, match="degree"):
        mc.price(CALL, FOUR, degree=2)
    with pytest.raises(InputError, match="function"):
        mc.price(MAX_CALL, TWINS, basis="laguerre")


def test_a_basis_function_gets_the_weighted_prices():
    def basis(holdings):
        top, other = holdings.max(axis=1) / 100, holdings.min(axis=1) / 100
        return [1, top, top**2, other, top * other]

    doubled = Basket("call", 100, 3, "max", [1, 2], MAX_CALL.dates)
    halved = MultiMarket([100, 50], 0.05, 0.2, 0, 0.1)
    plain, weighted = (
        mc.price(*pair, basis=basis, paths=4000, rng=1).value
        for pair in ((MAX_CALL, TWINS), (doubled, halved))
    )
    assert weighted == pytest.approx(plain)


def test_the_hedge_is_sized_so_that_it_helps_far_from_the_money():
    option = Basket("put", 70, 1, "min", dates=[0.25, 0.5, 0.75])
    market = MultiMarket([100] * 3, 0.05, 0.2, 0.95)
    hedged, plain = (mc.price(option, market, control=c, rng=1) for c in (None, False))
    assert hedged.std_error < 0.8 * plain.std_error
    assert abs(hedged - plain) < 4 * plain.std_error


def test_a_bermudan_basket_on_supplied_paths():
    def model(times, paths, rng):
        one = Market(100, 0.05, 0.2, 0.1)
        both = [mc.simulate(one, times, paths=paths, rng=rng) for _ in range(2)]
        return np.stack(both, axis=2)

    found = mc.price(MAX_CALL, TWINS, model=model, paths=40_000, rng=1)
    assert abs(found - price(MAX_CALL, TWINS, tol=5e-3)) < 4 * found.std_error
    with pytest.raises(InputError, match=r"shape \(2000, 10, 2\)"):
        mc.price(MAX_CALL, TWINS, paths=9, model=lambda *given: model(*given)[..., 0])


@pytest.mark.parametrize("strike", [100, 400])
def test_a_right_to_exercise_today_leaves_a_european_estimate(strike):
    market = MultiMarket([100, 90], 0.08, 0.2, 0.3)
    put = Basket("put", strike, 1, "min", dates=[0])
    found = mc.price(put, market, paths=4000, variance_reduction="antithetic", rng=1)
    assert abs(found - price(put, market)) < 4 * found.std_error
    assert found >= strike - 90
