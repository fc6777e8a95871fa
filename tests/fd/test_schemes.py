"""The parts of a scheme, and the orders at which the whole converges."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from course_lib import (
    Barrier,
    CashDividend,
    European,
    InputError,
    Market,
    StabilityWarning,
    fd,
    greeks,
    price,
)
from course_lib.fd.core.operators import fitted_diffusion
from course_lib.fd.core.schemes import SCHEMES
from course_lib.fd.core.tridiagonal import empty_factors, factor, thomas_solve

CALL, MARKET = European("call", 100, 1), Market(100, 0.06, 0.3, 0.02)


def order_of(values):
    """From three results, each on twice the steps of the last."""
    return np.log2((values[0] - values[1]) / (values[1] - values[2]))


@pytest.mark.parametrize("scale", [1.0, 1e30, 1e-30])
def test_the_thomas_algorithm_solves_the_system(scale):
    lower, diagonal, upper, rhs = np.random.default_rng(0).uniform(-1, 1, (4, 30))
    matrix = fd.Tridiagonal(scale * lower, scale * (diagonal + 4), scale * upper)
    factors, solution = empty_factors(30), np.empty(30)
    factor(matrix, factors)
    thomas_solve(factors, rhs, solution)
    assert matrix.dense() @ solution == approx(rhs, rel=1e-12)


def test_an_operator_refuses_coefficients_that_do_not_fit_the_nodes():
    with pytest.raises(InputError, match="one value for each node"):
        fd.central_operator(np.arange(5.0), fd.Equation(np.ones(3), np.ones(5), 0.0))


@pytest.mark.parametrize(
    ("scheme", "order"),
    [(name, scheme.space_order) for name, scheme in SCHEMES.items()],
)
def test_order_in_space(scheme, order):
    # Upwinding's first-order error is in the drift, and needs a strong one to show.
    market = replace(MARKET, rate=0.3) if order == 1 else MARKET
    sizes = (200, 400, 800) if order == 1 else (40, 80, 160)
    values = [
        fd.price(
            CALL, market, scheme=scheme, space_steps=m, time_steps=2500, s_max=400
        ).value
        for m in sizes
    ]
    assert order_of(values) == approx(order, abs=0.25)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_order_in_time(scheme):
    values = [
        fd.price(CALL, MARKET, scheme=scheme, space_steps=40, time_steps=n).value
        for n in (160, 320, 640)
    ]
    assert order_of(values) == approx(2 if SCHEMES[scheme].theta == 0.5 else 1, abs=0.1)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_scheme_reaches_a_tolerance_with_dividends(scheme):
    market = replace(MARKET, dividends=[CashDividend(0.37, 4), CashDividend(0.8, 4)])
    result = fd.price(CALL, market, scheme=scheme, tol=2e-3)
    assert abs(result.value - price(CALL, market).value) <= result.error <= 2e-3


@pytest.mark.parametrize(
    "settings",
    [{"grid": grid} for grid in ("uniform", "log", "sinh", "shishkin")]
    + [{"equation": "heat"}, {"graded": True}],
)
def test_every_grid_gives_the_price_and_extrapolation_improves_it(settings):
    settings |= {"space_steps": 200, "smoothing": True, "rannacher": 2}
    plain, better = (
        fd.price(CALL, MARKET, **settings, extrapolate=flag) for flag in (False, True)
    )
    truth = price(CALL, MARKET).value
    assert plain.error is None and abs(plain.value - truth) < 5e-3
    assert abs(better.value - truth) < abs(plain.value - truth) / 5


def test_greeks_from_the_grid():
    solution, exact = (
        fd.solve(CALL, MARKET, space_steps=800, rannacher=2),
        greeks(CALL, MARKET),
    )
    found = [solution.value_at(100, of=name) for name in ("delta", "gamma", "theta")]
    assert found == approx(exact[:3], rel=2e-4)


def test_a_rannacher_start_stops_the_ringing():
    rough, damped = (
        fd.solve(CALL, MARKET, space_steps=800, time_steps=20, rannacher=n)
        for n in (0, 2)
    )
    assert rough.gamma[-1].min() < -0.1 and damped.gamma[-1, :400].min() > -1e-9


def test_fitting_removes_the_oscillations_of_a_dominant_drift():
    call, market = European("call", 1, 1), Market(1, 0.15, 0.01)
    central, fitted = (
        fd.solve(call, market, scheme=name, s_max=2, space_steps=200)
        for name in ("implicit", "fitted-implicit")
    )
    assert central.delta[-1].max() > 1.02 or central.delta[-1].min() < -0.02
    assert fitted.delta[-1].min() > -1e-12 and fitted.delta[-1, :150].max() < 1 + 1e-6


def test_the_fitting_factor_has_its_limits():
    found = fitted_diffusion(
        np.array([1, 1, 1, 1e-300, 0, 0]), np.array([0, 1e-12, 2, 2, -2, 0]), 1.0
    )
    assert found == approx([1, 1, 1 / np.tanh(1), 1, 1, 0], rel=1e-14)


def test_the_explicit_scheme_warns_and_blows_up_past_its_limit():
    call, market, grid = (
        European("call", 60, 1),
        Market(60, 0.05, 0.2),
        {"s_max": 100, "space_steps": 100},
    )
    with pytest.warns(StabilityWarning, match="at least 393"):
        assert (
            abs(fd.price(call, market, scheme="explicit", time_steps=100, **grid).value)
            > 1e10
        )
    stable = fd.problem(call, market, time_steps=393, **grid)
    assert fd.spectral_radius(fd.step_matrix(stable, "explicit")) < 1
    assert fd.solve_problem(stable, scheme="explicit").value_at(60) == approx(
        price(call, market).value, abs=0.01
    )


@pytest.mark.parametrize(
    ("scheme", "factor"),
    [("explicit", -3), ("implicit", 1 / 5), ("crank-nicolson", -1 / 3)],
)
def test_amplification_of_the_shortest_wave(scheme, factor):
    assert fd.amplification_factor(scheme, np.pi, diffusion=1) == approx(factor)


def test_a_boundary_of_ones_own_makes_a_barrier_option():
    problem = fd.problem(CALL, MARKET, s_max=150, space_steps=600, time_steps=400)
    solution = fd.solve_problem(
        replace(problem, upper=fd.Boundary(lambda tau: 0)), rannacher=2
    )
    truth = price(Barrier("call", 100, 1, 150, "up-and-out"), MARKET).value
    assert solution.value_at(100) == approx(truth, abs=0.01)


def test_a_price_keeps_two_levels_and_not_the_surface():
    fd.price(CALL, MARKET, space_steps=10)
    tracemalloc.start()
    fd.price(CALL, MARKET, space_steps=10_000, time_steps=1000)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 50 * 8 * 10_000


def test_a_spot_off_the_grid_is_refused():
    with pytest.raises(InputError, match="spot must lie on the grid"):
        fd.price(CALL, MARKET, s_max=90)


def test_reading_between_the_nodes_of_a_shishkin_grid_does_not_overshoot():
    call, market, nodes = (
        European("call", 1, 1),
        Market(1, 0.15, 0.01),
        fd.shishkin_grid(0, 10, 100, 1, 0.01),
    )
    solution, spots = (
        fd.solve(call, market, scheme="van-leer", grid=nodes),
        np.linspace(0.5, 1.5, 201),
    )
    assert solution.value_at(spots) == approx(
        price(call, replace(market, spot=spots)).value, abs=0.06
    )


def test_amplification_turns_a_wave_the_way_of_the_drift():
    found = fd.amplification_factor("explicit", np.pi / 2, diffusion=0.25, drift=0.3)
    assert found == approx(0.5 + 0.3j)


@pytest.mark.parametrize("way", [1, -1])
def test_the_limiter_takes_the_harmonic_mean_of_the_upwind_slopes(way):
    nodes, values = np.arange(5.0), np.array([0.0, 1, 3, 9, 12])[::way]
    equation = fd.Equation(np.zeros(5), np.full(5, float(way)), 0.0)
    change = fd.van_leer_operator(nodes, equation, values).dense() @ values
    # The faces are 9 - 4/2 and 3 - 3/2, from slopes of 6 and 3, and of 2 and 6.
    assert change[2] == approx(7 - 1.5)


def test_a_second_pass_of_the_limiter_keeps_second_order_in_time():
    market, grid = Market(100, 0.3, 0.05), {"space_steps": 60, "s_max": 200}
    values = [
        fd.price(
            CALL, replace(market, spot=75), scheme="van-leer", time_steps=n, **grid
        )
        for n in (80, 160, 320)
    ]
    assert order_of([float(value) for value in values]) > 1.7


def test_a_near_edge_allows_for_discounting_and_the_dividends_to_come():
    market = Market(100, 0.1, 0.1, dividends=[CashDividend(0.5, 10)])
    edge = fd.solve(CALL, market, s_max=170).values[-1, -1]
    assert edge == approx(170 - 10 * np.exp(-0.05) - 100 * np.exp(-0.1))
