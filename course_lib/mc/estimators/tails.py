"""Payoffs whose mean lies on paths that are too rare to be drawn."""

import math

import numpy as np

from course_lib.contracts.events import KnockOut
from course_lib.contracts.payoffs import BasketPayoff, CallOrPut
from course_lib.errors import ConvergenceError, UnsupportedError
from course_lib.models.lognormal_shares import LognormalShares
from course_lib.trade.calendar import find
from course_lib.trade.trade import Trade

# Beyond the first of these deviations, much of a mean lies on paths that are rarely
# drawn. Beyond the second, so much that the standard error is far too short.
HEAVY, _TOO_HEAVY = 1.5, 2.5


def tail_deviation(trade: Trade) -> float:
    """The deviation of the log payoff far from the strike, were it lognormal."""
    if isinstance(trade.payoff, BasketPayoff):
        assert isinstance(trade.model, LognormalShares)
        grows = trade.payoff.sign * trade.payoff.weights * trade.spot > 0
        return float(trade.model.vols[grows].max(initial=0)) * math.sqrt(trade.expiry)
    powers = trade.payoff.powers
    if isinstance(trade.payoff, CallOrPut) and not trade.strike:
        # With a floating strike a put grows with the share too.
        powers = (0.0, 1.0)
    if not trade.always or trade.barrier:
        # A barrier at expiry cuts off the tail beyond it.
        barrier = find(KnockOut, trade.dates[-1].events) or KnockOut()
        powers = powers[0] * (barrier.low <= 0), powers[1] * (barrier.high == math.inf)
    return max(_deviation_of_power(trade, power) if power else 0.0 for power in powers)


def _deviation_of_power(trade: Trade, power: float) -> float:
    powers = np.array([power, 2 * power])
    if not trade.model.has_moment(powers, trade.expiry).all():
        return math.inf
    try:
        with np.errstate(all="ignore"):
            first, second = trade.model.exponent(-1j * powers, trade.expiry).real
    except UnsupportedError:
        return abs(power) * trade.deviation
    return math.sqrt(max(second - 2 * first, 0)) if second < math.inf else math.inf


def check_tail(trade: Trade) -> None:
    """Refuse a payoff whose standard error, without help, could not be trusted."""
    if (deviation := tail_deviation(trade)) > _TOO_HEAVY:
        size = "infinite" if deviation == math.inf else "huge"
        raise ConvergenceError(
            f"the payoff's variance is {size}, so its value lies on paths too rare to "
            "be drawn; use course_lib.price, or simulate a bounded payoff such as a put"
        )
