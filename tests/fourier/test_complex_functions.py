"""The arithmetic that stands in for the C library's complex functions."""

import numpy as np
from numpy.testing import assert_allclose

from course_lib.compiler import compiled
from course_lib.models.complex_functions import (
    exp_ratio,
    exponentiate,
    log_ratio,
    sqrt,
)

# Every direction, the axes and diagonals among them, at sizes from tiny to large.
POINTS = np.outer(
    np.geomspace(1e-20, 30, 60), np.exp(1j * np.pi * np.linspace(-1, 1, 97))
).ravel()


@compiled
def _fill(z, found):
    for j in range(len(z)):
        found[0, j], found[1, j] = sqrt(z[j]), exp_ratio(z[j])
        found[2, j] = log_ratio(z[j])


def test_roots_and_ratios_keep_their_digits():
    z, found = POINTS, np.empty((3, len(POINTS)), complex)
    _fill(z, found)
    series = sum((-z) ** n / (n + 1) for n in range(60))
    assert_allclose(found[0], np.sqrt(z), rtol=1e-15)
    assert_allclose(found[1], np.expm1(z) / z, rtol=2e-14)
    assert_allclose(found[2], np.where(abs(z) < 0.5, series, np.log(1 + z) / z), 4e-15)


def test_the_exponential_is_numpys():
    z = np.append(POINTS, -np.inf)
    exponentiate(found := z.copy())
    assert_allclose(found, np.exp(z), rtol=2e-14)
