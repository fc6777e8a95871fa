"""Heston's model on a grid, judged by the transform and by other grids' prices."""

import numpy as np
import pytest

from course_lib import (
    American,
    Barrier,
    Bermudan,
    CashDividend,
    ConvergenceError,
    Custom,
    Digital,
    European,
    Heston,
    InputError,
    Market,
    ProportionalDividend,
    UnsupportedError,
    fd,
    fourier,
    price,
)
from course_lib.fd.two_dimensions import ADI_SCHEMES

MODELS = {
    "mild": Heston(0.04, 1.5, 0.04, 0.3, -0.7),
    "fitted to the DAX": Heston(0.19, 15.6, 0.075, 3.3, -0.51),
    "mostly near zero": Heston(0.04, 0.5, 0.04, 1.0, -0.9),
    "no variance today": Heston(0.0, 2.0, 0.09, 0.5, 0.4),
    "no vol of vol": Heston(0.09, 3.0, 0.02, 0.0, 0.0),
    "no reversion": Heston(0.04, 0.0, 0.0, 0.2, -1.0),
}
MILD = Market(100, 0.05, MODELS["mild"], dividend_yield=0.02)
PUT, BENCHMARK = American("put", 10, 0.25), Heston(0.0625, 5, 0.16, 0.9, 0.1)


def assert_true(result, truth, tol):
    assert abs(result.value - float(truth)) <= result.error <= tol


@pytest.mark.parametrize("name", MODELS)
def test_europeans_and_digitals_match_the_transform(name):
    market = Market(100, 0.05, MODELS[name], dividend_yield=0.02)
    for option, tol in (European("call", 105, 1), 5e-3), (Digital("put", 95, 1), 1e-3):
        assert_true(
            fd.price(option, market, tol=tol), fourier.price(option, market), tol
        )


@pytest.mark.parametrize("scheme", ADI_SCHEMES)
def test_every_scheme_reaches_a_tolerance(scheme):
    put = European("put", 100, 1)
    result = fd.price(put, MILD, tol=1e-2, scheme=scheme)
    assert_true(result, fourier.price(put, MILD), 1e-2)
    assert result.method.startswith(scheme)


@pytest.mark.parametrize("name", ["mild", "mostly near zero"])
def test_second_order_whether_or_not_feller_holds(name):
    put, market = European("put", 100, 1), Market(100, 0.05, MODELS[name])
    truth = fourier.price(put, market).value
    coarse, fine, best = (
        fd.price(put, market, space_steps=2 * n, time_steps=n, extrapolate=twice).value
        for n, twice in ((80, False), (160, False), (80, True))
    )
    assert (coarse - truth) / (fine - truth) == pytest.approx(4, abs=0.4)
    assert abs(best - truth) < abs(fine - truth) / 5


@pytest.mark.parametrize(("spot", "value"), [(8, 2.0), (10, 0.520038), (12, 0.082046)])
def test_the_put_of_ikonen_and_toivanen(spot, value):
    result = price(PUT, Market(spot, 0.1, BENCHMARK), tol=2e-4)
    assert result.value == pytest.approx(value, abs=2e-4)


DIVIDENDS = [CashDividend(0.3, 3), ProportionalDividend(0.6, 0.02), CashDividend(1, 1)]
QUARTERS = [0.25, 0.5, 0.75, 1]


@pytest.mark.parametrize(
    ("option", "dividends"),
    [
        (European("put", 100, 1), DIVIDENDS),
        (American("call", 95, 1), DIVIDENDS),
        (Bermudan("put", 110, dates=[0, *QUARTERS]), []),
        (Bermudan("put", 150, dates=[0, 1]), []),
        (Custom(lambda s: np.clip(s - 90, 0, 20), 1), []),
        (Barrier("call", 100, 1, 130, "up-and-out", rebate=2), []),
        (Barrier("put", 100, 1, 85, "down-and-in", rebate=2), []),
        (Barrier("put", 100, 1, 105, "down-and-in"), []),
        (Barrier("put", 100, 1, 105, "down-and-out", rebate=1), []),
        (Barrier("put", 100, 1, 1e9, "up-and-out"), []),
        (Barrier("call", 100, 1, 125, "up-and-out", 2, QUARTERS), []),
        (Barrier("put", 100, 1, 90, "down-and-in", 2, QUARTERS[:-1]), []),
    ],
)
def test_a_variance_that_never_moves_gives_black_scholes(option, dividends):
    still, plain = (
        Market(100, 0.05, vol, dividend_yield=0.02, dividends=dividends)
        for vol in (Heston(0.04, 1, 0.04, 0, 0), 0.2)
    )
    result, truth = fd.price(option, still, tol=1e-2), price(option, plain, tol=1e-5)
    assert abs(result.value - truth.value) <= result.error + 1e-5
    assert result.error <= 1e-2


def test_a_barrier_by_reflection():
    # With no carry and no correlation, a down-and-out call is a call less some puts.
    market = Market(100, 0.03, Heston(0.04, 1, 0.06, 0.8, 0), dividend_yield=0.03)
    call = fourier.price(European("call", 105, 1), market).value
    puts = 105 / 90 * fourier.price(European("put", 90**2 / 105, 1), market).value
    result = price(Barrier("call", 105, 1, 90, "down-and-out"), market, tol=1e-3)
    assert_true(result, call - puts, 1e-3)


def test_payoffs_that_grow():
    mean_log = np.log(100) + 0.03 - 0.04 / 2
    assert_true(
        fd.price(Custom(np.log, 1), MILD, tol=1e-3), np.exp(-0.05) * mean_log, 1e-3
    )
    wild = Market(100, 0.05, Heston(0.04, 0.5, 0.04, 1.5, 0.7))
    with pytest.raises(InputError, match="no finite mean"):
        fd.price(Custom(np.square, 5), wild)


def test_the_surface_and_its_exercise_boundary():
    solution = fd.solve(PUT, Market(10, 0.1, BENCHMARK), space_steps=(120, 40))
    assert solution.values.shape == (51, 121, 41)
    assert solution.value_at(9) == pytest.approx(1.1076, abs=1e-3)
    assert solution.value_at(10, variance=0.25) == pytest.approx(0.7960, abs=1e-3)
    assert -1 < solution.value_at(10, of="delta") < 0
    today = solution.exercise_boundary[-1, solution.variances < 1]
    assert (np.diff(today) <= 0).all()
    assert today[-1] < 6 < 8 < today[0] < 10
    with pytest.raises(InputError, match="variance"):
        solution.value_at(10, variance=1e3)


@pytest.mark.parametrize(
    ("settings", "error", "words"),
    [
        ({"scheme": "crank-nicolson"}, InputError, "douglas"),
        ({"s_max": 200}, UnsupportedError, "leave out s_max"),
        ({"exercise": "psor"}, UnsupportedError, "leave out exercise"),
        ({"space_steps": (9, 9, 9)}, InputError, "pair"),
        ({"space_steps": 10**6}, InputError, "GiB"),
        ({"tol": 1e-3, "time_steps": 9}, InputError, "not both"),
    ],
)
def test_settings_that_cannot_be_honoured(settings, error, words):
    with pytest.raises(error, match=words):
        fd.price(European("put", 100, 1), MILD, **settings)


def test_a_tolerance_out_of_reach(monkeypatch):
    monkeypatch.setattr("course_lib.fd.two_dimensions.planes.MOST_UPDATES", 1e6)
    with pytest.raises(ConvergenceError, match="not reached"):
        fd.price(European("put", 100, 1), MILD, tol=1e-9)


def test_a_variance_too_small_for_any_grid():
    with pytest.raises(ConvergenceError, match="rounding"):
        fd.price(PUT, Market(10, 0.1, Heston(1e-20, 1, 1e-20, 0, 0)))


def test_an_american_call_is_a_put_counted_in_shares():
    kappa = 15.6 + 0.51 * 3.3
    in_shares = Heston(0.19, kappa, 15.6 * 0.075 / kappa, 3.3, 0.51)
    market = Market(100, 0.02, MODELS["fitted to the DAX"], dividend_yield=0.07)
    call = fd.price(American("call", 95, 1), market, tol=5e-3)
    put = fd.price(American("put", 100, 1), Market(95, 0.07, in_shares, 0.02), tol=5e-3)
    assert abs(call.value - put.value) <= call.error + put.error
