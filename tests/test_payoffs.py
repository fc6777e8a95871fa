"""Payoffs as objects, the survey of a user's function, and the calendar."""

import numpy as np
import pytest

from course_lib import (
    American,
    Asian,
    Bermudan,
    CashDividend,
    Custom,
    InputError,
    Market,
    ProportionalDividend,
)
from course_lib.contracts.events import Dividend, Exercise, Fixing, Settlement
from course_lib.trade.calendar import Date
from course_lib.trade.deal import deal_of

MARKET = Market(100, 0.05, 0.25)


def payoff_of(function, **settings):
    return deal_of(Custom(function, 1, **settings), MARKET).trades[0].payoff


@pytest.mark.parametrize(
    ("function", "kinks", "jumps", "powers"),
    [
        (lambda s: np.maximum(s - 97.3, 0), [97.3], [], (0, 1)),
        (lambda s: np.maximum(10 - abs(s - 100), 0), [90, 100, 110], [], (0, 0)),
        (lambda s: (s > 91.7) * s + np.maximum(50 - s, 0), [50], [91.7], (0, 1)),
        (lambda s: (s > 100) & (s < 100.5), [], [100, 100.5], (0, 0)),
        (lambda s: np.maximum(s**2 - 1e4, 0), [100], [], (0, 2)),
        (lambda s: 1e6 / s**2, [], [], (-2, 0)),
        (lambda s: np.tanh(s - 100), [], [], (0, 0)),
        (lambda s: 0 * s, [], [], (0, 0)),
    ],
)
def test_the_survey_finds_the_shape(function, kinks, jumps, powers):
    payoff = payoff_of(function)
    assert payoff.kinks == pytest.approx(kinks, rel=1e-11)
    assert payoff.discontinuities == pytest.approx(jumps, rel=1e-13)
    assert payoff.powers == pytest.approx(powers, abs=0.1)


def test_a_spike_too_narrow_to_find_can_be_named():
    def spike(spot):
        return np.maximum(1e-3 - abs(spot - 123), 0)

    points = (122.999, 123, 123.001)
    assert payoff_of(spike, breakpoints=points).kinks == points


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda s: max(s - 100, 0), "np.maximum"),
        (lambda s: 1.0, "one number for each spot"),
        (lambda s: np.sqrt(s - 90), "must be finite, got nan at a spot of"),
        (lambda s: np.random.default_rng(0).random(len(s)), "rough all over"),
    ],
)
def test_a_faulty_payoff_is_named_as_the_cause(function, message):
    with pytest.raises(InputError, match=f"payoff.*{message}"):
        payoff_of(function)


def test_the_calendar_merges_what_falls_on_one_date():
    dividends = [
        CashDividend(3 * 0.1, 1),
        ProportionalDividend(0.3, 0.25),
        CashDividend(0.3, 2),
        CashDividend(0.5, 0),
        CashDividend(1.5, 9),
    ]
    market = Market(100, 0.05, 0.2, dividends=dividends)
    drop, right = Dividend(keep=0.75, cash=3), Exercise()

    def dates_of(option):
        return deal_of(option, market).trades[0].dates

    assert dates_of(Bermudan("put", 100, [0.3, 1])) == (
        Date(0.3, (drop, right)),
        Date(1, (Settlement(),)),
    )
    assert dates_of(American("put", 100, 1))[0] == Date(0.3, (right, drop, right))
    fixings = dates_of(Asian("put", 100, 1, fixings=[0, 0.3, 0.3]))
    assert [date.events.count(Fixing()) for date in fixings] == [1, 2, 0]
