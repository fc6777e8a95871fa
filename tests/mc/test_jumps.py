"""Exact steps with jumps, and each contract under them."""

import math

import numpy as np
import pytest
from scipy import stats

import course_lib as cl
from course_lib import (
    American,
    Asian,
    Barrier,
    Bermudan,
    CashDividend,
    Digital,
    European,
    KouJumps,
    Market,
    MertonJumps,
    ProportionalDividend,
    mc,
)
from course_lib.mc.estimators.tails import tail_deviation
from course_lib.mc.jump_steps import gamma_draws, poisson_counts
from course_lib.trade.deal import deal_of

MERTON, KOU = MertonJumps(2, -0.15, 0.2), KouJumps(3, 0.3, 12, 5)
either = pytest.mark.parametrize("jumps", [MERTON, KOU], ids=["Merton", "Kou"])


def market(jumps, spot=100, **more):
    return Market(spot, 0.05, 0.15, 0.02, jumps=jumps, **more)


def assert_close(estimate, true):
    assert abs(estimate.value - float(true)) < 4 * estimate.std_error < 0.05 * true


@pytest.mark.parametrize("mean", [0.0, 1e-4, 0.7, 30, 1e5])
def test_counts_are_poisson_quantiles(mean):
    normals = np.linspace(-5.01, 5, 201)
    true = stats.poisson.ppf(stats.norm.cdf(normals), mean)
    np.testing.assert_array_equal(poisson_counts(mean, normals), true)


def test_sums_of_exponentials_are_gamma_quantiles():
    drawn = gamma_draws(np.array([0.0, 1, 5]), np.array([2.0, 0, 1]))
    true = [0, math.log(2), stats.gamma.ppf(stats.norm.cdf(1), 5)]
    np.testing.assert_allclose(drawn, true)


@either
@pytest.mark.parametrize(
    "settings", [{}, {"steps": 7}, {"variance_reduction": "sobol"}]
)
@pytest.mark.parametrize("option", [European("call", 110, 1), Digital("put", 80, 1)])
def test_any_steps_agree_with_the_transform(jumps, settings, option):
    estimate = mc.price(option, market(jumps), paths=2**15, rng=1, **settings)
    assert_close(estimate, cl.fourier.price(option, market(jumps)).value)


@either
def test_intervals_cover(jumps):
    put = European("put", 90, 0.5)
    true = cl.fourier.price(put, market(jumps)).value
    runs = (mc.price(put, market(jumps), paths=2000, rng=s) for s in range(300))
    assert (
        0.91 < np.mean([abs(r.value - true) < 1.96 * r.std_error for r in runs]) < 0.98
    )


def test_no_intensity_is_black_scholes_to_the_bit():
    put, none = European("put", 90, 1), market(MertonJumps(0, -0.1, 0.2))
    assert mc.price(put, none, rng=1).value == mc.price(put, market(None), rng=1).value


@either
def test_a_barrier_watched_at_expiry_alone_is_a_put_less_its_tail(jumps):
    def value(option):
        return cl.fourier.price(option, market(jumps)).value

    barrier = Barrier("put", 100, 1, 70, "down-and-out", rebate=2, dates=[1])
    tail = value(European("put", 70, 1)) + 28 * value(Digital("put", 70, 1))
    estimate = mc.price(barrier, market(jumps), rng=1)
    assert_close(estimate, value(European("put", 100, 1)) - tail)


def test_a_geometric_average_has_the_mean_that_the_exponent_gives():
    # A call struck near 0 is the average, in whose log a move at time t weighs 1 - t.
    weights = (np.arange(1000) + 0.5) / 1000
    growth = 2 * (math.exp(-0.15 + 0.02) - 1)
    from_jumps = 2 * np.expm1(-0.15 * weights + 0.02 * weights**2) - growth * weights
    exponent = (0.03 - 0.15**2 / 2) / 2 + 0.15**2 / 6 + from_jumps.mean()
    dividend = [ProportionalDividend(0.3, 0.5)]
    estimate = mc.price(
        Asian("call", 1e-9, 1, "geometric"),
        market(MERTON, dividends=dividend),
        paths=40_000,
        steps=20,
        rng=1,
    )
    assert_close(estimate, 100 * math.exp(exponent - 0.05) * 0.5**0.7)
    assert "trapezoid rule on 20 steps" in estimate.method


def test_a_seasoned_asian_against_paths_made_jump_by_jump():
    rng, shape = np.random.default_rng(2), (100_000, 2)
    moves = rng.normal(0.5 * (0.03 - 0.15**2 / 2), 0.15 * 0.5**0.5, shape)
    moves -= 0.5 * 3 * (0.3 * 12 / 11 + 0.7 * 5 / 6 - 1)
    counts = rng.poisson(1.5, shape)
    for n in range(counts.max()):
        rates = np.where(rng.random(shape) < 0.3, 12, -5)
        moves += (counts > n) * rng.exponential(size=shape) / rates
    average = (90 + 100 * np.exp(moves.cumsum(axis=1)).sum(axis=1)) / 3
    paid = math.exp(-0.05) * np.maximum(average - 100, 0)
    option = Asian("call", 100, 1, fixings=[0.5, 1], past_fixings=[90])
    estimate = mc.price(option, market(KOU), rng=1)
    error = math.hypot(estimate.std_error, stats.sem(paid))
    assert abs(estimate.value - paid.mean()) < 4 * error


@either
def test_two_exercise_dates_against_the_european_value_of_holding(jumps):
    halfway = mc.simulate(market(jumps), [0.5], paths=200_000, rng=3)[:, 0]
    spots = np.geomspace(halfway.min(), halfway.max(), 200)
    holding = cl.price(European("put", 120, 0.5), market(jumps, spots), tol=1e-5).value
    premium = np.maximum(120 - halfway - np.interp(halfway, spots, holding), 0).mean()
    true = cl.price(European("put", 120, 1), market(jumps)).value
    true += math.exp(-0.025) * premium
    bounds = mc.price_bounds(
        Bermudan("put", 120, [0.5, 1]), market(jumps), outer_paths=200, rng=1
    )
    low, high = bounds.interval(0.999)
    assert low < true < high < low + 0.5


def test_a_call_is_exercised_before_a_dividend():
    # The dividend takes the whole share, so the holder must act just before it.
    paying = market(MERTON, dividends=[CashDividend(0.5, 1e4)])
    estimate = mc.price(American("call", 120, 1), paying, steps=2, rng=1)
    assert_close(estimate, cl.price(European("call", 120, 0.5), market(MERTON)).value)


def test_a_strike_that_no_path_reaches_has_the_error_of_one_that_might():
    put, rare = European("put", 20, 0.1), market(MertonJumps(1e-5, -3, 0.1))
    estimate = mc.price(put, rare, paths=10_000, rng=1)
    assert estimate.value == 0 < cl.price(put, rare).value < estimate.std_error < 0.05


@pytest.mark.parametrize(
    "option",
    [European("call", 100, 1), American("call", 100, 1), Asian("put", None, 1)],
)
def test_an_infinite_variance_is_refused(option):
    with pytest.raises(cl.ConvergenceError, match="variance is infinite"):
        mc.price(option, market(KouJumps(1, 0.5, 1.5, 5)), paths=100, steps=2)


@pytest.mark.parametrize(
    "run",
    [
        lambda m: mc.one_step_mesh(American("put", 100, 1), m),
        lambda m: mc.iterative_ito(American("put", 100, 1), m),
    ],
)
def test_what_rests_on_black_scholes_is_refused(run):
    with pytest.raises(cl.UnsupportedError):
        run(market(MERTON))


def test_settings_that_rest_on_black_scholes_say_so():
    with pytest.raises(cl.InputError, match="no jumps"):
        mc.price(Bermudan("put", 100, [0.5, 1]), market(KOU), paths=100, control=True)
    with pytest.warns(cl.IgnoredSettingWarning, match="importance"):
        mc.price(European("put", 50, 1), market(KOU), variance_reduction="importance")


def test_a_call_without_dividends_is_never_exercised():
    call, jumpy = American("call", 100, 1), Market(100, 0.05, 0.3, jumps=MERTON)
    rule = mc.regression_rule(call, jumpy, steps=10, training_paths=2000, rng=1)
    assert np.isinf(rule.low).all()


def test_the_weight_of_a_tail_is_measured_by_the_second_moment():
    trade = deal_of(European("call", 100, 1), market(MERTON)).trades[0]
    excess = 2 * (math.exp(-0.3 + 0.08) - 2 * math.exp(-0.15 + 0.02) + 1)
    assert tail_deviation(trade) == pytest.approx(math.sqrt(0.15**2 + excess))
