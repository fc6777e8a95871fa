"""Trees on contracts that are put together from events."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from course_lib import (
    American,
    Curve,
    Digital,
    DoubleBarrier,
    European,
    Market,
    ProportionalDividend,
    UnsupportedError,
    trees,
)
from course_lib.contracts.contract import Terms
from course_lib.contracts.events import Event, Payment

DOORS = [trees.price, trees.greeks, trees.solve, trees.binomial_sum, trees.random_tree]


@dataclass(frozen=True, eq=False)
class BermudanDigital(Digital):
    @property
    def exercises(self):
        return [0.4]


def digital_by_integration(kept):
    """At 0.4 the holder takes 1 if the share is above 105, and otherwise waits."""

    def held(z):
        share = kept * 100 * math.exp(0.03 * 0.4 + 0.2 * math.sqrt(0.4) * z)
        d2 = (math.log(share / 105) + 0.03 * 0.6) / (0.2 * math.sqrt(0.6))
        return math.exp(-0.05 * 0.6) * stats.norm.cdf(d2), share - 105

    edge = optimize.brentq(lambda z: held(z)[1], -5, 5)
    waits = integrate.quad(lambda z: held(z)[0] * stats.norm.pdf(z), -10, edge)[0]
    return math.exp(-0.05 * 0.4) * (waits + stats.norm.sf(edge))


@pytest.mark.parametrize("fraction", [0, 0.04])
def test_a_bermudan_digital(fraction):
    option, truth = (
        BermudanDigital("call", 105, 1),
        digital_by_integration(1 - fraction),
    )
    market = Market(100, 0.05, 0.2, dividends=[ProportionalDividend(0.4, fraction)])
    result = trees.price(option, market, tol=1e-6)
    assert abs(result.value - truth) <= result.error <= 1e-6
    low, high = trees.random_tree(option, market, trees=400, rng=1).interval(0.999)
    assert low < truth < high < low + 0.02


def test_a_whole_tree_exercises_a_bermudan_digital_on_its_date_alone():
    option, market = BermudanDigital("call", 105, 1), Market(100, 0.05, 0.2)
    tree = trees.solve(option, market, steps=10)
    assert np.flatnonzero([level.any() for level in tree.exercised]).tolist() == [4, 10]
    assert tree.value == pytest.approx(trees.price(option, market, steps=10).value)


@pytest.mark.parametrize("door", DOORS)
@pytest.mark.parametrize("event", [Payment(1), Event()])
def test_an_event_with_no_code_is_refused(door, event):
    class WithEvent(American):
        def terms(self, spot):
            return [Terms(self.payoff_object(), [(0.5, event)])]

    with pytest.raises(UnsupportedError, match=event.noun):
        door(WithEvent("put", 40, 1), Market(36, 0.06, 0.2))


@pytest.mark.parametrize("door", DOORS)
def test_a_curve_and_a_barrier_are_refused(door):
    curved = Market(36, Curve([0.5, 1], [0.01, 0.06]), 0.2)
    with pytest.raises(UnsupportedError, match=r"not a curve; use .*analytic\.price"):
        door(European("put", 40, 1), curved)
    with pytest.raises(UnsupportedError, match="a barrier"):
        door(DoubleBarrier("put", 40, 1, 30, 50, "in"), Market(36, 0.06, 0.2))
