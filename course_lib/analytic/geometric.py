"""Asian options on a geometric average, which is lognormal."""

import math

import numpy as np

from course_lib.analytic.black_scholes import black_scholes
from course_lib.contracts.path_dependent import Asian
from course_lib.trade.trade import Trade


def averaging_times(option: Asian, expiry: float) -> tuple[float, float]:
    """The mean of the fixing times, and the mean of min(t_i, t_j) over all pairs.

    A past fixing counts as one at time 0.
    """
    if option.fixings is None:
        return expiry / 2, expiry / 3
    times = np.array(option.fixings)
    count = len(times) + len(option.past_fixings)
    # The k-th date from the end is the earlier one in 2k - 1 pairs.
    pairs = 2 * np.arange(len(times), 0, -1) - 1
    return float(times.sum()) / count, float(times @ pairs) / count**2


def geometric_asian_price(option: Asian, trade: Trade) -> float:
    """Black's formula on the average; Margrabe's if it is swapped for the share."""
    expiry, vol = trade.expiry, trade.vol
    mean_time, shared_time = averaging_times(option, expiry)
    growth = trade.carry * mean_time - vol**2 * (mean_time - shared_time) / 2
    if past := option.past_fixings:
        count = len(past) + len(option.observations)
        growth += sum(math.log(fixing / trade.spot) for fixing in past) / count
    discount = math.exp(-trade.rate * expiry)
    asset, strike = discount * trade.spot * math.exp(growth), discount * trade.strike
    if option.strike is None:
        asset, strike = trade.spot * math.exp(-trade.dividend_yield * expiry), asset
        shared_time = max(expiry - 2 * mean_time + shared_time, 0.0)
    return black_scholes(trade.sign, asset, strike, shared_time, 0.0, 0.0, vol)
