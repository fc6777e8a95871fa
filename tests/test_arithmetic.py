"""The stand-ins for library routines that compiled loops use."""

import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from course_lib.compiler import compiled
from course_lib.compiler.exponential import exp, expm1, log
from course_lib.numerics.elimination import solve_in_place
from course_lib.numerics.normal import mills_ratio, normal_cdf


@compiled
def along(which, x):
    values = np.empty((5, len(x)))
    for i in range(len(x)):
        values[0, i], values[1, i], values[2, i] = exp(x[i]), expm1(x[i]), log(x[i])
        values[3, i], values[4, i] = normal_cdf(x[i]), mills_ratio(x[i])
    return values[which]


def in_a_kernel(function, x):
    which = [exp, expm1, log, normal_cdf, mills_ratio].index(function)
    return along(which, np.array(x, float, ndmin=1))


@given(st.floats(-700, 700) | st.floats(-1, 1))
def test_exp_is_as_good_as_its_argument(x):
    rounding = 4e-16 * max(abs(x), 1)
    assert_allclose(in_a_kernel(exp, x), math.exp(x), rtol=rounding)
    assert_allclose(
        in_a_kernel(expm1, x), math.expm1(x), rtol=2 * rounding, atol=1e-320
    )


@pytest.mark.parametrize("x", [-710.0, -1e6, -math.inf])
def test_exp_dies_away(x):
    assert (in_a_kernel(exp, x), in_a_kernel(expm1, x)) == (0, -1)
    assert in_a_kernel(exp, -x) > 1e307


def test_log_is_right_to_rounding_from_the_least_float_to_the_greatest():
    near_one = 1 + np.outer([-0.5, 1], np.geomspace(1e-16, 1, 500)).ravel()
    x = np.concatenate([np.geomspace(5e-324, 1e308, 5000), near_one])
    assert_allclose(in_a_kernel(log, x), np.log(x), rtol=5e-16)
    ends = [0.0, -0.0, np.inf, -1.0, -np.inf]
    assert_allclose(in_a_kernel(log, ends), [-np.inf, -np.inf, np.inf, np.nan, np.nan])


def test_the_normal_distribution_keeps_its_digits_far_into_the_tail():
    x = np.append(np.linspace(-37, 9, 400), np.linspace(-1, 1, 101))
    with mpmath.workdps(30):
        chance = [float(mpmath.ncdf(z)) for z in x]
        ratio = [float(mpmath.ncdf(z) / mpmath.npdf(z)) for z in map(mpmath.mpf, x)]
    assert (abs(in_a_kernel(normal_cdf, x) / chance - 1) < 3e-16 * (3 + x * x)).all()
    allowed = 3e-16 * (3 + np.maximum(x, 0) ** 2)
    assert (abs(in_a_kernel(mills_ratio, -x) / ratio - 1) < allowed).all()
    assert in_a_kernel(normal_cdf, [-np.inf, np.inf]).tolist() == [0, 1]
    assert_allclose(in_a_kernel(mills_ratio, 1e9), 1e-9, rtol=1e-15)


@pytest.mark.parametrize("function", [exp, expm1, log, normal_cdf, mills_ratio])
def test_a_gap_stays_a_gap(function):
    x = np.linspace(1, 3, 1003)
    x[[5, -1]] = np.nan  # one among those taken together, and one left over
    assert np.flatnonzero(np.isnan(in_a_kernel(function, x))).tolist() == [5, 1002]


@pytest.mark.parametrize("size", [1, 2, 13, 114])
def test_elimination_agrees_with_lapack(size):
    rng = np.random.default_rng(size)
    matrix, right = rng.normal(size=(size, size)), rng.normal(size=size)
    matrix[0, 0] *= size == 1  # so that a pivot must be sought
    expected = np.linalg.solve(matrix, right)
    solve_in_place(system := np.column_stack([matrix, right]))
    assert_allclose(system[:, -1], expected, atol=1e-11)


def test_a_singular_system_has_no_finite_answer():
    solve_in_place(system := np.array([[1.0, 1, 1], [1, 1, 2]]))
    assert not np.isfinite(system[:, -1]).any()
