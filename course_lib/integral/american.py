"""American calls and puts with no discrete dividends: European price plus premium."""

import math
from collections.abc import Iterator

from course_lib.analytic.black_scholes import black_scholes
from course_lib.integral.nodes import tanh_sinh_rule
from course_lib.integral.region import Region, as_put, closing_time, regions
from course_lib.numerics.refinement import Convergence
from course_lib.results import Result
from course_lib.trade.trade import Trade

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


def log_moneyness(put: Trade) -> float:
    """ln(S/K), where the ratio itself might overflow."""
    return math.log(put.spot) - math.log(put.strike)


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


def gains_nothing(put: Trade) -> bool:
    """Whether all that early exercise could ever earn is lost in rounding."""
    yearly = max(put.rate, put.carry, 0.0) * math.exp(max(-put.rate, 0.0) * put.expiry)
    return yearly * put.expiry < _ROUNDING


def put_values(put: Trade) -> Iterator[tuple[float, float, Region]]:
    """On ever more nodes: the put's value, its error (at first inf) and its region."""
    _, spot, strike, expiry, *_ = inputs = put.formula_inputs
    european, x = black_scholes(*inputs), log_moneyness(put)
    rounding = _ROUNDING * (max(spot, strike) + european)
    if gains_nothing(put):
        yield european, rounding, []
        return
    rate = _FROM_BELOW if put.dividend_yield > put.rate else _FROM_THE_STRIKE
    changes: list[float] = []
    previous, least = None, max(european, strike - spot)
    for region in regions(put):
        if x < 0 and is_exercised(region, x, expiry, _COARSE_ERROR):
            value = strike - spot
        else:
            points = POINTS_PER_NODE * len(region[0].depths)
            value = european + strike * premium_of(region, x, expiry, points)[0]
        if previous is not None:
            changes.append(abs(value - previous))
        error = max(rate.error(changes), rounding) if len(changes) > 1 else math.inf
        previous = value
        yield max(value, least), error, region


def american_prices(trade: Trade) -> Iterator[Result]:
    """Prices on ever more nodes, each with its error."""
    for value, error, region in put_values(as_put(trade)):
        if not region:
            yield Result(
                value, error, "Black-Scholes formula, as waiting costs nothing"
            )
        elif error < math.inf:
            nodes = len(region[0].depths)
            yield Result(value, error, f"Andersen-Lake-Offengenden, {nodes} nodes")
