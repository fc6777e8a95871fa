"""Asian options on a geometric average, which is lognormal."""

import math

import numpy as np

from course_lib.analytic.black_scholes import black_scholes
from course_lib.numerics.averaging import FixedStrikeAsian


def averaging_times(asian: FixedStrikeAsian) -> tuple[float, float]:
    """The mean of the fixing times, and the mean of min(t_i, t_j) over all pairs."""
    weights, lengths = asian.weights, asian.ends - asian.starts
    middles, later = asian.starts + lengths / 2, 1 - np.cumsum(weights)
    # A part is the earlier in its pairs with each later part, and pairs with itself.
    earlier = 2 * later * middles + weights * (asian.starts + lengths / 3)
    return float(weights @ middles), max(float(weights @ earlier), 0.0)


def geometric_asian_price(asian: FixedStrikeAsian) -> float:
    """Black's formula on the average. Its amounts are the discounted forwards."""
    vol, (mean_time, shared_time) = asian.vol, averaging_times(asian)
    with_no_vol = math.exp(asian.weights @ np.log(asian.amounts))
    mean = with_no_vol * math.exp(-(vol**2) * (mean_time - shared_time) / 2)
    return black_scholes(asian.sign, mean, asian.strike, shared_time, 0.0, 0.0, vol)
