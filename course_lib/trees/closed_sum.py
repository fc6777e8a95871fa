"""A European call or put needs no induction, only the binomial distribution."""

import math

from course_lib.contracts.contract import Option
from course_lib.contracts.events import Dividend
from course_lib.contracts.payoffs import CallOrPut
from course_lib.markets.market import Market
from course_lib.numerics.methods import one_trade, unknown_event
from course_lib.results import Result
from course_lib.trade.trade import Trade
from course_lib.trees.lattices import DEFAULT_STEPS, Step, checked_tree
from course_lib.trees.limits import (
    hardly_moves,
    limit_price,
    why_not_binomial,
)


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
    chosen, steps = checked_tree(lattice, steps)
    if hardly_moves(trade):
        return limit_price(trade)
    steps = chosen.usable_steps(trade, steps)
    value = _sum_over_leaves(trade, chosen.step(trade, trade.expiry / steps), steps)
    return Result(value, None, f"{chosen.describe(trade, steps)}, summed")


def _sum_over_leaves(trade: Trade, step: Step, steps: int) -> float:
    """The discounted mean payoff, in the shape of the Black-Scholes formula."""
    from scipy.special import betainc, betaincc

    share, cash = float(trade.prepaid), trade.strike * trade.discount(trade.expiry)
    rise = math.log(cash) - math.log(share) if share else math.inf
    ups = (rise + trade.carry * trade.expiry - steps * step.log_down) / step.spacing
    if 0 <= ups < steps:  # else every leaf is on the same side of the strike
        # A call is exercised after at least this many moves up, and a put after fewer.
        least, chance = math.floor(ups) + 1, betainc if trade.sign > 0 else betaincc
        share *= float(chance(least, steps - least + 1, step.tilted(1)))
        cash *= float(chance(least, steps - least + 1, step.probability))
    return max(0.0, trade.sign * (share - cash))


def _why_not_summed(trade: Trade) -> str | None:
    if trade.pays_cash or not isinstance(trade.payoff, CallOrPut):
        return "it takes only calls and puts with no cash dividends"
    return why_not_binomial(trade) or unknown_event(trade, Dividend)
