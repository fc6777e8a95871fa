"""Digitals and custom payoffs on trees, against closed forms and sums over paths."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from course_lib import (
    American,
    Barrier,
    CashDividend,
    Custom,
    Digital,
    InputError,
    Market,
    UnsupportedError,
    analytic,
    trees,
)
from course_lib.trade.deal import deal_of
from course_lib.trees.lattices import LATTICES
from course_lib.trees.schedule import even_runs
from course_lib.trees.stages import place_stages
from course_lib.trees.valuation import value_stages

MARKET = Market(spot=36, rate=0.06, vol=0.2, dividend_yield=0.01)
DIGITAL = Digital("call", 40, 1)


def butterfly(spots):
    return np.maximum(4 - abs(spots - 40), 0)


def assert_within(result, truth, tol):
    assert abs(result.value - truth) <= result.error + 1e-12
    assert result.error <= tol


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize("pays", ["cash", "asset"])
def test_digitals_to_a_tolerance(kind, pays):
    option = Digital(kind, 40, 1, pays)
    truth = analytic.price(option, MARKET).value
    assert_within(trees.price(option, MARKET, tol=1e-5 * truth), truth, 1e-5 * truth)


def worst_errors(**settings):
    """The envelope of the digital's error, near 200 steps and near 16 times as many."""
    truth = analytic.price(DIGITAL, MARKET).value
    return np.array(
        [
            max(
                abs(trees.price(DIGITAL, MARKET, steps=n, **settings).value - truth)
                for n in counts
            )
            for counts in (range(200, 260), range(3200, 3500, 5))
        ]
    )


def test_a_jump_costs_half_an_order_unless_it_is_smoothed_or_straddled():
    plain, straddled = worst_errors(), worst_errors(lattice="leisen-reimer")
    assert math.log(plain[0] / plain[1], 16) == pytest.approx(0.5, abs=0.1)
    assert math.log(straddled[0] / straddled[1], 16) == pytest.approx(2, abs=0.1)
    assert np.all(worst_errors(smoothing=True) < plain / 50)


def test_a_digital_at_the_forward_has_the_same_sawtooth_on_every_tree():
    option, market = Digital("call", 100, 0.05), Market(100, 0.02, 0.2)
    truth = analytic.price(option, market).value
    assert_within(trees.price(option, market, tol=1e-7), truth, 1e-7)


@pytest.mark.parametrize("smoothed", [0, 1, 2, 4])
def test_smoothing_keeps_the_value_of_a_forward(smoothed):
    trade = deal_of(Custom(lambda spots: spots - 40, 1), MARKET).trades[0]
    stages = place_stages(even_runs(trade.dates, 3), trade, LATTICES["crr"])
    row = value_stages(stages, trade, smoothed)
    assert_allclose(row.values, row.spots * math.exp(-0.01) - 40 * math.exp(-0.06))


def test_a_node_on_the_strike_gets_half():
    option, market = Digital("call", 100, 1), Market(100, 0.05, 0.3)
    tree = trees.solve(option, market, steps=6)
    chances = stats.binom.pmf(range(3, 7), 6, tree.probability)
    expected = math.exp(-0.05) * (chances.sum() - chances[0] / 2)
    assert_allclose([tree.value, trees.price(option, market, steps=6).value], expected)


def test_a_dividend_at_expiry_moves_a_digitals_strike():
    paying = Market(36, 0.06, 0.2, 0.01, [CashDividend(1, 2)])
    truth = analytic.price(Digital("call", 42, 1), MARKET).value
    assert_within(trees.price(DIGITAL, paying, tol=1e-5), truth, 1e-5)


@pytest.mark.parametrize("power", [-4, 4])
def test_a_payoff_that_grows_in_a_tail(power):
    option = Custom(lambda spots: spots**power, expiry=4)
    truth = math.exp(4 * (0.05 * power + 0.18 * power * (power - 1) - 0.05))
    result = trees.price(option, Market(1, 0.05, 0.6), tol=1e-3 * truth)
    assert_within(result, truth, 1e-3 * truth)


def test_a_negative_payoff_is_owed_and_need_not_exist_at_zero():
    option = Custom(lambda spots: np.log(spots / 50), expiry=1)
    truth = math.exp(-0.06) * (math.log(36 / 50) + 0.03)
    assert_within(trees.price(option, MARKET, tol=1e-6), truth, 1e-6)


@pytest.mark.parametrize("payoff", [butterfly, lambda spots: -abs(spots - 40)])
def test_any_american_payoff_matches_a_recursion_over_every_path(payoff):
    u = math.exp(0.2 / 3)
    p = (math.exp(0.05 / 9) - 1 / u) / (u - 1 / u)

    def value(spot, left):
        if not left:
            return payoff(spot)
        mean = p * value(spot * u, left - 1) + (1 - p) * value(spot / u, left - 1)
        return max(math.exp(-0.06 / 9) * mean, payoff(spot))

    option = Custom(payoff, 1, "american")
    ours = [f(option, MARKET, steps=9).value for f in (trees.price, trees.solve)]
    assert_allclose(ours, value(36, 9))


@pytest.mark.parametrize("settings", [{"steps": 100, "smoothing": True}, {"tol": 1e-3}])
def test_a_put_written_by_hand_is_a_put(settings):
    by_hand = Custom(lambda spots: np.maximum(40 - spots, 0), 1, "american")
    ours, put = (
        trees.price(option, MARKET, **settings).value
        for option in (by_hand, American("put", 40, 1))
    )
    assert ours == pytest.approx(put, abs=1e-4)


@pytest.mark.parametrize("spot", [36, 39.95])
def test_an_american_butterfly_below_its_peak_is_a_capped_call(spot):
    market = Market(spot, 0.06, 0.2)
    truth = analytic.price(Barrier("call", 36, 1, 40, "up-and-out", 4), market).value
    result = trees.price(Custom(butterfly, 1, "american"), market, tol=3e-4)
    assert_within(result, truth, 3e-4)


def test_a_payment_on_touching_a_lower_level():
    option = Custom(lambda spots: spots <= 33, 1, "american")
    truth = analytic.price(Barrier("put", 20, 1, 33, "down-and-out", 1), MARKET).value
    assert_within(trees.price(option, MARKET, tol=2e-4), truth, 2e-4)


def test_greeks_of_a_digital_and_of_a_payoff_that_is_taken_at_once():
    exact = analytic.greeks(DIGITAL, MARKET)
    assert_allclose(trees.greeks(DIGITAL, MARKET, steps=4000), exact, rtol=0.03)
    concave = Custom(np.sqrt, 1, "american")
    ours = trees.greeks(concave, MARKET, steps=50)
    assert_allclose(ours, [1 / 12, -1 / 864, 0, 0, 0], rtol=1e-5)


def test_a_random_tree_brackets_a_negative_payoff():
    # A short forward loses by waiting, so it is closed today.
    option = Custom(lambda spots: 30 - spots, 1, "american")
    low, high = trees.random_tree(option, MARKET, branches=20, rng=1).interval()
    assert -6.5 < low <= -6 <= high < -5.5


def test_refusals_name_their_cause():
    with pytest.raises(UnsupportedError, match="3 kinks"):
        trees.price(Custom(butterfly, 1), MARKET, lattice="leisen-reimer")
    with pytest.raises(UnsupportedError, match="calls and puts"):
        trees.binomial_sum(DIGITAL, MARKET)
    with pytest.raises(InputError, match="payoff must be finite"):
        trees.price(Custom(lambda spots: np.sqrt(spots - 30), 1), MARKET)
