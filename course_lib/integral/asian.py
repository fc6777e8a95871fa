"""Arithmetic Asian options, as a dividend problem.

The average is a sum of amounts aᵢ times a martingale M. Count money in units of M. What
is left of the strike after the fixings so far, Y = (K - Σ aᵢMᵢ) / M, then moves like a
share with no rate or yield, and each fixing takes the cash dividend aᵢ out of it. The
put pays what is left at the end.
"""

import math
from collections.abc import Iterator

import numpy as np

from course_lib.checks import Vector
from course_lib.contracts.events import Average, Dividend, Fixing, Settlement
from course_lib.contracts.payoffs import CallOrPut
from course_lib.integral.quadrature import (
    FINEST_ACCURACY,
    Induction,
    checked_by_the_next,
    quadrature_prices,
)
from course_lib.markets.curves import ForwardRates
from course_lib.models.black_scholes import BlackScholes
from course_lib.numerics.averaging import FixedStrikeAsian, sinh_ratio
from course_lib.numerics.methods import unknown_event
from course_lib.numerics.refinement import Convergence, richardson
from course_lib.results import Result
from course_lib.trade.calendar import Date
from course_lib.trade.trade import Trade

_MOST_FIXINGS = 8192
_HIGHEST_ORDER = 8
_ROMBERG = Convergence(slowest=1.5, fastest=2000)
# Each induction is this much finer than the tolerance, so that its own error does not
# upset the extrapolation. Rounding over many fixings sets a floor under that error.
_FINER, _COARSEST_ACCURACY, _ROUNDING = 300, 1e-7, 3e-14
_NO_RATE = ForwardRates((0.0,))


def why_not(trade: Trade) -> str | None:
    """For a lognormal share and a trade with an `Average`."""
    if trade.average and trade.average.geometric:
        return "its average is geometric"
    if not isinstance(trade.payoff, CallOrPut):
        return "it needs a call or a put on the average"
    if trade.pays_cash and not trade.is_deterministic:
        return "it has an average and a cash dividend"
    return unknown_event(trade, Average, Fixing, Dividend)


def _as_dividends(asian: FixedStrikeAsian, times: Vector, amounts: Vector) -> Trade:
    """The put on these fixings, as a call with no strike."""
    distinct, which = np.unique(times, return_inverse=True)
    paid = dict(
        zip(distinct.tolist(), np.bincount(which, amounts).tolist(), strict=True)
    )
    left, last = asian.strike - paid.pop(0.0, 0.0), distinct.item(-1)
    settled = Date(last, (Dividend(cash=paid.pop(last, 0.0)), Settlement()))
    dates = *(Date(time, (Dividend(cash=x),)) for time, x in paid.items()), settled
    model = BlackScholes(asian.vol)
    return Trade(CallOrPut(1.0, 0.0), model, max(left, 0.0), _NO_RATE, _NO_RATE, dates)


def _midpoint_put(asian: FixedStrikeAsian, counts: Vector, accuracy: float) -> float:
    """With each part cut into equal periods, and each period's mean fixed amid it."""
    part = np.repeat(np.arange(len(counts)), counts.astype(int))
    middles = np.concatenate([(np.arange(count) + 0.5) / count for count in counts])
    times = asian.starts[part] + middles * (asian.ends - asian.starts)[part]
    each = asian.weights * asian.amounts * sinh_ratio(asian.growths / counts / 2)
    amounts = (each / counts)[part] * np.exp(asian.growths[part] * (middles - 0.5))
    return Induction(_as_dividends(asian, times, amounts)).run(accuracy).item(0)


def _romberg(asian: FixedStrikeAsian, tol: float) -> Iterator[Result]:
    """Midpoint fixings err by a series in their spacing squared, if no period straddles
    a dividend or a knot of a curve. So all the parts are refined together.
    """
    accuracy = min(
        max(tol / asian.strike / _FINER, FINEST_ACCURACY), _COARSEST_ACCURACY
    )
    noise = max(accuracy, _ROUNDING) * asian.strike
    bend = max(asian.vol**2 * asian.expiry, np.abs(asian.growths).sum())
    counts = np.ceil((2 + math.ceil(bend / 2)) * asian.weights)
    # A tolerance below the noise is out of reach, and a short run shows what is not.
    most = _MOST_FIXINGS if noise < tol else min(16 * counts.sum(), _MOST_FIXINGS)
    row: list[float] = []
    while (count := counts.sum()) <= most:
        coarse, row = row, [_midpoint_put(asian, counts, accuracy)]
        for order, value in zip(range(2, _HIGHEST_ORDER + 1, 2), coarse, strict=False):
            row.append(richardson(value, row[-1], order))
        yield Result(row[-1], noise, f"quadrature, extrapolated from {count:g} fixings")
        counts = 2 * counts


def asian_prices(trade: Trade, tol: float) -> Iterator[Result]:
    """Ever more accurate prices: the put's, and for a call what parity adds."""
    asian = FixedStrikeAsian.of(trade)
    if asian.is_continuous:
        puts = checked_by_the_next(_romberg(asian, tol), _ROMBERG)
    elif (call := _as_dividends(asian, asian.ends, asian.means)).spot and call.expiry:
        puts = quadrature_prices(call, tol)
    else:
        puts = iter([Result(call.spot, 0.0, "known in advance")])
    parity = asian.call_less_put
    rounding = 1e-15 * (trade.scale + abs(parity))
    for put in puts:
        value = max(float(put), -parity, 0.0) + (parity if asian.sign > 0 else 0.0)
        yield Result(value, (put.error or 0.0) + rounding, put.method)
