"""Heston's model on a grid, judged by the transform and by other grids' prices."""

import numpy as np
import pytest

from course_lib import (
    American,
    Barrier,
    Bermudan,
    CashDividend,
    ConvergenceError,
    Curve,
    Custom,
    Digital,
    DoubleBarrier,
    European,
    Heston,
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
        (Custom(lambda s: np.clip(s - 90, 0, 10.1), 1, exercise="american"), []),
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


@pytest.mark.parametrize(("kappa", "xi"), [(11, 4.2), (0.4, 1.1)])
def test_a_double_barrier_by_its_series_far_from_feller(kappa, xi):
    # With no carry and no correlation, the share is lognormal on the clock ∫v dt, and
    # each sine between the barriers decays as a bond of Cox, Ingersoll and Ross.
    v0, theta, width = 0.02, 0.05, np.log(120 / 85)
    waves = np.pi / width * np.arange(1, 2001)
    load = (waves**2 + 1 / 4) / 2
    root = np.sqrt(kappa**2 + 2 * xi**2 * load)
    below = root + kappa + (root - kappa) * np.exp(-root)
    level = 2 * kappa * theta / xi**2 * (np.log(2 * root / below) + (kappa - root) / 2)
    decay = np.exp(level + 2 * load * np.expm1(-root) / below * v0)

    def primitive(x):
        """Of (S - 100) / √S times each sine, in x = ln(S / 85)."""
        turn = np.exp(1j * waves * x)
        share, cash = 85 * np.exp(x / 2), 100 * np.exp(-x / 2)
        return (turn * (share / (1j * waves + 0.5) - cash / (1j * waves - 0.5))).imag

    here = np.log(100 / 85)
    sizes = 2 / width * (primitive(width) - primitive(here))
    truth = np.exp(here / 2) * np.sum(sizes * decay * np.sin(waves * here))
    market = Market(100, 0, Heston(v0, kappa, theta, xi, 0))
    assert_true(price(DoubleBarrier("call", 100, 1, 85, 120), market), truth, 1e-3)


CURVE = Curve([0.5, 1, 2], [0.01, 0.035, 0.06])
JUMPS = MertonJumps(0.5, -0.1, 0.11), KouJumps(3, 0.3, 25, 10)


@pytest.mark.parametrize(
    ("strike", "market", "value", "accuracy"),
    [
        (115, Market(100, 0.06, Heston(0.04, 1.5, 0.05, 0.5, -0.7)), 15.031, 2e-3),
        (100, Market(100, 0.04, Heston(0.03, 0.4, 0.05, 1.1, -0.9)), 3.1903, 2e-3),
        (
            105,
            Market(100, 0.04, Heston(0.04, 2, 0.05, 0.35, -0.5), 0.01, jumps=JUMPS[0]),
            10.4632,
            7e-3,
        ),
    ],
    ids=["beside the boundary", "far from Feller", "Bates"],
)
def test_hard_american_puts_at_the_default_tolerance(strike, market, value, accuracy):
    # The values are extrapolated from QuantLib's grids.
    result = price(American("put", strike, 1), market)
    assert result.error <= 1e-5 * strike
    assert result.value == pytest.approx(value, abs=accuracy)


@pytest.mark.parametrize("jumps", [*JUMPS, MertonJumps(20, -0.01, 0.03)])
def test_bates_on_a_curve_matches_the_transform(jumps):
    market = Market(100, CURVE, MODELS["fitted to the DAX"], jumps=jumps)
    low, high, step = (
        fourier.price(option("call", strike, 1.5), market).value
        for option, strike in ((European, 95), (European, 120), (Digital, 120))
    )
    # With no dividends, a call is never exercised early.
    assert_true(fd.price(American("call", 95, 1.5), market, tol=2e-2), low, 2e-2)
    capped = Barrier("call", 95, 1.5, 120, "up-and-out", dates=[1.5])
    assert_true(fd.price(capped, market, tol=2e-2), low - high - 25 * step, 2e-2)


@pytest.mark.parametrize(
    "option",
    [
        American("put", 105, 1),
        Barrier("put", 100, 1, 80, "down-and-in", rebate=1),
        DoubleBarrier("call", 100, 1, 75, 130),
        DoubleBarrier("put", 100, 1, 75, 130, dates=QUARTERS),
    ],
)
def test_jumps_on_a_variance_that_never_moves_are_those_of_the_line(option):
    still, plain = (
        Market(100, CURVE, vol, dividends=DIVIDENDS[:2], jumps=JUMPS[1])
        for vol in (Heston(0.04, 1, 0.04, 0, 0), 0.2)
    )
    result, truth = fd.price(option, still, tol=1e-2), price(option, plain, tol=1e-4)
    assert abs(result.value - truth.value) <= result.error + 1e-4


def test_a_jump_integral_too_large_to_hold():
    market = Market(100, 0.05, MODELS["mild"], jumps=JUMPS[0])
    with pytest.raises(InputError, match="fewer space_steps"):
        fd.price(European("put", 100, 1), market, space_steps=(40_000, 2), time_steps=1)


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
