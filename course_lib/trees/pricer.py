"""A price from one fixed tree, or to a tolerance."""

import math

from course_lib import checks
from course_lib.contracts.contract import Option
from course_lib.errors import warn_if_given
from course_lib.markets.market import Market
from course_lib.numerics.interpolation import INTERPOLATIONS
from course_lib.numerics.methods import accepted
from course_lib.numerics.refinement import first_within
from course_lib.results import Result
from course_lib.trade.trade import Trade
from course_lib.trees.adaptive import extrapolated_prices
from course_lib.trees.fixed import FixedTree
from course_lib.trees.lattices import DEFAULT_STEPS, checked_tree
from course_lib.trees.limits import hardly_moves, limit_price, why_not

_DEFAULT_RELATIVE_TOL = 1e-5


def price(
    option: Option,
    market: Market,
    *,
    tol: float | None = None,
    lattice: str | None = None,
    steps: int | None = None,
    smoothing: bool | None = None,
    extrapolate: bool | None = None,
    interpolation: str | None = None,
) -> Result:
    """Price any option that does not depend on the share's path, on a binomial tree.

    With Merton's or Kou's jumps the tree is multinomial: in each step the share may
    also leap to any other node. The rate and the yield must be flat.

    Parameters
    ----------
    tol : float, optional
        The largest absolute error allowed. Trees are then smoothed, refined and
        extrapolated for you. With neither a tolerance nor a setting of a fixed tree, it
        is 1e-5 of the payoff's size: the larger of spot and strike, for a call or put.
    lattice : "crr", "equal-probability", "tian" or "leisen-reimer"
        By default "crr" for a fixed tree, and "equal-probability", which always exists,
        for a tolerance.
    steps : int
        One fixed tree, run as the textbook has it; 1,000 by default. Leisen-Reimer adds
        one to an even number. Steps stretch a little to land on every dividend and
        exercise date, and may be more if the dates are many.
    smoothing : bool
        Take the last step before the expiry, and before each date, with the lognormal
        law itself. An American `Custom` may then also be exercised between two levels,
        on touching a kink or a discontinuity of its payoff.
    extrapolate : bool
        Also run a tree of twice the steps, and cancel the leading error between the
        two. This helps only if the error falls steadily, as it does with `smoothing` or
        on the Leisen-Reimer lattice.
    interpolation : "cubic" or "linear"
        How values are carried across a dividend, after Vellekoop and Nieuwenhuis.

    Examples
    --------
    >>> from course_lib import American, Market
    >>> put, market = American("put", 40, 1), Market(spot=36, rate=0.06, vol=0.2)
    >>> price(put, market, lattice="crr", steps=1000)
    4.486837 (crr tree, 1,000 steps)
    >>> round(price(put, market, tol=1e-4).value, 3)
    4.487
    """
    deal = accepted("trees", why_not, option, market)
    tol = checks.tolerance_or_size(
        tol,
        steps=steps,
        smoothing=smoothing,
        extrapolate=extrapolate,
        interpolation=interpolation,
    )
    smoothed = smoothing is not None and checks.flag("smoothing", smoothing)
    extrapolated = extrapolate is not None and checks.flag("extrapolate", extrapolate)
    if interpolation is not None:
        interpolation = checks.choice("interpolation", interpolation, INTERPOLATIONS)
    if all(len(trade.dates) == 1 for trade in deal.trades):
        warn_if_given("no date comes before the expiry", interpolation=interpolation)
        interpolation = None
    is_fixed = extrapolated or (steps, smoothing, interpolation) != (None,) * 3
    if lattice is None:
        lattice = "crr" if is_fixed else "equal-probability"
    steps = DEFAULT_STEPS if steps is None else steps
    tree = FixedTree(*checked_tree(lattice, steps), smoothed, interpolation != "linear")

    def trade_price(trade: Trade, tol: float | None) -> Result:
        if hardly_moves(trade):
            return first_within(tol or math.inf, [limit_price(trade)])
        if is_fixed:
            return tree.extrapolated_price(trade) if extrapolated else tree.price(trade)
        warn_if_given("give steps for one fixed tree", extrapolate=extrapolate)
        tol = tol or _DEFAULT_RELATIVE_TOL * trade.scale
        return first_within(tol, extrapolated_prices(trade, tree.lattice, tol))

    return deal.price(trade_price, tol)
