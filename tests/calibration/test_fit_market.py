"""A fit's market prices other contracts, or the fit says why it cannot."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from course_lib import (
    American,
    Barrier,
    CalibrationWarning,
    CashDividend,
    European,
    Heston,
    Market,
    calibrate,
    implied_vol,
    price,
)
from course_lib.published import DAX_SPOT, dax_quotes

pytestmark = pytest.mark.filterwarnings("error::course_lib.CalibrationWarning")

STRIKES, TIMES, VOLS = [95, 105, 95, 105], [0.5, 0.5, 1, 1], [0.21, 0.2, 0.19, 0.2]
PUTS, PLAIN = European("put", STRIKES, TIMES), Market(100, 0.03, 0.3)
BY_EXPIRY = [0.01, 0.01, 0.04, 0.04]


def test_the_dax_market_gives_one_price_and_the_fitted_vols():
    dax = dax_quotes()
    chain = European("call", dax.strike, dax.days / 365)
    start = Market(DAX_SPOT, dax.rate, Heston(0.1, 1, 0.1, 0.5, -0.5))
    fit = calibrate(dax.implied_vol, chain, start)
    market = pickle.loads(pickle.dumps(fit.market))
    barrier = Barrier("call", 4500, 0.6, barrier=5600, knock="up-and-out")
    plain, knocked = (
        price(x, market, tol=1) for x in (European("call", 4500, 0.6), barrier)
    )
    assert np.shape(plain.value) == () and 0 < knocked.value < plain.value
    vols = implied_vol(price(chain, market, tol=1e-7), chain, start)
    assert vols == approx(dax.implied_vol.to_numpy() + fit.residuals, abs=1e-6)


def test_a_frames_columns_become_numbers_and_curves():
    # The last row is left out, and its missing spot and yield with it.
    frame = pd.DataFrame({
        "strike": [*STRIKES, 100], "expiry": [*TIMES, 2], "vol": [*VOLS, 0.5],
        "spot": [100] * 4 + [np.nan], "rate": 0.03, "income": [*BY_EXPIRY, np.nan],
    })  # fmt: skip
    puts = European("put", frame.strike, frame.expiry)
    start = Market(frame.spot, frame.rate, 0.3, frame.income)
    market = calibrate(frame.vol, puts, start, on_error="nan").market
    assert (market.spot, market.rate) == (100, 0.03)
    assert market.dividend_yield.zero_rate([0.5, 1]) == approx([0.01, 0.04])
    single = price(European("put", 105, 1), market).value
    assert single == approx(
        price(European("put", 105, 1), Market(100, 0.03, 0.2, 0.04)).value
    )


@pytest.mark.parametrize(
    ("option", "name", "column", "dividends"),
    [
        (PUTS, "spot", [100, 100, 98, 98], []),
        (PUTS, "rate", [0.01, 0.02, 0.04, 0.04], []),
        (PUTS, "dividend_yield", BY_EXPIRY, [CashDividend(0.2, 1)]),
        (American("put", STRIKES, TIMES), "rate", BY_EXPIRY, []),
    ],
)
def test_a_column_that_no_curve_can_replace_is_warned_of(
    option, name, column, dividends
):
    start = replace(PLAIN, dividends=dividends, **{name: column})
    with pytest.warns(
        CalibrationWarning, match=f"column of {name}, so it gives 4 prices"
    ):
        fit = calibrate(VOLS, option, start)
    assert getattr(fit.market, name).tolist() == column
