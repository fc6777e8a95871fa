"""Greeks from a tree: three from today's nodes, and two by growing it again."""

import numpy as np

from course_lib.checks import Vector
from course_lib.results import Greeks
from course_lib.trade.trade import Trade
from course_lib.trees.fixed import FixedTree
from course_lib.trees.stages import MARGIN, NEIGHBOURS

# Near the fourth root of the precision of a float, as a second difference wants.
_PAYOFF_BUMP = 2.0**-13


def tree_greeks(trade: Trade, tree: FixedTree) -> Greeks:
    """Delta and gamma of a parabola through three nodes, and theta by the equation."""
    row, _ = tree.today(trade)
    spot, value = trade.spot, float(row.values[MARGIN])
    if trade.exercises_today and row.exercised(trade)[MARGIN]:
        spots = spot * (1 + _PAYOFF_BUMP * np.arange(-1, 2))
        return Greeks(*_parabola(spots, trade.payoff(spots)), 0.0, 0.0, 0.0)
    delta, gamma = _parabola(row.spots[NEIGHBOURS], row.values[NEIGHBOURS])
    diffusion = (trade.vol * spot) ** 2 / 2
    theta = trade.rate * value - trade.carry * spot * delta - diffusion * gamma

    def slope(higher: Trade, lower: Trade, bump: float) -> float:
        return (float(tree.price(higher)) - float(tree.price(lower))) / (2 * bump)

    # Each bump moves the price's distribution by a hundredth of its width, or less.
    dv, dr = trade.vol / 100, min(trade.deviation, 0.2) / trade.expiry / 100
    vega = slope(trade.with_vol(trade.vol + dv), trade.with_vol(trade.vol - dv), dv)
    higher, lower = (trade.with_higher_rates(bump) for bump in (dr, -dr))
    return Greeks(delta, gamma, theta, vega, slope(higher, lower, dr))


def _parabola(spots: Vector, values: Vector) -> tuple[float, float]:
    """The slope and the curvature at the middle one of three points."""
    left, right = np.diff(values) / np.diff(spots)
    curvature = 2 * (right - left) / (spots[2] - spots[0])
    return float(left + curvature * (spots[1] - spots[0]) / 2), float(curvature)
