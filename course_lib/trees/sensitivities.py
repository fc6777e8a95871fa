"""Greeks from a tree: three from today's nodes, and two by growing it again."""

import numpy as np

from course_lib import checks
from course_lib.checks import Vector
from course_lib.contracts.contract import Option
from course_lib.markets.market import Market
from course_lib.numerics.methods import one_trade
from course_lib.results import Greeks
from course_lib.trade.trade import Trade
from course_lib.trees.fixed import FixedTree
from course_lib.trees.lattices import DEFAULT_STEPS, checked_tree
from course_lib.trees.limits import (
    require_branches,
    why_not_binomial,
)
from course_lib.trees.stages import MARGIN, NEIGHBOURS

# Near the fourth root of the precision of a float, as a second difference wants.
_PAYOFF_BUMP = 2.0**-13


def greeks(
    option: Option,
    market: Market,
    *,
    lattice: str = "crr",
    steps: int = DEFAULT_STEPS,
    smoothing: bool = True,
) -> Greeks:
    """Delta, gamma and theta from one widened tree, and vega and rho from four more.

    The settings are those of `price`. Smoothing is on, because a difference magnifies
    the sawtooth error.

    Examples
    --------
    >>> from course_lib import American, Market
    >>> sensitivities = greeks(American("put", 40, 1), Market(36, 0.06, 0.2))
    >>> round(sensitivities.delta, 3), round(sensitivities.gamma, 3)
    (-0.697, 0.087)
    """
    trade = one_trade("trees.greeks", why_not_binomial, option, market)
    tree = FixedTree(*checked_tree(lattice, steps), checks.flag("smoothing", smoothing))
    require_branches(trade, instead="course_lib.greeks")
    row, _ = tree.today(trade)
    spot, value = trade.spot, float(row.values[MARGIN])
    if trade.exercises_today and row.exercised(trade)[MARGIN]:
        spots = spot * (1 + _PAYOFF_BUMP * np.arange(-1, 2))
        return Greeks(*_parabola(spots, trade.payoff(spots)), 0.0, 0.0, 0.0)
    # A parabola through three nodes gives delta and gamma, and the equation theta.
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
