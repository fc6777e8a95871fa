"""The stand-ins for library routines that compiled loops use."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from course_lib.numerics.elimination import solve_in_place
from course_lib.numerics.exponential import exp, exp_each, expm1


@given(st.floats(-700, 700) | st.floats(-1, 1))
def test_exp_is_as_good_as_its_argument(x):
    rounding = 4e-16 * max(abs(x), 1)
    assert_allclose(exp(x), math.exp(x), rtol=rounding)
    assert_allclose(expm1(x), math.expm1(x), rtol=2 * rounding, atol=1e-320)


@pytest.mark.parametrize("x", [-710.0, -1e6, -math.inf])
def test_exp_dies_away(x):
    assert (exp(x), expm1(x)) == (0, -1)
    assert exp(-x) > 1e307


def test_a_vector_of_exponentials_is_numpys_and_keeps_its_gaps():
    x = np.linspace(-30, 30, 1003)
    x[[5, -1]] = np.nan  # one among those taken together, and one left over
    assert_allclose(exp_each(x), np.exp(x), rtol=4e-16 * 30)


@pytest.mark.parametrize("size", [1, 2, 13, 114])
def test_elimination_agrees_with_lapack(size):
    rng = np.random.default_rng(size)
    matrix, right = rng.normal(size=(size, size)), rng.normal(size=size)
    matrix[0, 0] *= size == 1  # so that a pivot must be sought
    expected = np.linalg.solve(matrix, right)
    assert_allclose(solve_in_place(matrix, right), expected, atol=1e-11)


def test_a_singular_system_has_no_finite_answer():
    assert not np.isfinite(solve_in_place(np.ones((2, 2)), np.array([1.0, 2]))).any()
