"""The steps of chapter 10's derivation, and the iteration that solves its equation."""

import math

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy.integrate import quad

from course_lib.integral.collocation import (
    Put,
    first_guess,
    pasting_errors,
    solve_boundary,
)
from course_lib.integral.nodes import collocation_nodes
from course_lib.integral.premium import income, log_boundaries

S, B, K, t, r, q, vol = sp.symbols("S B K t r q sigma", positive=True)
PUTS = [
    Put(0.06, 0.0, 0.2, 1.0, 1.0),
    Put(0.06, 0.04, 0.4, 1.0, 2.0),
    Put(0.03, 0.08, 0.3, 0.03 / 0.08, 0.5),
    Put(-0.01, -0.03, 0.1, 1.0, 1.0),
    Put(-0.01, -0.03, 0.1, 1 / 3, 1.0, -1.0),
]


def cdf(x):
    return (1 + sp.erf(x / sp.sqrt(2))) / 2


def d1(level):
    return (sp.log(S / level) + (r - q + vol**2 / 2) * t) / (vol * sp.sqrt(t))


def d2(level):
    return d1(level) - vol * sp.sqrt(t)


INCOME = r * K * sp.exp(-r * t) * cdf(-d2(B)) - q * S * sp.exp(-q * t) * cdf(-d1(B))
EUROPEAN = K * sp.exp(-r * t) * cdf(-d2(K)) - S * sp.exp(-q * t) * cdf(-d1(K))
FLUX = (
    (r * K / B - q) * sp.exp(-q * t - d1(B) ** 2 / 2) / (vol * sp.sqrt(2 * sp.pi * t))
)


def vanishes(expression):
    """To forty digits, at points with nothing special about them."""
    points = np.random.default_rng(0).integers(20, 100, (3, 7)).tolist()
    values = (zip((S, B, K, t, r, q, vol), p, strict=True) for p in points)
    return all(
        abs(expression.subs({s: sp.Rational(x, 101) for s, x in pairs}).evalf(50))
        < 1e-40
        for pairs in values
    )


def test_the_income_is_its_lognormal_mean():
    def share(z):
        return 0.9 * math.exp((0.06 - 0.04 - 0.08) * 0.7 + 0.4 * 0.7**0.5 * z)

    top = math.log(0.8 / share(0)) / (0.4 * 0.7**0.5)
    mean, _ = quad(lambda z: (0.06 - 0.04 * share(z)) * math.exp(-z * z / 2), -10, top)
    truth = math.exp(-0.06 * 0.7) * mean / math.sqrt(2 * math.pi)
    at = {S: 0.9, B: 0.8, K: 1, t: 0.7, r: 0.06, q: 0.04, vol: 0.4}
    assert float(INCOME.subs(at)) == approx(truth)
    assert income(PUTS[1], math.log(0.9), math.log(0.8), 0.7) == approx(truth)


def test_value_matching_gives_the_fixed_point_form():
    # What the fixed-point form leaves out sums to K - S.
    interest = r * K * sp.exp(-r * t)
    kept = S * cdf(d1(K)) - K * sp.exp(-r * t) * cdf(d2(K))
    rest = EUROPEAN - kept + sp.integrate(interest, (t, 0, t))
    assert vanishes((rest - (K - S)).subs(q, 0))
    assert vanishes((INCOME - interest + interest * cdf(d2(B))).subs(q, 0))


def test_delta_plus_one_is_the_left_side_less_the_right():
    dividends = q * sp.exp(-q * t)
    rest = EUROPEAN.diff(S) + 1 - sp.integrate(dividends, (t, 0, t))
    assert vanishes(rest - sp.exp(-q * t) * cdf(d1(K)))
    assert vanishes(INCOME.diff(S) + dividends - (dividends * cdf(d1(B)) - FLUX))


@pytest.mark.parametrize("put", PUTS[:4])
def test_smooth_pasting_brings_value_matching_between_the_nodes(put):
    nodes, tau = collocation_nodes(28), 0.77 * put.horizon
    depths = first_guess(put, nodes.times)
    assert solve_boundary(put, nodes, depths, 1e-8)
    numbers = {K: 1, r: put.r, q: put.q, vol: put.vol}
    paid, european = (
        sp.lambdify((S, B, t), f.subs(numbers), "math") for f in (INCOME, EUROPEAN)
    )

    def level(left):
        return math.exp(log_boundaries(put, nodes, depths, np.array([left])).item())

    spot = level(tau)
    gained, _ = quad(lambda u: paid(spot, level(tau - u), u), 0, tau, epsabs=1e-11)
    assert european(spot, 1, tau) + gained == approx(1 - spot, abs=1e-9)


@pytest.mark.parametrize("put", PUTS)
def test_the_jacobian_is_the_derivative_of_the_errors(put):
    nodes = collocation_nodes(6)
    depths = first_guess(put, nodes.times)
    slopes = [
        pasting_errors(put, nodes, depths + step)[:, -1]
        - pasting_errors(put, nodes, depths - step)[:, -1]
        for step in 1e-7 * np.eye(6)
    ]
    jacobian = pasting_errors(put, nodes, depths)[:, :-1]
    assert jacobian == approx(np.transpose(slopes) / 2e-7, rel=1e-5, abs=1e-6)
