"""The entry points: a price, the Greeks, the closed sum, or a whole tree."""

import math
from dataclasses import replace

from course_lib import checks
from course_lib.analytic.deterministic import deterministic_price
from course_lib.contracts.contract import Option
from course_lib.contracts.events import Dividend, Exercise
from course_lib.contracts.payoffs import CallOrPut
from course_lib.errors import UnsupportedError, warn_if_given
from course_lib.markets.market import Market
from course_lib.numerics.interpolation import INTERPOLATIONS
from course_lib.numerics.methods import accepted, one_trade, unknown_event
from course_lib.numerics.refinement import first_within
from course_lib.results import Greeks, Result
from course_lib.trade.trade import FULL_REACH, Trade
from course_lib.trees.adaptive import extrapolated_prices
from course_lib.trees.closed_sum import sum_over_leaves
from course_lib.trees.fixed import FixedTree
from course_lib.trees.lattices import LATTICES, Lattice
from course_lib.trees.limits import hardly_moves, why_not, why_not_binomial
from course_lib.trees.sensitivities import tree_greeks
from course_lib.trees.whole import Tree, whole_tree

DEFAULT_STEPS = 1000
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
    tree = FixedTree(*_checked(lattice, steps), smoothed, interpolation != "linear")

    def trade_price(trade: Trade, tol: float | None) -> Result:
        if hardly_moves(trade):
            return first_within(tol or math.inf, [_limit(trade)])
        if is_fixed:
            return tree.extrapolated_price(trade) if extrapolated else tree.price(trade)
        warn_if_given("give steps for one fixed tree", extrapolate=extrapolate)
        tol = tol or _DEFAULT_RELATIVE_TOL * trade.scale
        return first_within(tol, extrapolated_prices(trade, tree.lattice, tol))

    return deal.price(trade_price, tol)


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
    tree = FixedTree(*_checked(lattice, steps), checks.flag("smoothing", smoothing))
    _require_branches(trade, instead="course_lib.greeks")
    return tree_greeks(trade, tree)


def binomial_sum(
    option: Option, market: Market, *, lattice: str = "crr", steps: int = DEFAULT_STEPS
) -> Result:
    """A tree's price of a European call or put, as cheap for any number of `steps`.

    Examples
    --------
    >>> from course_lib import European, Market
    >>> binomial_sum(European("put", 40, 1), Market(36, 0.06, 0.2), steps=10**6)
    3.84430... (crr tree, 1,000,000 steps, summed)
    """
    trade = one_trade("the closed sum", _why_not_summed, option, market)
    chosen, steps = _checked(lattice, steps)
    if hardly_moves(trade):
        return _limit(trade)
    steps = chosen.usable_steps(trade, steps)
    value = sum_over_leaves(trade, chosen.step(trade, trade.expiry / steps), steps)
    return Result(value, None, f"{chosen.describe(trade, steps)}, summed")


def solve(
    option: Option, market: Market, *, lattice: str = "crr", steps: int = 4
) -> Tree:
    """Grow a small tree, with no discrete dividends, and keep every node of it.

    Examples
    --------
    >>> from course_lib import American, Market
    >>> tree = solve(American("put", 40, 1), Market(36, 0.06, 0.2), steps=4)
    >>> round(tree.value, 4), tree.values[1].round(2)
    (4.5396, array([7.43, 2.31]))
    """
    trade = one_trade("a whole tree", _why_not_whole, option, market)
    chosen, steps = _checked(lattice, steps)
    _require_branches(trade, instead="trees.price")
    return whole_tree(trade, chosen, chosen.usable_steps(trade, steps))


def _checked(lattice: object, steps: object) -> tuple[Lattice, int]:
    name = checks.choice("lattice", lattice, LATTICES)
    return LATTICES[name], checks.count("steps", steps)


def _why_not_summed(trade: Trade) -> str | None:
    if trade.pays_cash or not isinstance(trade.payoff, CallOrPut):
        return "it takes only calls and puts with no cash dividends"
    return why_not_binomial(trade) or unknown_event(trade, Dividend)


def _why_not_whole(trade: Trade) -> str | None:
    return why_not_binomial(trade) or unknown_event(trade, Exercise)


def _limit(trade: Trade) -> Result:
    """The price at zero vol. Its error is the effect of the furthest likely move."""
    result, move = deterministic_price(trade), FULL_REACH * trade.deviation
    moved = (replace(trade, spot=trade.spot * (1 + side)) for side in (-move, move))
    change = max(abs(float(deterministic_price(t)) - float(result)) for t in moved)
    return replace(result, error=(result.error or 0.0) + change)


def _require_branches(trade: Trade, instead: str) -> None:
    if hardly_moves(trade):
        raise UnsupportedError(
            f"with spot={trade.spot:g}, vol={trade.vol:g} and expiry={trade.expiry:g} "
            f"a tree does not branch; use {instead}"
        )
