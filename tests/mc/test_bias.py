"""Steps chosen for a target, and multilevel Monte Carlo."""

import pickle

import numpy as np
import pytest
from scipy.stats import norm

import course_lib as cl
from course_lib import Estimate, European, Heston, Market, mc
from course_lib.mc.estimators.bias import parts_needed
from course_lib.mc.estimators.levels import best_sizes

PUT, MARKET = European("put", 40, 1), Market(36, 0.06, 0.2)
HARD = Market(100, 0, Heston(0.04, 0.5, 0.04, 1, -0.9))


@pytest.mark.parametrize(
    "bias",
    [
        lambda n: 1 / n,
        lambda n: 0.1 / n**0.5,
        lambda n: 5 / n**2,
        lambda n: 1 / n - 8 / 3 / n**2,  # No change at all from 2 parts to 4.
    ],
)
def test_the_chosen_parts_leave_a_small_bias_and_are_not_wasteful(bias):
    parts, _ = parts_needed(lambda n: Estimate(bias(2 * n) - bias(n), 0, 1, ""), 0.01)
    assert abs(bias(parts)) < 0.00401
    assert abs(bias(parts / 16)) > 0.004


def test_a_bias_that_does_not_fall_is_refused():
    with pytest.raises(cl.ConvergenceError, match="halving the steps"):
        parts_needed(lambda n: Estimate(1, 0, 1, ""), 0.01)


def test_a_target_takes_euler_past_the_bias_of_a_few_steps():
    put, settings = European("put", 100, 1), {"scheme": "euler", "rng": 1}
    true = cl.price(put, HARD).value
    fixed = mc.price(put, HARD, paths=10_000, steps=16, **settings)
    chosen = mc.price(put, HARD, target_error=fixed.std_error, **settings)
    assert abs(fixed - true) > 4 * fixed.std_error
    assert abs(chosen - true) < 2.5 * chosen.std_error


@pytest.mark.parametrize("goal", [{"target_error": 0.01}, {"relative_error": 0.01}])
def test_with_almost_no_noise_the_interval_still_covers(goal):
    call, market = European("call", 20, 1), Market(36, 0.1, 1e-6)
    low, high = mc.price(call, market, scheme="euler", rng=1, **goal).interval()
    assert low < cl.price(call, market).value < high < low + 0.4


def test_the_best_sizes_reach_the_error_and_beat_any_others():
    variances, costs = np.array([9.0, 1.0, 0.25]), np.array([1.0, 4.0, 16.0])
    assert best_sizes(variances, costs, 0.125).tolist() == [1344, 224, 56]


@pytest.mark.parametrize(("scheme", "decay"), [("euler", 2), ("milstein", 4)])
def test_the_corrections_variances_fall_at_twice_the_strong_order(scheme, decay):
    found = mc.multilevel(PUT, MARKET, target_error=4e-3, scheme=scheme, steps=1, rng=1)
    assert abs(found - 3.844308) < 3 * found.std_error <= 0.012
    *_, before, last = found.levels
    assert before.variance / last.variance == pytest.approx(decay, rel=0.25)
    assert found.paths == sum(level.samples for level in found.levels)
    assert pickle.loads(pickle.dumps(found)).levels == found.levels


def test_multilevel_under_heston_on_a_path():
    market = Market(100, 0.05, Heston(0.04, 2, 0.04, 0.3, -0.6))
    asian = cl.Asian("call", 100, 1, fixings=[0.3, 1])
    found = mc.multilevel(asian, market, target_error=0.03, rng=1)
    plain = mc.price(asian, market, paths=40_000, rng=2)
    assert abs(found - plain) < 3 * np.hypot(found.std_error, plain.std_error)


@pytest.mark.parametrize(
    ("option", "market", "settings", "words"),
    [
        (cl.American("put", 40, 1), MARKET, {}, "early exercise"),
        (PUT, Market(36, 0, 0.2, jumps=cl.MertonJumps(1, 0, 0.1)), {}, "jumps"),
        (PUT, MARKET, {"scheme": "exact"}, "no bias"),
        (PUT, MARKET, {"steps": 0}, "steps"),
        (PUT, MARKET, {"target_error": 1e-9}, "limit"),
    ],
)
def test_what_multilevel_refuses(option, market, settings, words):
    errors = cl.InputError, cl.UnsupportedError, cl.ConvergenceError
    with pytest.raises(errors, match=words):
        mc.multilevel(option, market, **{"target_error": 0.01, **settings})


def test_a_local_vol_that_takes_the_share_to_zero():
    # Brownian motion from 1, stopped at 0: reflection gives the put in closed form.
    market = Market(1, 0, cl.LocalVol(lambda spots, time: 1 / spots))
    true = norm.pdf(0) - (norm.pdf(2) - 2 * norm.cdf(-2))
    found = mc.price(European("put", 1, 1), market, target_error=2e-3, rng=1)
    assert abs(found - true) < 3 * found.std_error


def test_multilevel_under_a_local_vol():
    # Brownian motion that is five deviations from zero: Bachelier's formula.
    market = Market(1, 0, cl.LocalVol(lambda spots, time: 0.2 / spots))
    found = mc.multilevel(European("put", 1, 1), market, target_error=1e-3, rng=1)
    assert abs(found - 0.2 * norm.pdf(0)) < 3 * found.std_error


@pytest.mark.parametrize("kind", ["call", "put"])
def test_intervals_cover_when_only_a_path_or_two_ends_beyond_the_strike(kind):
    market = Market(100, 0, Heston(0.04, 1.5, 0.04, 0.7, 0))
    option = European(kind, 109, 0.014)
    true = cl.fourier.price(option, market, tol=1e-10)
    runs = [mc.price(option, market, paths=8192, steps=4, rng=n) for n in range(60)]
    assert all(abs(run - true) < 4 * run.std_error for run in runs)


@pytest.mark.parametrize(("strike", "seeds"), [(109, 10), (130, 1)])
def test_multilevel_meets_its_target_when_few_paths_or_none_pay(strike, seeds):
    market = Market(100, 0, Heston(0.04, 1.5, 0.04, 0.7, 0))
    call = European("call", strike, 0.014)
    true = cl.fourier.price(call, market, tol=1e-10)
    for seed in range(seeds):
        run = mc.multilevel(call, market, target_error=3e-4, rng=seed)
        assert abs(run - true) < 4 * run.std_error <= 4 * 3e-4
