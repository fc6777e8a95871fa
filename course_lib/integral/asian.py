"""Arithmetic Asian options, as a dividend problem.

Count money in shares. What is left of the strike after the fixings so far, Y = S₀ (K -
Σ wᵢSᵢ) / S, then moves like a share with the rate and the yield swapped, and each
fixing takes the cash dividend S₀wᵢ out of it. The put pays what is left at the end.
"""

import math
from collections import defaultdict
from collections.abc import Iterator

from course_lib.contracts.events import Dividend, Settlement
from course_lib.contracts.payoffs import CallOrPut
from course_lib.integral.quadrature import (
    FINEST_ACCURACY,
    Induction,
    quadrature_prices,
)
from course_lib.numerics.old_averaging import Average
from course_lib.numerics.refinement import Convergence, richardson
from course_lib.results import Result
from course_lib.trade.calendar import Date
from course_lib.trade.trade import Trade

_MOST_FIXINGS = 8192
_HIGHEST_ORDER = 8
_ROMBERG = Convergence(slowest=2, fastest=2000)
# Each induction is this much finer than the tolerance, so that its own error does not
# upset the extrapolation. Rounding over many fixings sets a floor under that error.
_FINER, _COARSEST_ACCURACY, _ROUNDING = 300, 1e-7, 3e-14


def _as_dividends(average: Average, weights: dict[float, float]) -> tuple[Trade, float]:
    """The put as a call with no strike, and the discount after the last fixing."""
    trade, last = average.trade, max(weights)
    dates = tuple(
        Date(
            time, (Dividend(cash=trade.spot * weight), *[Settlement()] * (time == last))
        )
        for time, weight in sorted(weights.items())
        if time or time == last
    )
    left = trade.strike - trade.spot * weights.get(0.0, 0.0)
    payoff = CallOrPut(1.0, 0.0)
    call = Trade(payoff, trade.model, left, trade.yields, trade.rates, dates)
    return call, math.exp(-trade.rate * (trade.expiry - last))


def _on_fixings(
    average: Average, fixings: tuple[float, ...], tol: float
) -> Iterator[Result]:
    weights: dict[float, float] = defaultdict(float)
    for time, weight in zip(fixings, average.weights, strict=True):
        weights[time] += weight
    call, discount = _as_dividends(average, weights)
    if call.spot <= 0 or call.expiry == 0:
        yield Result(discount * max(call.spot, 0.0), 0.0, "known in advance")
        return
    for result in quadrature_prices(call, tol / discount):
        yield Result(
            discount * result.value, discount * (result.error or 0.0), result.method
        )


def _midpoint_put(average: Average, count: int, accuracy: float) -> float:
    """With fixings amid `count` equal periods, weighted to keep the average's mean."""
    period = average.trade.expiry / count
    half = average.trade.carry * period / 2
    weight = (math.sinh(half) / half if half else 1.0) / count
    call, discount = _as_dividends(
        average, {(k + 0.5) * period: weight for k in range(count)}
    )
    return discount * Induction(call).run(accuracy).item(0)


def _continuous(average: Average, tol: float) -> Iterator[Result]:
    """Romberg's method: midpoint fixings err by a series in their spacing squared."""
    trade = average.trade
    size = trade.strike * trade.magnification
    accuracy = min(max(tol / size / _FINER, FINEST_ACCURACY), _COARSEST_ACCURACY)
    count = 2 + math.ceil(max(trade.deviation**2, abs(trade.carry) * trade.expiry) / 2)
    row: list[float] = []
    changes: list[float] = []
    noise = max(accuracy, _ROUNDING) * size
    while count <= _MOST_FIXINGS:
        coarse, row = row, [_midpoint_put(average, count, accuracy)]
        for order, value in zip(range(2, _HIGHEST_ORDER + 1, 2), coarse, strict=False):
            row.append(richardson(value, row[-1], order))
        if coarse:
            changes.append(abs(row[-1] - coarse[-1]))
        if len(changes) > 1:
            method = f"quadrature, extrapolated from {count // 2} fixings"
            # As in `quadrature_prices`, the finer price measures the other's error.
            yield Result(coarse[-1], 2 * _ROMBERG.error(changes) + noise, method)
            if max(changes[-2:]) < noise:
                return
        count *= 2


def asian_prices(average: Average, tol: float) -> Iterator[Result]:
    """Ever more accurate prices of the option for which `average` stands."""
    if average.fixings is None:
        return map(average.from_put, _continuous(average, tol))
    return map(average.from_put, _on_fixings(average, average.fixings, tol))
