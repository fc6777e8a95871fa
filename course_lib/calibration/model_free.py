"""The variance that the quotes of one expiry imply, with no model."""

import numpy as np
from numpy.typing import ArrayLike

from course_lib import checks
from course_lib.errors import InputError


def model_free_variance(
    strikes: ArrayLike, prices: ArrayLike, forward: float, discount: float
) -> float:
    """The mean of -2 ln(S/F) at expiry, which under Black-Scholes is σ²T.

    `prices` are of puts below the last strike at or under the forward, of calls above
    it, and at that strike the mean of the two. That is Cboe's rule for the VIX.
    """
    strike = np.ravel(checks.numbers("strikes", strikes, above=0))
    price = np.ravel(checks.numbers("prices", prices, at_least=0))
    if len(np.unique(strike)) != len(strike) or len(strike) < 2:
        raise InputError("strikes must be two or more different ones, of one expiry")
    if len(price) != len(strike):
        raise InputError("prices must have one price for each strike")
    strike, price = np.sort(strike), price[strike.argsort()]
    forward = checks.number("forward", forward, at_least=strike[0], at_most=strike[-1])
    discount = checks.number("discount", discount, above=0)
    widths = np.gradient(strike)
    pivot = strike[strike <= forward][-1]
    strip = 2 * np.sum(widths / strike**2 * price) / discount
    return float(strip - (forward / pivot - 1) ** 2)
