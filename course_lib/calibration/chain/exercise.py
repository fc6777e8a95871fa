"""What early exercise adds to each quote, and how that moves."""

from dataclasses import replace

import numpy as np

from course_lib.calibration.chain.grid import Grid
from course_lib.calibration.chain.quotes import Quotes
from course_lib.calibration.chain.spline import SplineVol
from course_lib.checks import Vector, altered
from course_lib.contracts.contract import Option
from course_lib.markets.dividends import CashDividend, in_date_order
from course_lib.markets.market import Market
from course_lib.numerics.refinement import richardson
from course_lib.trade.deal import deal_of
from course_lib.trade.trade import Trade

# Slopes come from a yield this much higher, or a dividend this part of the spot larger.
_BUMP = 1e-3


def premiums(
    trade: Trade, vol: SplineVol, quotes: Quotes, is_fine: bool
) -> tuple[Vector, Vector]:
    """Each American less its European, and how far extrapolation moved that."""
    coarse = Grid(trade, vol).premiums(quotes)
    fine = Grid(trade, vol, 2).premiums(quotes) if is_fine else coarse
    return np.maximum(richardson(coarse, fine, 2), 0.0), abs(fine - coarse) / 3


def responses(
    calendar: Option, market: Market, vol: SplineVol, quotes: Quotes
) -> Vector:
    """The premiums' slopes in the prepaid forward.

    That is moved by the last dividend before their expiry, or else by the yield.
    """
    trade = deal_of(calendar, market).trades[0]
    counts = np.searchsorted([*trade.dividends], quotes.expiry, side="right")
    changes = -Grid(trade, vol).premiums(quotes)
    for count in np.unique(counts):
        moved = replace(trade, yields=trade.yields.shifted(_BUMP))
        if count:
            more = CashDividend([*trade.dividends][count - 1], _BUMP * trade.spot)
            paid = in_date_order([*market.dividends, more])
            moved = deal_of(calendar, altered(market, dividends=paid)).trades[0]
        own = quotes.where(rows := counts == count)
        drops = [moved.forward(time) - trade.forward(time) for time in own.expiry]
        changes[rows] += Grid(moved, vol).premiums(own)
        changes[rows] /= drops * trade.discount(own.expiry)
    return changes


def proxies(grid: Grid, quotes: Quotes) -> Quotes:
    """The European option that moves most like each quote, as in Black's approximation.

    An American call may be most like one that ends just before a dividend. That is one
    which ends just after it, with that much less strike.
    """
    best, most = quotes, grid.europeans(quotes)[:, 0]
    for time, paid in grid.trade.dividends.items():
        may = (quotes.sign > 0) & (quotes.expiry >= time) & (quotes.strike > paid.cash)
        early = quotes._replace(
            strike=quotes.strike - may * paid.cash,
            expiry=np.where(may, time, quotes.expiry),
        )
        prices = grid.europeans(early)[:, 0]
        best = Quotes(*np.where(prices > most, early, best))
        most = np.maximum(prices, most)
    return best
