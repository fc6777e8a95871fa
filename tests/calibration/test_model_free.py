"""Parity and the log contract, on prices whose answer is known."""

import numpy as np
import pytest
from pytest import approx

from course_lib import European, Heston, InputError, Market, price
from course_lib.calibration import implied_forward, model_free_variance


def test_quotes_give_back_the_forward_and_hestons_mean_variance():
    market = Market(100, 0.06, Heston(0.09, 2, 0.04, 0.4, -0.6), 0.01)
    strikes = np.arange(700, 2, -0.5)
    calls, puts = price(European([["C"], ["P"]], strikes, 1), market, tol=1e-10)
    forward, discount = implied_forward(strikes, calls, puts)
    assert (forward, discount) == approx((100 * np.exp(0.05), np.exp(-0.06)))
    cheaper = np.select(
        [strikes < 105, strikes > 105], [puts, calls], (puts + calls) / 2
    )
    found = model_free_variance(strikes, cheaper, forward, discount)
    assert found == approx(0.04 + 0.05 * (1 - np.exp(-2)) / 2, abs=1e-5)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (([90, 90], [3, 3]), "different"),
        (([90, 95], [3]), "one price for each"),
        (([90, 95], [3, np.nan]), r"prices\[1\]"),
    ],
)
def test_bad_quotes_are_named(columns, message):
    with pytest.raises(InputError, match=message):
        model_free_variance(*columns, forward=90, discount=1)
