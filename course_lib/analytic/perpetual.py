"""The American put that never expires."""

import numpy as np

from course_lib import checks
from course_lib.checks import Numbers
from course_lib.errors import UnsupportedError
from course_lib.markets.curves import Curve
from course_lib.markets.market import Market
from course_lib.trade.deal import required_vol


def perpetual_put(strike: Numbers, market: Market) -> tuple[Numbers, Numbers]:
    """The value of a put with no expiry, and the highest spot of its exercise.

    The rate and the vol must be above 0. Arrays broadcast.

    Examples
    --------
    >>> from course_lib import Market
    >>> np.round(perpetual_put(40, Market(spot=36, rate=0.06, vol=0.2)), 4)
    array([ 5.787, 30.   ])
    """
    required_vol(market)
    income = market.dividend_yield
    if isinstance(market.rate, Curve) or isinstance(income, Curve):
        raise UnsupportedError(
            "the perpetual put needs a flat rate and yield, and not a curve; use "
            "course_lib.price with a long expiry"
        )
    if market.dividends or market.model_name != "Black-Scholes":
        raise UnsupportedError(
            "the perpetual put takes a constant vol and a yield, but no discrete "
            "dividends or jumps; use fd.price"
        )
    strike, rate = (
        checks.numbers("strike", strike, above=0),
        checks.numbers("rate", market.rate, above=0),
    )
    variance = checks.numbers("vol", market.vol, above=0) ** 2
    checks.common_shape(strike=strike, spot=market.spot, rate=rate, vol=variance)
    drift = rate - income - variance / 2
    larger = np.sqrt(drift**2 + 2 * rate * variance) + np.abs(drift)
    # While the holder waits the put is a multiple of S^-power. Neither form of that
    # root cancels.
    power = np.where(drift > 0, larger / variance, 2 * rate / larger)
    boundary = strike * power / (1 + power)
    waiting = (strike - boundary) * (
        boundary / np.maximum(market.spot, boundary)
    ) ** power
    value = np.maximum(waiting, strike - market.spot)
    return (value, boundary) if np.ndim(value) else (float(value), float(boundary))
