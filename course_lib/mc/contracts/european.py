"""Payoffs on the last price of one share."""

import math
from collections.abc import Callable

import numpy as np

from course_lib.checks import Vector
from course_lib.compiler import compiled
from course_lib.contracts.events import Dividend, KnockOut
from course_lib.contracts.payoffs import CallOrPut, call_or_put
from course_lib.mc import lognormal
from course_lib.mc.contracts.underlying import Underlying
from course_lib.mc.estimators.importance import towards_large_values, towards_levels
from course_lib.mc.steps import (
    GeometricBrownian,
    Process,
    forwards,
    knows_forwards,
)
from course_lib.numerics.methods import unknown_event
from course_lib.trade.calendar import find
from course_lib.trade.trade import Trade


@compiled
def with_mirrors(
    sign: float, strike: float, discount: float, median: float, shares: Vector
) -> Vector:
    """A call or put, and the share, averaged over each lognormal price and its mirror.

    The two lie at equal ratios about the median, so a pair takes one exponential.
    """
    means = np.empty((2, len(shares)))
    for k in range(len(shares)):
        share, mirror = shares[k], median * (median / shares[k])
        paid = call_or_put(sign, strike, share) + call_or_put(sign, strike, mirror)
        means[0, k], means[1, k] = discount * paid / 2, (share + mirror) / 2
    return means


def quick_pairs(trade: Trade, process: Process) -> Callable[[Vector], Vector] | None:
    """`Sampler.pairs` by `with_mirrors`, if that describes the trade in full."""
    is_plain = isinstance(trade.payoff, CallOrPut) and not unknown_event(
        trade, Dividend
    )
    is_lognormal = isinstance(process, GeometricBrownian) and knows_forwards(process)
    # At a huge variance a share can underflow to 0, which has no mirror.
    if not (is_plain and is_lognormal and trade.deviation < 1):
        return None
    median = forwards(process)[-1] * math.exp(-(trade.deviation**2) / 2)
    terms = trade.sign, trade.strike, trade.discount(trade.expiry), median
    return lambda normals: with_mirrors(*terms, process.final_shares(normals))


def last_price(trade: Trade, process: Process) -> Underlying:
    """The share is a control.

    Under Black-Scholes so is the option on a lognormal share, if this one differs.
    """
    controls, shifts = lognormal.share_control(process), []
    if isinstance(process, GeometricBrownian):
        shifts += towards_levels(
            process.final_shares, process.shock, trade.payoff.breakpoints
        )
        for power in sorted({1.0, *trade.payoff.powers}):
            shifts += towards_large_values(power * process.shock)
        differs = trade.pays_cash or find(KnockOut, trade.events)
        if differs and isinstance(trade.payoff, CallOrPut):
            controls.append(lognormal.option_on(trade, lognormal.final_share(process)))
    return Underlying(lambda paths: paths.shares[-1], controls, shifts)
