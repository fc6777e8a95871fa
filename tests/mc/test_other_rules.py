"""The naive bounds, brute force, the random tree, meshes and the Itô method."""

import math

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
    mc,
    trees,
)

MARKET, PUT, TRUE = (
    Market(36, 0.06, 0.2),
    Bermudan("put", 40, np.arange(1, 51) / 50),
    4.477811,
)
THREE_DATES = Bermudan("put", 40, [1 / 3, 2 / 3, 1])
PAYING = Market(36, 0.06, 0.3, 0.01, [CashDividend(0.5, 2), CashDividend(2 / 3, 1)])
PRICERS = [
    mc.best_fixed_date,
    mc.perfect_foresight,
    mc.nested_simulation,
    mc.iterative_ito,
    mc.price_bounds,
    trees.random_tree,
]


def test_the_best_fixed_date_is_the_best_european_option():
    best = cl.price(
        European("put", 40, np.array(PUT.dates)), Market(40, 0.06, 0.2)
    ).value.max()
    estimate = mc.best_fixed_date(PUT, Market(40, 0.06, 0.2), paths=40_000, rng=1)
    assert abs(estimate.value - best) < 4 * estimate.std_error


def test_foresight_without_interest_is_a_lookback_on_the_same_dates():
    market = Market(36, 0, 0.2)
    ours = mc.perfect_foresight(American("put", 40, 1), market, steps=10, rng=1)
    lookback = mc.price(
        cl.Lookback("put", 40, 1), market, steps=10, monitoring="discrete", rng=2
    )
    assert abs(ours.value - lookback.value) < 4 * math.hypot(
        ours.std_error, lookback.std_error
    )


@pytest.mark.parametrize("market", [MARKET, PAYING])
def test_brute_force_rises_to_the_price_as_branches_are_added(market):
    option = Bermudan("put", 40, [2 / 3, 1])
    few, many = (
        mc.nested_simulation(option, market, paths=40_000, branches=b, rng=1)
        for b in (1, 100)
    )
    assert few.value < many.value
    assert abs(many.value - cl.price(option, market).value) < 4 * many.std_error


def test_hopeless_runs_are_refused_with_their_cost():
    with pytest.raises(InputError, match=r"1e\+69 steps, or about 1e\+53 years"):
        mc.nested_simulation(PUT, MARKET)
    with pytest.raises(InputError, match=r"50 dates needs .*e\+86"):
        trees.random_tree(PUT, MARKET)
    with pytest.raises(InputError, match="limit"):
        mc.build_mesh(PUT, MARKET, nodes=10**4, paths=10**5)


@pytest.mark.parametrize("market", [MARKET, PAYING])
def test_the_random_tree_closes_in_from_both_sides(market):
    true = cl.price(THREE_DATES, market).value
    few, many = (
        trees.random_tree(THREE_DATES, market, branches=b, trees=n, rng=1)
        for b, n in ((3, 20_000), (20, 500))
    )
    assert few.lower.interval()[1] < true < few.upper.interval()[0]
    assert many.interval(0.99)[0] < true < many.interval(0.99)[1]
    assert many.upper.value - many.lower.value < (few.upper.value - few.lower.value) / 2


def test_on_one_date_the_random_tree_is_plain_simulation():
    lower, upper = trees.random_tree(
        Bermudan("put", 40, [1]), MARKET, trees=1000, rng=1
    )
    assert lower.value == pytest.approx(upper.value)
    assert abs(lower.value - 3.844308) < 4 * lower.std_error


@pytest.mark.parametrize("interpolation", ["linear", "cubic"])
@pytest.mark.parametrize("shared", [True, False])
def test_one_mesh_serves_several_spots(interpolation, shared):
    option = Bermudan("put", 40, np.arange(1, 11) / 10)
    mesh = mc.build_mesh(
        option,
        MARKET,
        paths=4000,
        interpolation=interpolation,
        shared_draws=shared,
        rng=1,
    )
    for spot in (34, 44):
        market = Market(spot, 0.06, 0.2)
        true = cl.price(option, market).value
        assert mc.follow_rule(
            mesh.rule, option, market, control=True, rng=1
        ).value == pytest.approx(true, abs=0.012)
        assert mesh.holding_today(spot) == pytest.approx(true, abs=0.12)


def test_linear_interpolation_compounds_at_second_order_and_a_spline_does_not():
    def error(intervals, interpolation):
        nodes = np.linspace(0, 160, intervals + 1)
        return (
            mc.one_step_mesh(
                PUT, MARKET, nodes=nodes, interpolation=interpolation
            ).holding_today(36)
            - TRUE
        )

    assert error(200, "linear") / error(400, "linear") == pytest.approx(4, abs=0.2)
    assert abs(error(200, "cubic")) < 3e-4


def test_a_one_step_mesh_for_a_call_with_dividends():
    call = American("call", 33, 1)
    value = mc.one_step_mesh(call, PAYING, steps=12, nodes=300).holding_today(36)
    assert value == pytest.approx(cl.price(call, PAYING, tol=1e-4).value, abs=3e-3)


def test_the_repaired_ito_method_is_within_one_percent():
    assert (
        0.99 * TRUE
        < mc.iterative_ito(PUT, MARKET, paths=10_000, rng=1).estimate.value
        < TRUE + 0.01
    )


def test_the_rounds_are_capped():
    with pytest.raises(cl.ConvergenceError, match="after 2 rounds"):
        mc.iterative_ito(THREE_DATES, MARKET, max_rounds=2, rng=1)


@pytest.mark.parametrize("pricer", PRICERS)
def test_limits_and_contracts(pricer):
    result = pricer(THREE_DATES, Market(36, 0.06, 0))
    estimate = result if isinstance(result, cl.Estimate) else result[0]
    assert estimate.value == pytest.approx(40 * math.exp(-0.02) - 36)
    with pytest.raises(cl.UnsupportedError, match=r"mc\.price"):
        # To a random tree, a European option is a Bermudan with one date.
        contract = cl.Asian if pricer is trees.random_tree else European
        pricer(contract("put", 40, 1), MARKET)


def test_bad_meshes_and_rules_are_named():
    mesh = mc.one_step_mesh(THREE_DATES, MARKET)
    with pytest.raises(InputError, match="increasing"):
        mc.build_mesh(PUT, MARKET, nodes=[30, 50, 40])
    with pytest.raises(InputError, match="spot"):
        mesh.holding_today(1000)
    with pytest.raises(InputError, match="51 dates"):
        mc.follow_rule(mesh.rule, PUT, MARKET)


def test_a_mesh_that_stops_short_of_the_strike_never_exercises_for_nothing():
    assert (
        mc.build_mesh(THREE_DATES, MARKET, nodes=[10, 20, 30], rng=1).rule.high.max()
        == 40
    )
