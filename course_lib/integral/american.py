"""American calls and puts with no discrete dividends: European price plus premium."""

import math
from collections.abc import Iterator

from course_lib.analytic.black_scholes import black_scholes
from course_lib.integral.nodes import tanh_sinh_rule
from course_lib.integral.region import AmericanPut, Region, closing_time, regions
from course_lib.numerics.refinement import (
    Convergence,
    at_least,
    first_within,
    with_errors,
)
from course_lib.results import Result

POINTS_PER_NODE = 8
# Even on the fewest nodes a boundary is right to this fraction of its depth.
_COARSE_ERROR = 0.01
_ROUNDING = 2e-15
# A boundary that starts below the strike bends sharply on feeling it, and converges
# less evenly than one that starts from it.
_FROM_THE_STRIKE, _FROM_BELOW = Convergence(1.5, 10), Convergence(1.5, 3)


def is_exercised(region: Region, x: float, expiry: float, margin: float = 0.0) -> bool:
    """Whether ln(S/K) = x is in the region today, by `margin` of each depth."""
    for boundary in region:
        inside = boundary.put.side * (boundary.log_at(expiry) - x)
        if inside < margin * boundary.depths.item(-1):
            return False
    return bool(region) and closing_time(region) > expiry


def premium_of(
    region: Region, x: float, expiry: float, points: int, slopes: bool = False
) -> tuple[float, ...]:
    """`premium` for a whole region: the income below its top, less below its bottom."""
    rule = tanh_sinh_rule(points)
    if len(region) == 1:
        return region[0].premium(x, expiry, 0.0, rule, slopes)
    opens = max(expiry - closing_time(region), 0.0)
    top, bottom = (each.premium(x, expiry, opens, rule, slopes) for each in region)
    return tuple(a - b for a, b in zip(top, bottom, strict=True))


def gains_nothing(put: AmericanPut) -> bool:
    """Whether all that early exercise could ever earn is lost in rounding."""
    yearly = max(put.rate, put.rate - put.dividend_yield, 0.0)
    most = yearly * put.expiry * math.exp(max(-put.rate, 0.0) * put.expiry)
    return most < _ROUNDING


def american_price(put: AmericanPut, tol: float) -> tuple[Result, Region]:
    """The price within `tol`, and the region that gave it.

    With an infinite `tol` the fewest nodes serve, and no error is measured.
    """
    spot, strike, expiry, rate, dividend_yield, _ = put
    european, x = black_scholes(-1.0, *put), put.log_moneyness
    rounding = _ROUNDING * (max(spot, strike) + european)
    if gains_nothing(put):
        method = "Black-Scholes formula, as waiting costs nothing"
        return first_within(tol, [Result(european, rounding, method)]), []
    tried = []

    def price_in(region: Region) -> Result:
        tried.append(region)
        nodes, value = len(region[0].depths), strike - spot
        if not (x < 0 and is_exercised(region, x, expiry, _COARSE_ERROR)):
            premium = premium_of(region, x, expiry, POINTS_PER_NODE * nodes)[0]
            value = european + strike * premium
        return Result(value, rounding, f"Andersen-Lake-Offengenden, {nodes} nodes")

    prices: Iterator[Result] = map(price_in, regions(put))
    if tol < math.inf:
        convergence = _FROM_BELOW if dividend_yield > rate else _FROM_THE_STRIKE
        prices = with_errors(prices, convergence)
    return at_least(max(european, strike - spot), first_within(tol, prices)), tried[-1]
