"""Each kind of event on a path: under curves, with jumps, and under Heston's model."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import integrate
from scipy.stats import norm

import course_lib as cl
from course_lib import (
    Asian,
    Barrier,
    Basket,
    CashDividend,
    Curve,
    DoubleBarrier,
    European,
    Heston,
    KouJumps,
    LocalVol,
    Lookback,
    Market,
    MertonJumps,
    MultiMarket,
    fd,
    mc,
)
from course_lib.contracts.contract import Option, Terms
from course_lib.contracts.events import (
    Average,
    Event,
    Exercise,
    Extreme,
    Fixing,
    KnockOut,
    Payment,
)
from course_lib.contracts.payoffs import CallOrPut

FLAT = Market(100, 0.04, 0.22, 0.01)
RATE, INCOME = Curve([0.3, 0.6, 2], [0.3, 0.1, 0.08]), Curve([0.5, 2], [0.0, 0.06])
CURVED = Market(100, RATE, 0.22, INCOME)
MERTON, KOU = MertonJumps(3, -0.05, 0.15), KouJumps(4, 0.4, 10, 6)
HESTON = Market(100, 0.03, Heston(0.04, 2, 0.04, 0.3, -0.6))
CALL = CallOrPut(1.0, 100.0)


def assert_close(estimate, true):
    assert abs(estimate - float(true)) < 4 * estimate.std_error < 0.1 * float(true)


@dataclass(frozen=True, eq=False)
class Made(Option):
    """Any sum of terms."""

    legs: list
    expiry: float = 1.0

    def payoff_object(self):
        return CALL

    def terms(self, spot):
        return self.legs


def corridor_call(low, high):
    """By the sine series of the density of the paths that stay inside, in `FLAT`."""
    a, width, n = math.log(low / 100), math.log(high / low), np.arange(1, 60)
    waves, drift = n * math.pi / width, 0.03 - 0.22**2 / 2
    weights = 2 / width * np.sin(-waves * a) * np.exp(-((0.22 * waves) ** 2) / 2)

    def paid(x):
        tilt = math.exp((drift * x - drift**2 / 2) / 0.22**2 - 0.04)
        return 100 * math.expm1(x) * tilt * (weights @ np.sin(waves * (x - a)))

    return integrate.quad(paid, 0, a + width)[0]


@pytest.mark.parametrize("steps", [1, 7])
@pytest.mark.parametrize("levels", [(80, 125), (90, 112), (98, 200)])
def test_a_double_barrier_is_unbiased_on_any_steps(levels, steps):
    out, knocked_in = (
        mc.price(
            DoubleBarrier("call", 100, 1, *levels, knock), FLAT, steps=steps, rng=1
        )
        for knock in ("out", "in")
    )
    true = corridor_call(*levels)
    assert abs(out - true) < 4 * out.std_error < 0.1
    assert_close(knocked_in, cl.price(European("call", 100, 1), FLAT) - true)


def test_a_corridor_that_no_path_stays_in_claims_no_certainty():
    option = DoubleBarrier("call", 99, 1, 99, 101, dates=np.arange(1, 13) / 12)
    found = mc.price(option, FLAT, paths=2000, rng=1)
    assert found.value == 0 < found.std_error


@pytest.mark.parametrize("jumps", [None, MERTON, KOU])
@pytest.mark.parametrize(
    "option",
    [
        Barrier("call", 100, 1, 90, "down-and-out", rebate=20),
        Barrier("put", 110, 1, 115, "up-and-in", rebate=4),
        DoubleBarrier("put", 110, 1, 75, 135),
        DoubleBarrier("put", 110, 1, 85, 115, "in", dates=[0.2, 0.45, 0.8]),
    ],
)
def test_barriers_under_curves_with_jumps_and_a_dividend_match_the_grid(option, jumps):
    market = replace(CURVED, jumps=jumps, dividends=[CashDividend(0.45, 5)])
    assert_close(mc.price(option, market, rng=1), fd.price(option, market, tol=2e-3))


def test_a_rebate_is_paid_at_the_first_jump():
    market = Market(100, 0.5, 0.0, jumps=MertonJumps(2, -3, 0))
    found = mc.price(Barrier("put", 1, 1, 80, "down-and-out", rebate=1), market, rng=1)
    assert_close(found, 2 / 2.5 * -math.expm1(-2.5))


def highest_under_kou(vol):
    """E[max S] over a year, from 1 and with no carry.

    It is known at an exponential time, and Gaver and Stehfest's sum inverts that.
    """
    rate, p, up, down = KOU.intensity, KOU.p_up, KOU.eta_up, KOU.eta_down
    x = np.polynomial.Polynomial([0, 1])
    drift = -(vol**2) / 2 - rate * (p / (up - 1) - (1 - p) / (down + 1))

    def transform(q):
        smooth = (drift * x + vol**2 * x**2 / 2 - rate - q) * (up - x) * (down + x)
        whole = smooth + rate * (p * up * (down + x) + (1 - p) * down * (up - x))
        roots = np.sort(whole.roots().real)[2:]
        return (up - 1) / up * np.prod(roots / (roots - 1)) / q

    def weight(k, n=5):
        terms = (
            j ** (n + 1) * math.comb(n, j) * math.comb(2 * j, j) * math.comb(j, k - j)
            for j in range((k + 1) // 2, min(k, n) + 1)
        )
        return (-1) ** (n + k) * sum(terms) / math.factorial(n)

    return math.log(2) * sum(
        weight(k) * transform(k * math.log(2)) for k in range(1, 11)
    )


@pytest.mark.parametrize("technique", [None, "sobol"])
@pytest.mark.parametrize(
    ("vol", "steps"), [(0.2, 1), (0.2, 5), (LocalVol(lambda spots, time: 0.2), 2)]
)
def test_the_extreme_between_jumps_is_exact(vol, steps, technique):
    call, market = Lookback("call", 1, 1), Market(1, 0, vol, jumps=KOU)
    found = mc.price(call, market, steps=steps, variance_reduction=technique, rng=1)
    assert_close(found, highest_under_kou(0.2) - 1)


@pytest.mark.parametrize("jumps", [None, MertonJumps(0.5, -0.1, 0.1)])
@pytest.mark.parametrize(
    "option",
    [
        Barrier("call", 100, 1, 97, "down-and-out"),
        DoubleBarrier("call", 90, 1, 80, 120),
    ],
)
def test_a_bridge_follows_hestons_variance_to_the_barrier(option, jumps):
    # One variance for the whole of a step would miss the first by ten standard errors.
    market = replace(HESTON, jumps=jumps)
    found = mc.price(option, market, steps=24, paths=60_000, rng=1)
    assert_close(found, fd.price(option, market, tol=1e-2))
    assert "24 QE steps" in found.method


def test_hestons_extreme_is_the_sum_of_the_chances_to_touch_each_level():
    market, (nodes, weights) = (
        replace(HESTON, rate=0),
        np.polynomial.laguerre.laggauss(5),
    )
    touches = [Barrier("put", 1e-3, 1, 100 + 5 * x, "up-and-out", 1) for x in nodes]
    chances = [fd.price(touch, market, tol=1e-3).value for touch in touches]
    found = mc.price(Lookback("call", 100, 1), market, steps=16, paths=40_000, rng=1)
    assert_close(found, 5 * (weights * np.exp(nodes)) @ chances)


def test_a_target_removes_the_bias_of_the_bridges():
    option = Barrier("call", 100, 1, 97, "down-and-out")
    found = mc.price(option, HESTON, target_error=0.06, rng=1)
    assert_close(found, fd.price(option, HESTON, tol=1e-2))


def test_a_barrier_cuts_off_a_tail_that_is_too_heavy():
    market = replace(FLAT, jumps=KouJumps(0.3, 0.5, 1.8, 5))
    option = Barrier("call", 90, 1, 130, "up-and-out")
    assert mc.price(option, market, paths=1000, rng=1).value > 0
    with pytest.raises(cl.ConvergenceError, match="infinite"):
        mc.price(replace(option, knock="up-and-in"), market)


@pytest.mark.parametrize(
    "option",
    [
        European("put", 100, 1),
        Asian("call", 100, 1),
        Asian("put", None, 1, "geometric"),
        Asian("call", 100, 1, fixings=[0.2, 0.5, 1]),
    ],
)
def test_curves_agree_with_the_other_methods(option):
    assert_close(mc.price(option, CURVED, rng=1), cl.price(option, CURVED, tol=1e-5))


def test_a_lookback_on_a_curve_that_a_time_change_would_not_flatten():
    # The share climbs steeply and then falls, so its highest point is at the bend.
    market = Market(100, 0, 1e-4, Curve([0.5, 1], [-0.4, 0.0]))
    found = mc.price(Lookback("call", 100, 1), market, paths=1000, rng=1)
    assert found.value == pytest.approx(100 * math.expm1(0.2), abs=1e-3)


def test_simulate_and_multilevel_follow_curves():
    shares = mc.simulate(replace(CURVED, vol=0.0), [0.3, 2], paths=2)
    assert shares[0] == pytest.approx(100 * np.exp([0.09, 0.04]))
    put = European("put", 100, 1)
    assert_close(
        mc.multilevel(put, CURVED, target_error=0.03, rng=1), cl.price(put, CURVED)
    )


def test_a_european_basket_sees_only_its_curves_zero_rates():
    option = Basket("call", 200, 1)
    curved, flat = (
        mc.price(option, MultiMarket([100, 90], r, [0.2, 0.3], 0.4, [q, 0.01]), rng=1)
        for r, q in [(RATE, INCOME), (RATE.zero_rate(1), INCOME.zero_rate(1))]
    )
    assert curved.value == pytest.approx(flat.value, rel=1e-9)


def test_the_bends_of_a_curve_are_no_dates_to_watch_on():
    option = Barrier("call", 100, 1, 95, "down-and-out")
    found = mc.price(option, CURVED, steps=4, monitoring="discrete", rng=1)
    dated = replace(option, dates=[0.25, 0.5, 0.75, 1])
    assert_close(found, cl.price(dated, CURVED, tol=1e-4))
    assert "on 4 dates" in found.method


def test_legs_with_their_own_dates_share_their_paths():
    def on(time, weight):
        return Terms(CALL, [(time, Fixing())], (Average(False, False),), weight)

    spread = Made([on(0.501, 1.0), on(0.5, -1.0)])
    found = mc.price(spread, Market(100, 0, 0.2), variance_reduction="none", rng=1)
    later, sooner = 100 * (2 * norm.cdf(0.1 * np.sqrt([0.501, 0.5])) - 1)
    assert abs(found - (later - sooner)) < 4 * found.std_error < 0.01


def test_a_payment_is_made_while_the_contract_lives():
    events = [(0.5, KnockOut(low=100)), (0.75, Payment(10.0))]
    coupon = Made([Terms(CallOrPut(-1.0, 1e-9), events)])
    alive = norm.cdf((0.03 - 0.22**2 / 2) * math.sqrt(0.5) / 0.22)
    assert_close(mc.price(coupon, FLAT, rng=1), 10 * math.exp(-0.03) * alive)


@pytest.mark.parametrize(
    ("dated", "always", "words"),
    [
        ([(0.5, Event())], (), "unknown kind"),
        ([(0.5, Exercise())], (KnockOut(low=80),), "as well as early exercise"),
        ([], (Payment(1.0),), "at every moment"),
        ([(0.5, Extreme(1.0, False, 100.0))], (), "on a date"),
        ([], (KnockOut(low=80), Extreme(1.0, False, 100.0)), "several things"),
        ([], (KnockOut(80, 120, rebate=1.0),), "rebate"),
    ],
)
def test_what_has_no_code_is_refused(dated, always, words):
    with pytest.raises(cl.UnsupportedError, match=words):
        mc.price(Made([Terms(CALL, dated, always)]), FLAT)
