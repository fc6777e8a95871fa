"""American calls and puts with no discrete dividends: European price plus premium.

A put's exercise region has one boundary, or two at negative rates.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from course_lib.analytic.black_scholes import black_scholes
from course_lib.checks import Vector
from course_lib.compiler import compiled_sums
from course_lib.integral.collocation import Put, first_guess, solve_boundary
from course_lib.integral.nodes import (
    Nodes,
    collocation_nodes,
    prolongation,
    tanh_sinh_rule,
)
from course_lib.integral.premium import log_boundary, premium
from course_lib.numerics.refinement import (
    Convergence,
    at_least,
    first_within,
    with_errors,
)
from course_lib.results import Result
from course_lib.trade.trade import Trade

SIZES = (7, 10, 13, 17, 22, 29, 38, 50, 66, 87, 114)
# A boundary nears its perpetual limit like exp(-λτ), and is flat once λτ passes this.
_SETTLED = 25.0
# Newton's method squares the error. After a relative step this small, less is left than
# the nodes themselves cause. From a coarser boundary, the first step is usually enough.
# Past this many nodes their error falls like size^-8, and so the step like size^-4.
_LAST_STEP, _FEW_NODES = 3e-3, 17
# The search for the time at which two boundaries meet: its nodes and its tries.
_SEARCH_SIZE, _SEARCHES = 9, 80
# The horizon is put this far past that time, and a trial may be this far past it.
_PAST_CLOSING, _FURTHEST_PAST_CLOSING = 1.04, 1.2
# That time is found to one part in this many of the horizon.
_TICKS = 2**40
_POINTS_PER_NODE = 8
# Even on the fewest nodes a boundary is right to this fraction of its depth.
_COARSE_ERROR = 0.01
_ROUNDING = 2e-15
# A boundary that starts below the strike bends sharply on feeling it, and converges
# less evenly than one that starts from it.
_FROM_THE_STRIKE, _FROM_BELOW = Convergence(1.5, 10), Convergence(1.5, 3)


class AmericanPut(NamedTuple):
    """Its fields are the arguments of the Black-Scholes formula, after the sign."""

    spot: float
    strike: float
    expiry: float
    rate: float
    dividend_yield: float
    vol: float

    @property
    def log_moneyness(self) -> float:
        """ln(S/K), where the ratio itself might overflow."""
        return math.log(self.spot) - math.log(self.strike)


class Boundary(NamedTuple):
    """A boundary, over the strike."""

    put: Put
    nodes: Nodes
    depths: Vector

    def solve(self, small: float) -> bool:
        """Move the depths until Newton's step is `small`, and say whether it was.

        Depths that are still zero start from `first_guess`.
        """
        return _solve(tuple(self.put), tuple(self.nodes), self.depths, small)

    def log_at(self, tau: float) -> float:
        """Its logarithm at time `tau` before expiry."""
        if tau >= self.put.horizon:
            return math.log(self.put.start) - self.put.side * self.depths.item(-1)
        return log_boundary(*self, tau)


Region = list[Boundary]


# numba takes a microsecond to recognise a named tuple, and a price hands over a dozen.
# So they cross as plain ones. Handing an array back is slower still.
@compiled_sums
def _solve(put: Any, nodes: Any, depths: Vector, small: float) -> bool:
    if depths[-1] == 0:
        depths += first_guess(Put(*put), Nodes(*nodes).times)
    return solve_boundary(Put(*put), Nodes(*nodes), depths, small)


@compiled_sums
def _premium(
    put: Any, nodes: Any, depths: Vector, inputs: Any
) -> tuple[float, float, float]:
    return premium(Put(*put), Nodes(*nodes), depths, *inputs)


def as_put(trade: Trade) -> AmericanPut:
    """The put of equal value. A call swaps spot with strike, and rate with yield."""
    sign, spot, strike, expiry, rate, dividend_yield, vol = trade.formula_inputs
    if sign < 0:
        return AmericanPut(spot, strike, expiry, rate, dividend_yield, vol)
    return AmericanPut(strike, spot, expiry, dividend_yield, rate, vol)


def has_boundary(trade: Trade) -> bool:
    """Whether exercise of a call or put can pay between dates, and not only on them."""
    if not trade.is_american:
        return False
    rates, yields = trade.rates, trade.yields
    earned, lost = (yields, rates) if trade.sign > 0 else (rates, yields)
    times = 0.0, *earned.knots, *lost.knots
    return any(earned.at(time) > min(lost.at(time), 0.0) for time in times)


def starts_of(put: AmericanPut) -> list[float]:
    """The boundaries at expiry, highest first. They enclose the spots where r > qS."""
    r, q = put.rate, put.dividend_yield
    return [1.0, r / q] if r < 0 else [r / q if q > r else 1.0]


def solve_region(
    american: AmericanPut, horizon: float, size: int, coarse: Region
) -> Region:
    """The boundaries, highest first, from `coarse` ones if any; none if one fails.

    The region keeps its two sides apart, so until they meet each is found as if alone.
    """
    region, nodes = [], collocation_nodes(size)
    for put, _, known in coarse:
        region.append(Boundary(put, nodes, prolongation(len(known), size).dot(known)))
    if not coarse:
        *_, r, q, vol = american
        for side, start in zip((1.0, -1.0), starts_of(american), strict=False):
            put = Put(r, q, vol, start, horizon, side)
            region.append(Boundary(put, nodes, np.zeros(size)))
    small = _LAST_STEP * (_FEW_NODES / size) ** 4 if size > _FEW_NODES else _LAST_STEP
    for boundary in region:
        if not boundary.solve(small):
            return coarse and solve_region(american, horizon, size, [])
    return region


def regions(put: AmericanPut) -> Iterator[Region]:
    """The region on ever more nodes, leaving out any size on which it is not found."""
    coarse: Region = []
    if (horizon := _horizon(put)) is not None:
        for size in SIZES:
            if region := solve_region(put, horizon, size, coarse):
                yield region
                coarse = region


def is_open(region: Region, tau: float) -> bool:
    """Whether there are spots at which to exercise, at time `tau` before expiry."""
    return len(region) == 1 or region[0].log_at(tau) > region[1].log_at(tau)


def closing_time(region: Region) -> float:
    """The time to expiry at which two boundaries meet, by bisection, or infinity."""
    if is_open(region, horizon := region[0].put.horizon):
        return math.inf
    tick = horizon / _TICKS
    return tick * bisect_left(
        range(_TICKS), True, key=lambda ticks: not is_open(region, ticks * tick)
    )


def _horizon(put: AmericanPut) -> float | None:
    """How far back boundaries are needed: to today, or until they settle or meet."""
    vol, expiry = put.vol, put.expiry
    drift = (put.rate - put.dividend_yield) / vol - vol / 2
    decay = put.rate + drift * drift / 2
    longest = _SETTLED / decay if decay * expiry > _SETTLED else expiry
    if put.rate >= 0:
        return longest
    # Soon after two boundaries cross, the upper one ceases to exist: so back off.
    still_open, horizon, failed = 0.0, longest, longest
    for _ in range(_SEARCHES):
        region = solve_region(put, horizon, _SEARCH_SIZE, [])
        closing = closing_time(region) if region else 0.0
        if closing < horizon / _FURTHEST_PAST_CLOSING:
            failed = horizon
        elif closing < horizon / _PAST_CLOSING:
            return _PAST_CLOSING * closing
        elif horizon == longest:
            return longest
        else:
            still_open = horizon
        horizon = math.sqrt(still_open * failed) if still_open else failed / 4
    return None


def is_exercised(region: Region, x: float, expiry: float, margin: float = 0.0) -> bool:
    """Whether ln(S/K) = x is in the region today, by `margin` of each depth."""
    for boundary in region:
        inside = boundary.put.side * (boundary.log_at(expiry) - x)
        if inside < margin * boundary.depths.item(-1):
            return False
    return bool(region) and closing_time(region) > expiry


def premium_of(
    region: Region, x: float, expiry: float, points: int = 0, slopes: bool = False
) -> tuple[float, ...]:
    """`premium` for a whole region: the income below its top, less below its bottom.

    Unless told how many `points` to take, it matches the accuracy of the boundaries.
    """
    opens = max(expiry - closing_time(region), 0.0) if len(region) > 1 else 0.0
    rule = tanh_sinh_rule(points or _POINTS_PER_NODE * len(region[0].depths))
    inputs, found = (x, expiry, opens, rule, slopes), []
    for put, nodes, depths in region:
        found.append(_premium(tuple(put), tuple(nodes), depths, inputs))
    return (
        found[0] if len(found) == 1 else tuple(np.subtract(found[0], found[1]).tolist())
    )


def american_price(put: AmericanPut, tol: float) -> tuple[Result, Region]:
    """The price within `tol`, and the region that gave it.

    With an infinite `tol` the fewest nodes serve, and no error is measured.
    """
    spot, strike, expiry, rate, dividend_yield, _ = put
    european, x = black_scholes(-1.0, *put), put.log_moneyness
    rounding = _ROUNDING * (max(spot, strike) + european)
    yearly = max(rate, rate - dividend_yield, 0.0) * math.exp(max(-rate, 0.0) * expiry)
    # All that early exercise could ever earn may be lost in rounding.
    if yearly * expiry < _ROUNDING:
        method = "Black-Scholes formula, as waiting costs nothing"
        return first_within(tol, [Result(european, rounding, method)]), []
    tried = []

    def price_in(region: Region) -> Result:
        tried.append(region)
        nodes, value = len(region[0].depths), strike - spot
        if not (x < 0 and is_exercised(region, x, expiry, _COARSE_ERROR)):
            value = european + strike * premium_of(region, x, expiry)[0]
        return Result(value, rounding, f"Andersen-Lake-Offengenden, {nodes} nodes")

    prices: Iterator[Result] = map(price_in, regions(put))
    if tol < math.inf:
        convergence = _FROM_BELOW if dividend_yield > rate else _FROM_THE_STRIKE
        prices = with_errors(prices, convergence)
    return at_least(max(european, strike - spot), first_within(tol, prices)), tried[-1]
