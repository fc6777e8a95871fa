"""ADI on equations whose solutions are known."""

from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from scipy.linalg import expm

from course_lib.errors import InputError
from course_lib.fd.two_dimensions import (
    ADI_SCHEMES,
    Plane,
    PlaneEquation,
    Splitting,
    levels,
    refined_values,
)
from course_lib.fd.two_dimensions.march import check_plane_size
from course_lib.numerics.refinement import Convergence, first_within

EQUATION = PlaneEquation(xx=0.5, xy=-0.4, yy=0.3, x=0.2, y=-0.1, discount=0.05)


def bell(x, y, tau):
    """The solution that starts as exp(-(x² + y²) / 2)."""
    covariance = np.eye(2) + tau * np.array([[1.0, -0.4], [-0.4, 0.6]])
    z = np.stack(np.broadcast_arrays(x + 0.2 * tau, y - 0.1 * tau), axis=-1)
    form = np.einsum("...i,ij,...j", z, np.linalg.inv(covariance), z)
    return np.exp(-0.05 * tau - form / 2) / np.sqrt(np.linalg.det(covariance))


def bell_plane(gaps, steps):
    x, y = np.sinh(np.linspace(-3, 3, gaps + 1)), np.sinh(np.linspace(-3, 3, gaps + 3))
    return Plane(x, y, np.linspace(0, 1, steps + 1), EQUATION, bell(x[:, None], y, 0))


def test_the_operator_is_exact_for_a_plane_even_on_the_edges():
    x, y = np.array([0, 1, 3, 7.0]), np.array([1, 2, 2.5])
    values = 2 * x[:, None] + 3 * y
    found = Splitting(x, y, EQUATION).times(values)
    assert found == pytest.approx(0.4 - 0.3 - 0.05 * values)


@pytest.mark.parametrize("name", ADI_SCHEMES)
def test_order_in_time(name):
    plane, scheme = bell_plane(10, 1), ADI_SCHEMES[name]
    operator, shape = Splitting(plane.x, plane.y, EQUATION), plane.initial.shape
    units = np.eye(plane.initial.size).reshape(-1, *shape)
    matrix = np.array([operator.times(unit).ravel() for unit in units]).T
    exact = (expm(matrix) @ plane.initial.ravel()).reshape(shape)
    errors = [abs(bell_plane(10, n).today(scheme) - exact).max() for n in (40, 80)]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(scheme.order, abs=0.06)


@pytest.mark.parametrize("name", ADI_SCHEMES)
@pytest.mark.parametrize("rho", [-1, 1])
def test_long_steps_are_stable_at_any_correlation(name, rho):
    x = np.linspace(0, 1, 31)
    noise = np.pad(np.random.default_rng(1).normal(size=(29, 29)), 1)
    equation = PlaneEquation(xx=1.0, xy=2.0 * rho, yy=1.0)
    for dt in (1e-3, 1e-2, 1.0):
        plane = Plane(x, x, dt * np.arange(60), equation, noise)
        assert np.linalg.norm(plane.today(ADI_SCHEMES[name])) < np.linalg.norm(noise)


@pytest.mark.parametrize("rho", [-1, 1])
def test_a_kink_along_the_only_shock_is_not_smeared(rho):
    x = np.arange(9.0)
    ridge = abs(x[:, None] - 4 - rho * (x - 4))
    found = Splitting(x, x, PlaneEquation(xx=1.0, xy=2.0 * rho, yy=1.0)).times(ridge)
    assert found[1:-1, 1:-1] == pytest.approx(0, abs=1e-14)


def test_a_source_is_of_second_order_on_uneven_steps_and_across_a_date():
    def error(steps):
        plane = replace(
            bell_plane(10, 1),
            taus=np.linspace(0, 1, steps + 1) ** 2,
            jumps={steps // 2: lambda values: 2 * values},
        )
        fed = replace(plane, source=lambda tau, values: 2 * tau * values)
        return abs(fed.today() - np.e * plane.today()).max()

    assert error(40) / error(80) == pytest.approx(4, abs=0.3)


def test_refinement_states_a_true_error():
    planes = (bell_plane(20 * 2**k, 5 * 2**k) for k in count())
    result = first_within(1e-5, refined_values(planes, 0.3, -0.4, Convergence(3, 16)))
    assert abs(result.value - bell(0.3, -0.4, 1.0)) < result.error <= 1e-5


def test_held_nodes_stay_and_a_jump_acts_on_its_level():
    plane = bell_plane(10, 4)
    held = (plane.x == plane.x[3])[:, None]
    fed = replace(plane, source=lambda tau, values: values + 1)
    surface = list(levels(replace(fed, held=held, jumps={2: lambda v: 2 * v})))
    for values, factor in zip(surface, [1, 1, 2, 2, 2], strict=True):
        assert values[3] == pytest.approx(factor * plane.initial[3], rel=1e-14)


@pytest.mark.parametrize("turned", [False, True])
def test_an_american_put_along_either_axis(turned):
    spots, idle = np.linspace(0, 120, 241), np.arange(3.0)
    s = spots[None, :] if turned else spots[:, None]
    xx, drift, floor = 0.02 * s**2, 0.06 * s, np.maximum(40 - s, 0)
    parts = (0, 0, xx, 0, drift) if turned else (xx, 0, 0, drift, 0)
    x, y = (idle, spots) if turned else (spots, idle)
    initial, taus = floor * np.ones((len(x), len(y))), np.linspace(0, 1, 51) ** 2
    plane = Plane(x, y, taus, PlaneEquation(*parts, 0.06), initial, floor)
    point = (1, 36) if turned else (36, 1)
    assert plane.read(plane.today(), *point) == pytest.approx(4.486674, abs=2e-3)


def test_a_hopeless_grid_is_refused():
    with pytest.raises(InputError, match="GiB"):
        check_plane_size(10**5, 10**5, 10)
