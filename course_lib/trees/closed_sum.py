"""A European call or put needs no induction, only the binomial distribution."""

import math

from course_lib.trade.trade import Trade
from course_lib.trees.lattices import Step


def sum_over_leaves(trade: Trade, step: Step, steps: int) -> float:
    """The discounted mean payoff, in the shape of the Black-Scholes formula."""
    share, cash = float(trade.prepaid), trade.strike * trade.discount(trade.expiry)
    if share == 0:
        return max(0.0, -trade.sign * cash)
    # The fewest moves up that take the share above the strike.
    rise = math.log(cash) - math.log(share) + trade.carry * trade.expiry
    rise -= steps * step.log_down
    ups = math.floor(rise / step.spacing) + 1
    by_share = _chance_of_exercise(trade.sign, ups, steps, step.tilted(1))
    by_cash = _chance_of_exercise(trade.sign, ups, steps, step.probability)
    return max(0.0, trade.sign * (share * by_share - cash * by_cash))


def _chance_of_exercise(sign: float, ups: int, steps: int, p: float) -> float:
    """The probability of at least `ups` moves up for a call, and of fewer for a put."""
    from scipy.special import betainc, betaincc

    if not 0 < ups <= steps:
        return float((ups <= 0) == (sign > 0))
    return float((betainc if sign > 0 else betaincc)(ups, steps - ups + 1, p))
