"""What a new model's steps may rely on: a second factor, and a bias."""

import numpy as np
import pytest

import course_lib as cl
from course_lib import Asian, Bermudan, European, Market, mc
from course_lib.mc import schemes, steps
from course_lib.models.black_scholes import BlackScholes

MARKET, VOLS = Market(36, 0.06, 0.2), np.array([0.1, 0.6])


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
    monkeypatch.setitem(schemes.SCHEMES, BlackScholes, {"lottery": VolByLot})
    estimate = mc.price(option, MARKET, steps=4, paths=40_000, rng=1)
    assert abs(estimate.value - true) < 4 * estimate.std_error < 0.15
    assert f"{steps_taken} lottery steps" in estimate.method


def test_a_default_european_runs_the_listed_step(monkeypatch):
    monkeypatch.setattr(steps, "exact_step", lambda shares, *_: 0 * shares + np.nan)
    with pytest.raises(cl.ConvergenceError):
        mc.price(European("put", 40, 1), MARKET, paths=100)


def test_a_second_factor_on_a_date_when_no_path_pays(monkeypatch):
    monkeypatch.setitem(schemes.SCHEMES, BlackScholes, {"lottery": VolByLot})
    put = Bermudan("put", 25, [1e-4, 1])
    true = cl.price(European("put", 25, 1), Market(36, 0.06, VOLS)).value.mean()
    estimate = mc.price(put, MARKET, steps=1, paths=20_000, rng=1)
    assert abs(estimate.value - true) < 4 * estimate.std_error
