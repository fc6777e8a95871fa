"""Where an American put is exercised: below one boundary, or at negative rates between
two.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from course_lib.checks import Vector
from course_lib.compiler import compiled
from course_lib.integral.collocation import Put, first_guess, solve_boundary
from course_lib.integral.nodes import (
    Nodes,
    collocation_nodes,
    prolongation,
    tanh_sinh_rule,
)
from course_lib.integral.premium import log_boundaries, premium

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
_NO_SPOTS = np.empty(0)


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
    """A boundary over the strike, and the `premium` below it at some spots."""

    put: Put
    nodes: Nodes
    depths: Vector
    premiums: Vector

    def log_at(self, tau: float) -> float:
        """Its logarithm at time `tau` before expiry."""
        if tau >= self.put.horizon:
            return math.log(self.put.start) - self.put.side * self.depths.item(-1)
        return log_boundaries(*self[:3], np.array([tau])).item()


Region = list[Boundary]


def solved(
    put: Put, depths: Vector, small: float, xs: Vector, expiry: float
) -> Boundary | None:
    """Move the depths until Newton's step is `small`, or give None if it never is.

    Depths that are still zero start from `first_guess`. The premiums are those at each
    ln(S/K) in `xs`.
    """
    nodes, premiums = collocation_nodes(len(depths)), np.empty(len(xs))
    rule = tanh_sinh_rule(_POINTS_PER_NODE * len(depths))
    is_found = _solve(put[:], nodes[:], depths, small, xs, expiry, rule, premiums)
    return Boundary(put, nodes, depths, premiums) if is_found else None


# A call from Python costs as much as a step of Newton's method, and twice that if its
# tuples are named. So one call does all the work on one set of nodes.
@compiled
def _solve(
    plain_put: Any,
    plain_nodes: Any,
    depths: Vector,
    small: float,
    xs: Vector,
    expiry: float,
    rule: Vector,
    premiums: Vector,
) -> bool:
    put, nodes = Put(*plain_put), Nodes(*plain_nodes)
    if depths[-1] == 0:
        guess = first_guess(put, nodes.times)
        for i in range(len(depths)):
            depths[i] = guess[i]
    is_found = solve_boundary(put, nodes, depths, small)
    for i in range(len(xs)):
        premiums[i] = premium(put, nodes, depths, xs[i], expiry, 0.0, rule, None)[0]
    return is_found


def starts_of(put: AmericanPut) -> list[float]:
    """The boundaries at expiry, highest first. They enclose the spots where r > qS."""
    r, q = put.rate, put.dividend_yield
    return [1.0, r / q] if r < 0 else [r / q if q > r else 1.0]


def regions(
    put: AmericanPut, sizes: Iterable[int], xs: Vector = _NO_SPOTS, horizon: float = 0.0
) -> Iterator[Region]:
    """The boundaries, highest first, on each number of nodes on which all are found.

    The region keeps its two sides apart, so until they meet each is found as if alone.
    """
    _, _, expiry, r, q, vol = put
    horizon, sides = horizon or _horizon(put), []
    for start, side in zip(starts_of(put), (1.0, -1.0), strict=False):
        each = Put(r, q, vol, start, horizon, side)
        sides.append(_refinements(each, sizes, xs, expiry))
    return map(list, filter(all, zip(*sides, strict=True) if horizon else ()))


def _refinements(
    put: Put, sizes: Iterable[int], xs: Vector, expiry: float
) -> Iterator[Boundary | None]:
    """Each starts from the last that was found, or failing that from a guess."""
    known = None
    for size in sizes:
        small = (
            _LAST_STEP * (_FEW_NODES / size) ** 4 if size > _FEW_NODES else _LAST_STEP
        )
        found = None
        if known is not None:
            depths = prolongation(len(known), size).dot(known)
            found = solved(put, depths, small, xs, expiry)
        if found := found or solved(put, np.zeros(size), small, xs, expiry):
            known = found.depths
        yield found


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


def _horizon(put: AmericanPut) -> float:
    """How far back boundaries are needed: to today, or until they settle or meet.

    It is 0 if that time is not found.
    """
    vol, expiry = put.vol, put.expiry
    drift = (put.rate - put.dividend_yield) / vol - vol / 2
    decay = put.rate + drift * drift / 2
    longest = _SETTLED / decay if decay * expiry > _SETTLED else expiry
    if put.rate >= 0:
        return longest
    # Soon after two boundaries cross, the upper one ceases to exist: so back off.
    still_open, horizon, failed = 0.0, longest, longest
    for _ in range(_SEARCHES if longest else 0):
        region = next(regions(put, [_SEARCH_SIZE], horizon=horizon), None)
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
    return 0.0


def is_exercised(region: Region, x: float, expiry: float, margin: float = 0.0) -> bool:
    """Whether ln(S/K) = x is in the region today, by `margin` of each depth."""
    for boundary in region:
        inside = boundary.put.side * (boundary.log_at(expiry) - x)
        if inside < margin * boundary.depths.item(-1):
            return False
    return bool(region) and closing_time(region) > expiry


def premium_of(
    region: Region, x: float, expiry: float, points: int = 0, slopes: bool = False
) -> list[float]:
    """`premium` for a whole region: the income below its top, less below its bottom.

    Unless told how many `points` to take, it matches the accuracy of the boundaries.
    """
    opens = max(expiry - closing_time(region), 0.0)
    rule = tanh_sinh_rule(points or _POINTS_PER_NODE * len(region[0].depths))
    found = [premium(*each[:3], x, expiry, opens, rule, slopes) for each in region]
    return [top - sum(bottom) for top, *bottom in zip(*found, strict=True)]


def premium_at(region: Region, row: int, x: float, expiry: float) -> float:
    """The premium at x, which was that `row` of the `xs` when the region was found."""
    if len(region) == 1:
        return region[0].premiums.item(row)
    return premium_of(region, x, expiry)[0]
