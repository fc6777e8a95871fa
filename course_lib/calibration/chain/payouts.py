"""The dividends, or the yield, that lie behind a row of forwards."""

from collections.abc import Callable

import numpy as np

from course_lib.calibration.chain.parity import Forward
from course_lib.checks import Vector, altered
from course_lib.contracts.contract import SAME_DATE
from course_lib.errors import InputError
from course_lib.markets.curves import Curve
from course_lib.markets.dividends import CashDividend
from course_lib.markets.market import Market

# The typical error in a spot, as a part of it, and the typical fee to borrow shares.
_STALE_SPOT, _BORROW = 1e-3, 0.01
# After the last expiry caution is better: a spot may be this stale, beside this yield.
_VERY_STALE, _TYPICAL_YIELD = 5e-3, 0.03


def with_forwards(
    market: Market,
    discount: Callable[[Vector], Vector],
    forwards: list[Forward],
    ex_dates: Vector,
    may_borrow: bool,
) -> Market:
    """The market with the dividends that explain them, and a yield for what is left."""
    if not forwards:
        return market
    times, values, leeways = np.array(forwards).T
    if values.min() <= 0:
        raise InputError(
            f"the quotes imply a forward of {values.min():.6g}; are the prices and the "
            "strikes in the same units?"
        )
    # Prepaid forwards, and all other amounts, are parts of the spot.
    prepaid, leeways = np.array([values, leeways]) * discount(times) / market.spot
    is_paid = ex_dates <= times[:, None] * (1 + SAME_DATE)
    ex_dates, is_paid = ex_dates[is_paid[-1]], is_paid[:, is_paid[-1]]
    worth, amounts = is_paid * discount(ex_dates), np.empty(0)
    if len(ex_dates):
        amounts, misses = _amounts(1 - prepaid, leeways, worth, times, may_borrow)
        prepaid += leeways * np.clip(misses, -1, 1)
    paid = ex_dates.tolist(), (market.spot * amounts).tolist()
    return altered(
        market,
        dividends=tuple(map(CashDividend, *paid)),
        dividend_yield=_yields(times, prepaid, leeways, ex_dates, worth * amounts),
    )


def _amounts(
    drops: Vector, leeways: Vector, worth: Vector, times: Vector, may_borrow: bool
) -> tuple[Vector, Vector]:
    """The dividends that best explain the `drops`, and what is left, in `leeways`.

    Those with no expiry between them are equal. If dividends alone leave a forward
    outside its spreads, a stale spot and a flat borrow may help, at a price.
    """
    from scipy.optimize import lsq_linear

    counts = np.count_nonzero(worth, axis=0)
    groups = counts[:, None] == np.unique(counts)
    lowest = np.array([0.0] * groups.shape[1] + [-np.inf] * 2)
    priors, wanted = np.eye(len(lowest))[-2:], np.append(drops / leeways, [0, 0])
    for stale, borrow in (0.0, 0.0), (_STALE_SPOT, _BORROW):
        causes = np.column_stack([worth @ groups, stale + 0 * times, borrow * times])
        matrix = np.vstack([causes / leeways[:, None], priors])
        best = lsq_linear(matrix, wanted, (lowest, np.inf), method="bvls")
        if abs(misses := -best.fun[:-2]).max() <= 2 or not may_borrow:
            break
    return groups @ np.maximum(best.x[:-2], 0.0), misses


def _yields(
    times: Vector, prepaid: Vector, leeways: Vector, ex_dates: Vector, worth: Vector
) -> Curve | float:
    """The curve that gives these prepaid forwards, and then goes on at their trend."""
    accrued = np.zeros(len(times))
    # A dividend escapes the yield that follows it, so this takes a few passes.
    for _ in range(8):
        on_dates = np.interp(ex_dates, [0, *times], [0, *accrued])
        accrued = np.log((1 - worth @ np.exp(on_dates)) / prepaid)
    if abs(accrued).max() < 1e-12:
        return 0.0
    # A stale spot would look like a huge yield up to a near expiry, and must not last.
    ends = np.unique([0, len(times) - 1])
    causes = np.column_stack([_VERY_STALE + 0 * ends, _TYPICAL_YIELD * times[ends]])
    spread = causes @ causes.T + np.diag(leeways[ends] ** 2)
    trend = _TYPICAL_YIELD * causes[:, 1] @ np.linalg.solve(spread, accrued[ends])
    knots = np.append(times, times[-1] + 1)
    rates = np.append(accrued, accrued[-1] + trend) / knots
    # Such a yield is no slip of units either, so the curve's checks are skipped.
    return altered(Curve([1], [0]), times=(*knots.tolist(),), rates=(*rates.tolist(),))
