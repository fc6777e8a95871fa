"""Options on several shares: inputs, formulas, quadrature, grids and Greeks."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import course_lib as cl
from course_lib import Basket, MultiMarket, analytic, fd, greeks, integral, price
from course_lib.analytic.two_shares import bivariate_cdf
from course_lib.integral.baskets.exponentials import cuts
from course_lib.numerics.factors import cholesky

PAIR = MultiMarket([100, 105], 0.05, [0.11, 0.16], 0.63, [0.06, 0.09])
TWINS = MultiMarket([100, 100], 0.05, 0.2, 0, 0.1)
MAX_CALL = Basket("call", 100, 3, on="max", dates=np.arange(1, 10) / 3)
ONE = cl.Market(100, 0.05, 0.11, 0.06)


@pytest.mark.parametrize(
    ("correlation", "words"),
    [
        ([[1, 0.5, 0], [0.4, 1, 0], [0, 0, 1]], r"\[0, 1\] is 0.5 and \[1, 0\] is 0.4"),
        (np.diag([1, 0.9, 1]), r"correlation\[1, 1\] must be 1"),
        (-0.6, "eigenvalue -0.2"),
        (1.2, "at most 1"),
        (np.eye(2), "3 × 3"),
        (np.full((3, 3), np.nan), r"correlation\[0, 0\]"),
    ],
)
def test_a_bad_correlation_is_refused_with_its_fault(correlation, words):
    with pytest.raises(cl.InputError, match=words):
        MultiMarket([1, 2, 3], 0.0, 0.2, correlation)


def test_what_does_not_fit_together_is_refused():
    with pytest.raises(cl.InputError, match="each of the 2 shares"):
        price(Basket("call", 1, 1, weights=[1, 1, 1]), PAIR)
    with pytest.warns(cl.UnitsWarning, match=r"vols\[1\]=20"):
        MultiMarket([1, 2], 0.0, [0.2, 20], 0)
    for door in (price, greeks, analytic.price, fd.price, fd.solve, cl.mc.price):
        for pair in ((MAX_CALL, ONE), (cl.European("put", 1, 1), PAIR)):
            with pytest.raises(cl.InputError, match="goes with a MultiMarket"):
                door(*pair)
    for door in (cl.trees.price, cl.fourier.price, cl.mc.regression_rule, fd.problem):
        with pytest.raises(cl.UnsupportedError, match=r"fd\.(price|solve)"):
            door(MAX_CALL, TWINS)
    for count, on in ((3, "max"), (40, "sum")):
        with pytest.raises(cl.UnsupportedError, match=r"mc\.price"):
            price(Basket("call", 1, 1, on), MultiMarket([1] * count, 0, 0.2, 0.3))
    with pytest.raises(cl.UnsupportedError, match="leave out s_max"):
        fd.price(MAX_CALL, TWINS, s_max=300)


@pytest.mark.parametrize(("h", "k"), [(0, 0), (0, -1), (0.3, 0), (-1, 2), (1, 0.5)])
def test_the_bivariate_normal_is_its_integral(h, k):
    wanted = quad(lambda z: norm.pdf(z) * norm.cdf((k + 0.6 * z) / 0.8), -10, h)[0]
    assert bivariate_cdf(h, k, -0.6) == pytest.approx(wanted, abs=1e-12)


@pytest.mark.parametrize("rho", [-1, -0.4, 0.63, 0.999999, 1])
@pytest.mark.parametrize("kind", ["call", "put"])
def test_the_formulas_agree_with_conditioning(kind, rho):
    market = replace(PAIR, correlation=rho)
    options = [Basket(kind, K, 0.5, on) for on in ("max", "min") for K in (0, 98)]
    for option in [*options, Basket(kind, 0, 2, weights=[-1, 1.1])]:
        exact = analytic.price(option, market)
        found = integral.price(option, market, tol=1e-9)
        assert abs(exact - found) <= exact.error + found.error


def test_known_values():
    # Haug's call on the worse of two, and QuantLib's ChoiBasketEngine.
    assert price(Basket("call", 98, 0.5, "min"), PAIR) == pytest.approx(
        2.9339, abs=5e-5
    )
    four = MultiMarket([25] * 4, 0, 0.4, 0.5)
    assert price(Basket("call", 100, 5), four) == pytest.approx(28.00737, abs=1e-4)
    for door in (price, fd.price):
        assert door(MAX_CALL, TWINS, tol=5e-3) == pytest.approx(13.9018, abs=5e-3)


def test_the_approximations_are_near_and_state_no_error():
    for rough, weights, strike in (
        (analytic.kirk, [1, -1], 2),
        (analytic.moment_matching, [0.5, 0.5], 100),
    ):
        option = Basket("put", strike, 1, weights=weights)
        assert 1e-7 < abs(rough(option, PAIR) - price(option, PAIR)) < 0.02
        assert rough(option, PAIR).error is None
        with pytest.raises(cl.UnsupportedError):
            analytic.price(option, PAIR)


def test_every_root_of_a_sum_of_exponentials_is_found():
    slopes, roots = np.arange(4.0), [0.5, 0.51, 7.0]
    amounts = np.poly(roots)[::-1] * np.exp(slopes**2 / 2)
    assert cuts(amounts, slopes)[1:-1] == pytest.approx(np.log(roots))


@pytest.mark.parametrize("rho", [-1, -0.3, 0.9, 1])
@pytest.mark.parametrize("second", [1, -0.5])
def test_a_share_split_in_two_changes_nothing(rho, second):
    correlation = np.array([[1, rho, 1], [rho, 1, rho], [1, rho, 1]])
    assert cholesky(correlation) @ cholesky(correlation).T == pytest.approx(correlation)
    split = MultiMarket([60, 105, 40], 0.05, [0.3, 0.2, 0.3], correlation)
    whole = MultiMarket([100, 105], 0.05, [0.3, 0.2], rho)
    strike = 110 + 105 * second
    three = price(Basket("put", strike, 2, weights=[1, second, 1]), split)
    two = price(Basket("put", strike, 2, weights=[1, second]), whole, tol=1e-9)
    assert abs(three - two) <= three.error + two.error


def test_a_bermudan_on_one_of_two_is_the_plain_one():
    dates = [0.3, 0.5, 1]
    option = Basket("call", 98, 1, weights=[1, 0], dates=dates)
    plain = cl.Bermudan("call", 98, dates)
    for door in (price, fd.price):
        assert door(option, PAIR, tol=2e-3) == pytest.approx(
            price(plain, ONE), abs=2e-3
        )
    found, wanted = greeks(option, PAIR), greeks(plain, ONE)
    firsts = [np.ravel(greek)[0] for greek in found]
    assert firsts == pytest.approx(list(wanted), rel=3e-3)


def test_exercise_today_and_certain_paths():
    deep = Basket("put", 400, 1, dates=[0, 0.5])
    rich = replace(PAIR, dividend_yields=0)
    assert price(deep, rich) == fd.price(deep, rich, tol=0.1) == 195
    assert greeks(deep, rich).delta == pytest.approx([-1, -1])
    still = MultiMarket([100, 90], 0.1, 0, 0)
    assert price(Basket("put", 200, 2, dates=[0.1]), still) == pytest.approx(
        200 * np.exp(-0.01) - 190
    )
    assert price(Basket("call", 90, 0, "max"), PAIR) == 15


def test_a_fixed_grid_is_of_second_order_and_solve_agrees():
    option = Basket("put", 98, 0.5, "min")
    prices = [fd.price(option, PAIR, space_steps=n, time_steps=n) for n in (30, 60)]
    coarse, fine = np.array(prices) - price(option, PAIR)
    assert coarse / fine == pytest.approx(4, abs=0.7)
    surface = fd.solve(option, PAIR, space_steps=30, time_steps=30)
    assert surface.value_at(100, 105) == pytest.approx(prices[0])


def test_the_max_call_is_exercised_on_both_sides_of_the_diagonal_but_not_on_it():
    solution = fd.solve(MAX_CALL, TWINS, space_steps=60, time_steps=36)
    dates = solution.exercised[solution.exercised.any(axis=(1, 2))]
    inner = dates[:, 8:-8, 8:-8]
    assert len(dates) == 8 and np.tril(inner).any() and np.triu(inner).any()
    assert not inner.diagonal(axis1=1, axis2=2).any()


def test_the_greeks_of_an_exchange_are_margrabes():
    market = MultiMarket([50, 90], 0.03, [0.3, 0.2], 0.4)
    found = greeks(Basket("call", 0, 1, weights=[2, -1]), market)
    vol = np.sqrt(0.09 + 0.04 - 2 * 0.4 * 0.06)
    d = np.log(100 / 90) / vol + vol / 2
    bend = 100 * norm.pdf(d) / vol
    assert found.delta == pytest.approx([2 * norm.cdf(d), -norm.cdf(d - vol)])
    gamma = bend * np.outer([1 / 50, -1 / 90], [1 / 50, -1 / 90])
    assert found.gamma == pytest.approx(gamma)
    assert found.vega == pytest.approx(bend * np.array([0.3 - 0.08, 0.2 - 0.12]))
    assert (found.theta, found.rho) == pytest.approx((-bend * vol**2 / 2, 0), abs=1e-5)
    assert list(found.to_frame()) == ["delta", "vega", "gamma_0", "gamma_1"]


def test_the_greeks_of_a_sum_of_three_are_differences_of_prices():
    option = Basket("put", 300, 1)
    market = MultiMarket([90, 100, 110], 0.04, [0.2, 0.3, 0.25], 0.4, 0.02)
    found = greeks(option, market)
    for field, move, greek in (
        ("spots", np.array([0, 0.1, 0]), found.delta[1] * 0.1),
        ("vols", np.array([0, 0, 1e-3]), found.vega[2] * 1e-3),
        ("rate", 1e-3, found.rho * 1e-3),
    ):
        up, down = (
            price(
                option, replace(market, **{field: getattr(market, field) + m}), tol=1e-7
            )
            for m in (move, -move)
        )
        assert (up - down) / 2 == pytest.approx(greek, rel=1e-4)
