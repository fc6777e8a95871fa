"""An American option's Greeks from its grid."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from course_lib import (
    American,
    Barrier,
    CashDividend,
    Custom,
    Market,
    fd,
    greeks,
    trees,
)
from course_lib.trade.deal import deal_of


def greeks_of(option, market):
    return fd.SOLVER.greeks(deal_of(option, market).trades[0])


PUT = American("put", 100, 1)


@pytest.mark.parametrize("spot", [80.9, 81.5, 100, 130])
def test_they_agree_with_the_integral_method_up_to_the_boundary(spot):
    market = Market(spot, 0.05, 0.2)
    found, truth = greeks_of(PUT, market), greeks(PUT, market)
    assert found[:2] == approx(truth[:2], abs=2e-5)
    assert found[2:] == approx(truth[2:], abs=4e-3)


@pytest.mark.parametrize("spot", [40, 80.85])
def test_an_exercised_put_is_just_its_payoff(spot):
    assert greeks_of(PUT, Market(spot, 0.05, 0.2)) == (-1, 0, 0, 0, 0)


def test_with_dividends_they_agree_with_differences_of_a_tree():
    market = Market(
        97, 0.05, 0.3, dividends=[CashDividend(0.3, 2), CashDividend(0.8, 2)]
    )

    def slope(field, step):
        up, down = (
            trees.price(
                PUT, replace(market, **{field: getattr(market, field) + s}), tol=1e-4
            )
            for s in (step, -step)
        )
        return (up.value - down.value) / (2 * step)

    found = greeks(PUT, market)
    expected = slope("spot", 0.5), slope("vol", 0.01), slope("rate", 0.003)
    assert (found.delta, found.vega, found.rho) == approx(expected, rel=1e-3)


@pytest.mark.parametrize("spot", [92, 99.9])
def test_a_butterfly_beside_its_peak(spot):
    butterfly = Custom(lambda s: np.maximum(10 - abs(s - 100), 0), 0.5, "american")
    market, until_peak = (
        Market(spot, 0.05, 0.25),
        Barrier("call", 90, 0.5, 100, "up-and-out", 10),
    )
    assert greeks(butterfly, market) == approx(greeks(until_peak, market), abs=1e-3)
