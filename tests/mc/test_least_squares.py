"""Regression and its dual."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest

import course_lib as cl
from course_lib import (
    American,
    Bermudan,
    CashDividend,
    European,
    InputError,
    Market,
    ProportionalDividend,
    mc,
)
from course_lib.mc.early import regression, rules
from course_lib.mc.early.bases import basis_of
from course_lib.mc.early.between import WAIT
from course_lib.mc.early.exercise_dates import schedule_of

MARKET, TRUE = Market(36, 0.06, 0.2), 4.477811
with (
    Path(__file__).parents[1] / "data/cooney2005/table-6.1.correct.csv"
).open() as file:
    PUTS = [
        [float(row[k]) for k in ("spot", "maturity", "sigma", "bermudan_50_per_year")]
        for row in csv.DictReader(file)
    ]


def bermudan(kind, strike, expiry, dates):
    return Bermudan(kind, strike, np.arange(1, dates + 1) * expiry / dates)


PUT = bermudan("put", 40, 1, 50)


def test_the_worked_example_of_longstaff_and_schwartz():
    paths = [
        [1, 1.09, 1.08, 1.34], [1, 1.16, 1.26, 1.54], [1, 1.22, 1.07, 1.03],
        [1, 0.93, 0.97, 0.92], [1, 1.11, 1.56, 1.52], [1, 0.76, 0.77, 0.90],
        [1, 0.92, 0.84, 1.01], [1, 0.88, 1.22, 1.34],
    ]  # fmt: skip
    estimate = mc.least_squares(
        Bermudan("put", 1.1, [1, 2, 3]),
        Market(1, 0.06, 0.2),
        paths=8,
        in_sample=True,
        basis=lambda shares: [1, shares, shares**2],
        model=lambda times, count, rng: paths,
    )
    by_hand = (
        (0.17 + 0.34 + 0.18 + 0.22) * math.exp(-0.06) + 0.07 * math.exp(-0.18)
    ) / 8
    assert estimate.value == pytest.approx(by_hand)


@pytest.mark.parametrize(("spot", "expiry", "vol", "true"), PUTS)
def test_the_bounds_bracket_each_of_the_twenty_puts(spot, expiry, vol, true):
    option, market = (
        bermudan("put", 40, expiry, round(50 * expiry)),
        Market(spot, 0.06, vol),
    )
    bounds = mc.price_bounds(
        option,
        market,
        paths=20_000,
        outer_paths=40,
        inner_paths=200,
        rng=round(100 * true),
    )
    low, high = bounds.interval(0.999)
    assert low < true < high < low + 0.07


def test_the_dual_makes_up_what_a_poor_rule_loses():
    option = bermudan("put", 40, 1, 10)
    bounds = mc.price_bounds(
        option, MARKET, training_paths=4, outer_paths=2000, inner_paths=200, rng=1
    )
    true = cl.price(option, MARKET).value
    assert bounds.lower.value < true - 0.1
    assert true < bounds.upper.interval(0.99)[1] < true + 0.6


@pytest.mark.parametrize(
    "basis", ["powers", "log-powers", "laguerre", lambda s: [1, s, s**2, np.sqrt(s)]]
)
@pytest.mark.parametrize("settings", [{}, {"control": False}, {"in_sample": True}])
def test_each_basis_and_variant(basis, settings):
    estimate = mc.price(PUT, MARKET, paths=20_000, basis=basis, rng=1, **settings)
    assert abs(estimate.value - TRUE) < 4 * estimate.std_error < 0.06


def test_with_few_paths_the_price_is_high_in_sample_and_low_out_of_it():
    option = bermudan("put", 40, 1, 10)

    def mean(**settings):
        return np.mean(
            [
                mc.price(option, MARKET, degree=6, rng=s, **settings).value
                for s in range(40)
            ]
        )

    true = cl.price(option, MARKET).value
    assert (
        mean(paths=4000, training_paths=100, control=False) + 0.03
        < true
        < mean(paths=100, in_sample=True) - 0.1
    )


@pytest.mark.parametrize(
    ("option", "market"),
    [
        (bermudan("call", 100, 2, 12), Market(100, 0.03, 0.3, 0.08)),
        (bermudan("put", 100, 3, 12), Market(92, -0.01, 0.1, -0.03)),
        (
            bermudan("put", 100, 1, 8),
            Market(100, 0.08, 0.3, 0.01, [CashDividend(0.25, 4), CashDividend(0.6, 4)]),
        ),
        (
            bermudan("call", 90, 1, 8),
            Market(100, 0.03, 0.3, 0, [ProportionalDividend(0.55, 0.1)]),
        ),
        (bermudan("put", 10, 1, 8), Market(10, 0.05, 0.6, 0, [CashDividend(0.3, 8)])),
        (Bermudan("put", 40, [0, 0.5, 1]), Market(30, 0.06, 0.2)),
    ],
)
def test_yields_dividends_and_negative_rates(option, market):
    true = cl.price(option, market, tol=1e-4).value
    low, high = mc.price_bounds(
        option, market, paths=40_000, outer_paths=200, rng=1
    ).interval(0.999)
    assert 0.97 * true < low - 1e-4 < true < high + 1e-4 < 1.03 * true


@pytest.mark.parametrize("time", [0.37, 1.0])
def test_an_american_call_is_exercised_just_before_a_dividend(time):
    option, market = (
        American("call", 90, 1),
        Market(100, 0.03, 0.2, dividends=[CashDividend(time, 10)]),
    )
    estimate = mc.price(option, market, steps=4, rng=1)
    assert (
        abs(estimate.value - cl.price(option, market, tol=1e-3).value)
        < 4 * estimate.std_error
    )
    assert "as a Bermudan on 4 dates" in estimate.method


@pytest.mark.parametrize("vol", [0.2, 3.0])
def test_a_call_without_dividends_is_never_exercised(vol):
    option, market = bermudan("call", 40, 4, 10), Market(36, 0.06, vol)
    assert np.isinf(mc.regression_rule(option, market, rng=1).low).all()
    estimate = mc.price(option, market, rng=1)
    assert (
        abs(estimate.value - cl.price(European("call", 40, 4), market).value)
        < 4 * estimate.std_error + 1e-9
    )


def test_the_boundary_one_date_before_expiry_is_where_payoff_and_european_meet():
    edge = mc.regression_rule(Bermudan("put", 40, [0.5, 1]), MARKET, rng=1).high[1]
    assert 40 - edge == pytest.approx(
        cl.price(European("put", 40, 0.5), Market(edge, 0.06, 0.2)).value, abs=0.01
    )


@pytest.mark.parametrize("spot", [60, 75, 200])
def test_few_or_no_paths_in_the_money(spot):
    market = Market(spot, 0.06, 0.2)
    estimate = mc.price(PUT, market, paths=2000, rng=1)
    assert (
        0
        < estimate.value
        < 4 * estimate.std_error + 1.1 * cl.price(European("put", 40, 1), market).value
    )
    assert mc.price(PUT, market, paths=50, in_sample=True, rng=1).value < 0.2


@pytest.mark.parametrize(
    ("option", "market", "true"),
    [
        (American("put", 50, 0), Market(47, 0.03, 0.3), 3),
        (American("put", 50, 2), Market(0, 0.03, 0.3), 50),
        (American("call", 90, 30), Market(100, 0.08, 0, 0.04), 250 / 9),
        (Bermudan("put", 40, [0.5, 1]), Market(36, 0.06, 0), 40 * math.exp(-0.03) - 36),
        (
            Bermudan("put", 40, [0.5, 1]),
            Market(36, 0.06, 1e-12),
            40 * math.exp(-0.03) - 36,
        ),
        (American("call", 55, 2), Market(70, -0.04, 0.04), 15),
    ],
)
def test_limits(option, market, true):
    estimate = mc.price(option, market, paths=1000, rng=1)
    assert (estimate.value, estimate.std_error) == pytest.approx((true, 0), abs=1e-9)


def test_the_unit_of_money_does_not_matter():
    small, large = (
        mc.price(bermudan("put", 40 * u, 1, 5), Market(36 * u, 0.06, 0.2), rng=1)
        for u in (1, 1e180)
    )
    assert (large.value / 1e180, large.std_error / 1e180) == pytest.approx(
        (small.value, small.std_error), 1e-6
    )


def test_a_target_error_is_met():
    assert (
        0.008
        < mc.price(
            bermudan("put", 40, 1, 5), MARKET, target_error=0.01, rng=1
        ).std_error
        <= 0.01
    )


def test_a_model_with_a_second_factor_that_the_basis_can_use():
    # Each path keeps a vol that is drawn today, so the price is the mean of two
    # Black-Scholes ones.
    def model(times, paths, rng):
        vol, wait = rng.choice([0.1, 0.6], (paths, 1)), np.diff(times, prepend=0)
        moves = (0.06 - vol**2 / 2) * wait + vol * np.sqrt(wait) * rng.standard_normal(
            (paths, len(times))
        )
        return np.stack(
            np.broadcast_arrays(36 * np.exp(moves.cumsum(axis=1)), vol), axis=2
        )

    def basis(states):
        return [
            states[:, 0] ** i * states[:, 1] ** j for i in range(4) for j in range(2)
        ]

    option = bermudan("put", 40, 1, 5)
    true = np.mean(
        [cl.price(option, Market(36, 0.06, vol)).value for vol in (0.1, 0.6)]
    )
    own, blind = (
        mc.price(option, MARKET, model=model, basis=b, rng=1) for b in (basis, "powers")
    )
    assert abs(own.value - true) < 4 * own.std_error
    assert blind.value < own.value - 0.1


def test_a_repeated_basis_function_does_no_harm():
    schedule = schedule_of(Bermudan("put", 40, [0.5, 1]), MARKET)
    shares = mc.simulate(MARKET, [0, 0.5, 1], paths=500, rng=1).T
    once, twice = (
        regression.fitted_rule(
            shares, [1], schedule.payoff, basis_of(basis, None, schedule), WAIT
        )[1]
        for basis in (lambda s: [1, s], lambda s: [1, s, 2 * s, 0])
    )
    np.testing.assert_array_equal(once, twice)


def test_the_exercise_range_bridges_a_small_dip_and_ignores_a_stray_point():
    advantage = np.array([0.1, -2, 2, -0.1, 3, -1, -1])
    assert rules.exercise_range(np.arange(7.0), advantage) == (1.5, 4.75)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"steps": 10}, "own dates"),
        ({"basis": "hermite"}, "basis must be one of"),
        ({"basis": lambda s: s}, "basis must return"),
        ({"basis": lambda s: [1, s * np.nan]}, "basis must return"),
        ({"degree": 0}, "degree"),
        ({"control": "no"}, "control"),
        ({"bassis": "powers"}, "no setting 'bassis'"),
        ({"in_sample": True, "target_error": 0.1}, "in_sample"),
        ({"in_sample": True, "paths": 10**8}, "GiB"),
        ({"paths": 1e12}, "limit"),
        ({"model": lambda times, paths, rng: np.ones((len(times), paths))}, "shape"),
        ({"model": "heston"}, "model must be a function"),
        ({"variance_reduction": "sobol"}, "does not apply"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        mc.price(PUT, MARKET, **settings)


@pytest.mark.parametrize("vol", [0.099, 0.5])
def test_mirrored_growth_is_the_exponential_of_the_draws(vol):
    process = schedule_of(Bermudan("put", 40, [1, 2]), Market(36, 0.06, vol)).process
    growth = rules.draw_growth(np.random.default_rng(1), process, 0, 5000).T
    moves = vol * np.random.default_rng(1).standard_normal((5000, 2))
    for rows, sign in ((growth[::2], 1), (growth[1::2], -1)):
        np.testing.assert_allclose(
            rows, np.exp(0.06 - vol**2 / 2 + sign * moves), 1e-14
        )
