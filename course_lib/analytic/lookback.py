"""Lookback options: the formulas of Goldman, Sosin and Gatto, and of Conze and
Viswanathan.
"""

import math

from course_lib.analytic.black_scholes import black_scholes
from course_lib.numerics.normal import mills_ratio, normal_cdf, normal_pdf
from course_lib.trade.trade import Trade

# The three-point Gauss-Legendre rule for a mean over (-1, 1).
_GAUSS = ((-math.sqrt(0.6), 5 / 18), (0.0, 8 / 18), (math.sqrt(0.6), 5 / 18))
_SMALL_DRIFT = 5e-3


def lookback_price(trade: Trade) -> float:
    """What the extreme so far has locked in, plus the value of going beyond it."""
    assert trade.extreme
    side, so_far = trade.extreme.side, trade.extreme.so_far
    discount = trade.discount(trade.expiry)
    if trade.extreme.is_strike:
        locked_in = side * (discount * so_far - trade.prepaid)
        return max(float(locked_in) + beyond(so_far, side, trade), 0.0)
    record = side * max(side * so_far, side * trade.strike)
    return discount * side * (record - trade.strike) + beyond(record, side, trade)


def beyond(record: float, side: float, trade: Trade) -> float:
    """The value of what the highest (`side` = +1) or lowest (-1) price will add to a
    standing record.
    """
    _, spot, _, expiry, rate, dividend_yield, vol = trade.formula_inputs
    if record == 0:
        return 0.0
    distance = side * (math.log(record / spot) / trade.deviation - trade.deviation / 2)
    drift = side * trade.carry * expiry / trade.deviation
    extra = trade.deviation * _mean_slope(distance, drift)
    plain = black_scholes(side, spot, record, expiry, rate, dividend_yield, vol)
    return plain + spot * math.exp(-dividend_yield * expiry) * extra


def _mean_slope(z: float, h: float) -> float:
    """φ(z - h) [R(z - h) - R(z + h)] / 2h for Mills' ratio R: the textbook's term in σ²
    / 2(r - q).
    """

    def tail(u: float) -> float:
        """φ(z - h) R(z + u), in whichever form cannot overflow."""
        if z + u > 0:
            return normal_pdf(z - h) * mills_ratio(z + u)
        return math.exp((u + h) * (2 * z + u - h) / 2) * normal_cdf(-z - u)

    if abs(h) > _SMALL_DRIFT:
        return (tail(-h) - tail(h)) / (2 * h)
    # As the rate nears the yield the difference cancels, so average the derivative, -R'
    # = 1 - zR.
    return sum(
        weight * (normal_pdf(z - h) - (z + h * node) * tail(h * node))
        for node, weight in _GAUSS
    )
