"""What a new model's steps may rely on: a second factor, and a bias."""

import numpy as np
import pytest

import course_lib as cl
from course_lib import (
    Asian,
    Basket,
    Bermudan,
    Curve,
    European,
    Heston,
    Market,
    MultiMarket,
    mc,
)
from course_lib.mc import schemes, steps
from course_lib.mc.schemes import process_of, scheme_of
from course_lib.mc.steps import copies, walk
from course_lib.models.model import Model
from course_lib.trade.deal import deal_of

MARKET, VOLS = Market(36, 0.06, 0.2), np.array([0.1, 0.6])


class Lottery(Model):
    def deviation(self, time, spot):
        return 0.4 * time**0.5


LOTTERY = Market(36, 0.06, Lottery())


class VolByLot(steps.Process):
    """Each path draws one of two vols on its first step, and carries it."""

    draws, bias, keeps_forward = 2, "lottery", True

    def __init__(self, trade, line):
        super().__init__(trade, line)
        self.start = np.array([trade.spot, 0.0])

    def step(self, j, states, normals):
        shares, vols = states.T
        if length := self.lengths[j]:
            vols = np.where(vols > 0, vols, VOLS[1 * (normals[1] > 0)])
        moves = (0.06 - vols**2 / 2) * length + vols * length**0.5 * normals[0]
        return np.column_stack([shares * np.exp(moves), vols])


@pytest.mark.parametrize(
    ("option", "steps_taken"),
    [
        (European("put", 40, 1), 4),
        (Asian("put", 40, 1, "geometric", fixings=[0.3, 1]), 5),
        (Bermudan("put", 40, [0.3, 0.6, 1]), 6),
    ],
)
def test_a_process_with_a_second_factor_and_a_bias(option, steps_taken, monkeypatch):
    true = np.mean(
        [cl.price(option, Market(36, 0.06, v), tol=1e-4).value for v in VOLS]
    )
    monkeypatch.setitem(schemes.SCHEMES, Lottery, {"lottery": VolByLot})
    estimate = mc.price(option, LOTTERY, steps=4, paths=40_000, rng=1)
    assert abs(estimate.value - true) < 4 * estimate.std_error < 0.15
    assert f"{steps_taken} lottery steps" in estimate.method


def test_a_default_european_runs_the_listed_step(monkeypatch):
    monkeypatch.setattr(steps, "exact_step", lambda shares, *_: 0 * shares + np.nan)
    with pytest.raises(cl.ConvergenceError):
        mc.price(European("put", 40, 1), MARKET, paths=100)


def test_a_second_factor_on_a_date_when_no_path_pays(monkeypatch):
    monkeypatch.setitem(schemes.SCHEMES, Lottery, {"lottery": VolByLot})
    put = Bermudan("put", 25, [1e-4, 1])
    true = cl.price(European("put", 25, 1), Market(36, 0.06, VOLS)).value.mean()
    estimate = mc.price(put, LOTTERY, steps=1, paths=20_000, rng=1)
    assert abs(estimate.value - true) < 4 * estimate.std_error


def test_several_shares_grow_by_their_own_curves_and_keep_their_correlation():
    rate, income = Curve([0.5, 2], [0.01, 0.08]), [Curve([1, 2], [0.1, 0.0]), 0.03]
    market = MultiMarket([100, 50], rate, [0.2, 0.4], -0.6, dividend_yields=income)
    (trade,) = deal_of(Basket("call", 150, 2), market).trades
    process = process_of(trade, trade.dates, scheme_of(trade))
    normals = np.random.default_rng(1).standard_normal((3, process.draws, 200_000))
    last = walk(process, copies(process.start, 200_000), normals)[-1]
    assert last.mean(axis=0) == pytest.approx([100, 50] * np.exp([0.16, 0.1]), rel=4e-3)
    assert np.cov(np.log(last.T)) == pytest.approx(
        np.array([[0.08, -0.096], [-0.096, 0.32]]), rel=0.02
    )


def test_a_subclass_of_a_model_is_not_mistaken_for_its_base():
    class Rough(Heston):
        def exponent(self, u, time):
            return 2 * super().exponent(u, time)

    class Named(Heston):
        pass

    same = Market(100, 0.05, Named(0.04, 1.0, 0.04, 0.3, -0.5))
    assert mc.why_not(deal_of(European("call", 100, 1), same).trades[0]) is None
    market = Market(100, 0.05, Rough(0.04, 1.0, 0.04, 0.3, -0.5))
    (trade,) = deal_of(European("call", 100, 1), market).trades
    assert "no steps" in mc.why_not(trade)
