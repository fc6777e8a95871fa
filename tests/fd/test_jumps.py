"""The integro-differential equation, against transforms and published prices."""

import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from course_lib import (
    American,
    Bermudan,
    CashDividend,
    Custom,
    Digital,
    European,
    InputError,
    KouJumps,
    Market,
    MertonJumps,
    ProportionalDividend,
    UnsupportedError,
    fd,
    fourier,
    price,
)
from course_lib.fd.core.jump_integral import JumpIntegral, jump_weights

MERTON, KOU = MertonJumps(0.5, -0.2, 0.25), KouJumps(1, 0.4, 4, 3)
CRASH = Market(100, 0.05, 0.15, jumps=MertonJumps(0.1, -0.9, 0.45))
PUT = European("put", 100, 0.5)


def market(jumps, **fields):
    return Market(**{"spot": 100, "rate": 0.04, "vol": 0.2, "jumps": jumps} | fields)


@pytest.mark.parametrize("jumps", [MERTON, KOU, MertonJumps(1, 0.003, 0)])
def test_weights_keep_three_means_however_narrow_the_law(jumps):
    weights, sizes = jump_weights(jumps, 0.02, 800), 0.02 * np.arange(-800, 801)
    for power in (0, 0.5, 1):
        exact = jumps.characteristic(np.array(-1j * power)).real
        assert weights @ np.exp(power * sizes) == pytest.approx(exact, abs=1e-10)


@pytest.mark.parametrize("tilt", [0, 1])
def test_the_integral_takes_each_line_past_its_own_end(tilt):
    from scipy.integrate import quad

    def value(spot):  # linear below 60 and above 150, and smooth
        return 3 + 0.1 * spot + np.logaddexp(0, (spot - 100) / 2)

    def mean(spot):
        up = quad(lambda y: value(spot * np.exp(y)) * 4 * np.exp(-4 * y), 0, 15)
        down = quad(lambda y: value(spot * np.exp(-y)) * 3 * np.exp(-3 * y), 0, 15)
        return 0.4 * up[0] + 0.6 * down[0]

    spots = np.linspace(60, 150, 181)
    found = JumpIntegral(KOU, spots, 300, tilt)(value(spots), [3, 0.1, -47, 0.6])
    assert_allclose(found[::45], [mean(spot) for spot in spots[::45]], atol=2e-6)


@pytest.mark.parametrize(
    ("option", "jumps", "tol"),
    [
        (PUT, MERTON, 1e-5),
        (European("call", 110, 2), KOU, 1e-4),
        (European("call", 100, 1), KouJumps(0.5, 0.5, 1.3, 1), 1e-3),
        (European("put", 70, 1 / 365), MERTON, 1e-5),
        (European("put", 90, 0.2), MertonJumps(1, -0.1, 0), 1e-4),
        (European("call", 100, 1), MertonJumps(60, -0.004, 0.02), 1e-2),
        (Digital("put", 95, 0.5), KOU, 1e-5),
        (Digital("call", 105, 0.5, pays="asset"), MERTON, 1e-3),
    ],
)
def test_the_stated_error_is_true(option, jumps, tol):
    model = market(jumps, dividend_yield=0.02)
    result = fd.price(option, model, tol=tol)
    true = fourier.price(option, model, tol=1e-8).value
    assert abs(result.value - true) <= result.error <= tol


@pytest.mark.parametrize("jumps", [MERTON, KOU])
def test_second_order_in_space_and_in_time(jumps):
    def on_grid(space_steps, time_steps):
        sizes = {"space_steps": space_steps, "time_steps": time_steps}
        return fd.price(
            PUT, market(jumps), grid="log", rannacher=2, smoothing=True, **sizes
        ).value

    true = fourier.price(PUT, market(jumps)).value
    in_space = [on_grid(steps, 200) - true for steps in (200, 400)]
    in_time = np.diff([on_grid(200, steps) for steps in (20, 40, 80)])
    assert in_space[0] / in_space[1] == pytest.approx(4, abs=0.4)
    assert in_time[0] / in_time[1] == pytest.approx(4, abs=0.4)


@pytest.mark.parametrize("scheme", ["explicit", "implicit", "van-leer"])
def test_other_schemes_on_a_grid_from_zero(scheme):
    solution = fd.solve(PUT, market(KOU), scheme=scheme, s_max=400, space_steps=160)
    spots = np.array([5, 60, 100, 150])
    true = fourier.price(PUT, market(KOU, spot=spots)).value
    assert_allclose(solution.value_at(spots), true, atol=0.04)


def test_an_american_put_with_crashes():
    # From Bermudans priced by convolution, extrapolated in the number of dates.
    assert fd.price(American("put", 100, 0.25), CRASH, tol=1e-4).value == pytest.approx(
        3.24125, abs=1e-4
    )


def test_a_bermudan_against_one_integration_over_the_first_date():
    from scipy.stats import norm, poisson

    logs, counts = np.linspace(-4, 3, 7001), np.arange(12)[:, None]
    drift = (0.04 - 0.02 - 0.5 * math.expm1(-0.2 + 0.25**2 / 2)) * 0.5
    laws = norm.pdf(logs, drift - 0.2 * counts, np.sqrt(0.02 + 0.25**2 * counts))
    density, spots = (poisson.pmf(counts, 0.25) * laws).sum(axis=0), 100 * np.exp(logs)

    def put_then(spots):  # a put is homogeneous in the spot and the strike
        spots = np.maximum(spots, 0.01)
        return (
            spots
            * price(European("put", 100 / spots, 0.5), market(MERTON, spot=1)).value
        )

    held = put_then(spots)
    true = math.exp(-0.02) * density @ np.maximum(held, 100 - spots) * 0.001
    found = fd.price(Bermudan("put", 100, dates=[0.5, 1]), market(MERTON), tol=1e-4)
    assert found.value == pytest.approx(true, abs=1e-4)

    dropped = put_then(spots - 3)
    paying = market(MERTON, dividends=[CashDividend(0.5, 3)])
    found = price(European("put", 100, 1), paying, tol=1e-4)
    assert found.value == pytest.approx(
        math.exp(-0.02) * density @ dropped * 0.001, abs=1e-4
    )


def test_a_proportional_dividend_lowers_the_spot():
    paying = market(KOU, dividends=[ProportionalDividend(0.2, 0.05)])
    true = fourier.price(PUT, market(KOU, spot=95)).value
    assert fd.price(PUT, paying, tol=1e-4).value == pytest.approx(true, abs=1e-4)


def test_custom_payoffs():
    moment = MERTON.exponent(np.array(-2j)).real
    square = Custom(lambda spots: (spots / 100) ** 2, 1)
    true = math.exp(0.04 + 0.04 + moment)
    assert price(square, market(MERTON)).value == pytest.approx(true, abs=4e-6)
    # Only a jump reaches this kink, of which the contract says nothing.
    far = Custom(lambda spots: np.maximum(60 - spots, 0), 0.01)
    true = fourier.price(European("put", 60, 0.01), CRASH).value
    assert fd.price(far, CRASH, tol=1e-5).value == pytest.approx(true, abs=1e-5)
    put = Custom(lambda spots: np.maximum(100 - spots, 0), 0.25, exercise="american")
    assert fd.price(put, CRASH, tol=1e-3).value == pytest.approx(3.241252, abs=1e-3)


def test_an_american_call_with_no_yield_is_european():
    true = fourier.price(European("call", 100, 1), market(KOU)).value
    found = fd.price(American("call", 100, 1), market(KOU), tol=1e-3)
    assert found.value == pytest.approx(true, abs=1e-3)


def test_what_it_refuses():
    with pytest.raises(InputError, match="no finite mean"):
        fd.price(Custom(lambda spots: spots**5, 1), market(KOU))
    with pytest.raises(InputError, match="equation='heat'"):
        fd.solve(PUT, market(KOU), equation="heat")
    with pytest.raises(UnsupportedError, match="no vol"):
        fd.price(PUT, market(KOU, vol=0))
    problem = fd.problem(European("call", 100, 1), market(KOU))
    with pytest.raises(InputError, match="source was derived from the boundary"):
        fd.solve_problem(replace(problem, upper=fd.Boundary(lambda tau: 0)))
