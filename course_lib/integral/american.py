"""American calls and puts with no discrete dividends: European price plus premium."""

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import tee
from typing import Any

import numpy as np

from course_lib.analytic.black_scholes import black_scholes
from course_lib.contracts.options import American
from course_lib.errors import ConvergenceError
from course_lib.integral.region import (
    AmericanPut,
    Region,
    is_exercised,
    premium_at,
    regions,
)
from course_lib.numerics.chains import Chain
from course_lib.numerics.refinement import DEFAULT_TOL, Convergence, first_within
from course_lib.numerics.workload import chunks
from course_lib.results import Result
from course_lib.trade.deal import LARGEST_EXPONENT, textbook_inputs
from course_lib.trade.trade import Trade

SIZES = (7, 10, 13, 17, 22, 29, 38, 50, 66, 87, 114)
# From this tolerance up, as a fraction of the strike, fewer nodes come first.
_LOOSE, _LOOSE_SIZES = 1e-6, (4, 5, *SIZES)
# With less than this, the share is all but certain to keep to its forward.
LEAST_DEVIATION = 1e-7
# Even on the fewest nodes a boundary is right to this fraction of its depth.
_COARSE_ERROR = 0.01
_ROUNDING = 2e-15
# A boundary that starts below the strike bends sharply on feeling it, and converges
# less evenly than one that starts from it.
_FROM_THE_STRIKE, _FROM_BELOW = Convergence(1.5, 10), Convergence(1.5, 3)
# With two boundaries, a false solution can survive on three sets of few nodes.
_TWO_BOUNDARIES = Convergence(1.5, 10, memory=3)
_UPDATES_PER_PRICE = 1e5


def as_put(sign: float, *inputs: float) -> AmericanPut:
    """The put of equal value. A call swaps spot with strike, and rate with yield."""
    spot, strike, expiry, rate, dividend_yield, vol = inputs
    if sign < 0:
        return AmericanPut(*inputs)
    return AmericanPut(strike, spot, expiry, dividend_yield, rate, vol)


def has_boundary(trade: Trade) -> bool:
    """Whether exercise of a call or put can pay between dates, and not only on them."""
    if not trade.is_american:
        return False
    rates, yields = trade.rates, trade.yields
    earned, lost = (yields, rates) if trade.sign > 0 else (rates, yields)
    times = 0.0, *earned.knots, *lost.knots
    return any(earned.at(time) > min(lost.at(time), 0.0) for time in times)


def _sizes(put: AmericanPut, tol: float) -> tuple[int, ...]:
    return _LOOSE_SIZES if tol >= _LOOSE * put.strike else SIZES


def american_price(
    put: AmericanPut, tol: float, shared: Iterable[Region] | None = None, row: int = 0
) -> tuple[Result, Region]:
    """The price within `tol`, and the region that gave it.

    With an infinite `tol` the fewest nodes serve, and no error is measured. The put
    may be one `row` of several whose regions are `shared`.
    """
    spot, strike, expiry, rate, dividend_yield, _ = put
    european, x = black_scholes(-1.0, *put), put.log_moneyness
    rounding = _ROUNDING * (max(spot, strike) + european)
    yearly = max(rate, rate - dividend_yield, 0.0) * math.exp(max(-rate, 0.0) * expiry)
    # All that early exercise could ever earn may be lost in rounding.
    if yearly * expiry < _ROUNDING:
        method = "Black-Scholes formula, as waiting costs nothing"
        return first_within(tol, [Result(european, rounding, method)]), []
    convergence = _FROM_BELOW if dividend_yield > rate else _FROM_THE_STRIKE
    convergence = _TWO_BOUNDARIES if rate < 0 else convergence
    last, changes, tried = math.nan, [], []
    for region in shared or regions(put, _sizes(put, tol), np.array([x])):
        value = european + strike * premium_at(region, row, x, expiry)
        changes.append(abs(value - last))
        last = value
        if len(changes) > convergence.memory or tol == math.inf:
            error = rounding + convergence.error(changes)
            if x < 0 and is_exercised(region, x, expiry, _COARSE_ERROR):
                value, error = strike - spot, rounding
            method = f"Andersen-Lake-Offengenden, {len(region[0].depths)} nodes"
            tried.append(Result(max(value, european, strike - spot), error, method))
            if error <= tol:
                return tried[-1], region
    return first_within(tol, tried), []


def plain_inputs(option: object, market: object) -> tuple[float, ...] | None:
    """`textbook_inputs`, if this is one American option with a boundary to be found."""
    inputs = type(option) is American and textbook_inputs(option, market)
    return inputs if inputs and all(_is_ordinary_and_pays(*inputs)) else None


def _is_ordinary_and_pays(*inputs: Any) -> tuple[Any, Any]:
    """Whether no limit is reached, and whether exercise can pay, in each row."""
    sign, spot, _, expiry, r, q, vol = inputs
    is_random = (spot > 0) & (vol * expiry**0.5 >= LEAST_DEVIATION)
    is_finite = (abs(r) + abs(q)) * expiry < LARGEST_EXPONENT
    earned = (sign > 0) * q + (sign < 0) * r
    return is_random & is_finite, (earned > 0) | (sign * (q - r) > 0)


def plain_price(option: object, market: object, tol: float | None) -> Result | None:
    """Its price, or None if it takes a trade, or another method."""
    if not (inputs := plain_inputs(option, market)):
        return None
    try:
        return american_price(as_put(*inputs), tol or DEFAULT_TOL * max(inputs[1:3]))[0]
    except ConvergenceError:
        return None


def chain_price(chain: Chain, tol: float | None) -> Result | None:
    """The same for all the rows of a chain, or None if any takes a trade."""
    option, market = chain.option, chain.market
    if type(option) is not American or market.dividends or market.jumps:
        return None
    columns: tuple[Any, ...] = option.signs, market.spot, option.strike, option.expiry
    columns += market.rate, market.dividend_yield, market.vol
    if 0 in chain.shape or not {*map(type, columns)} <= {float, np.ndarray}:
        return None
    with np.errstate(over="ignore", invalid="ignore"):
        is_ordinary, pays = map(np.asarray, _is_ordinary_and_pays(*columns))
    if not (is_ordinary.all() and pays.any()):
        return None
    table = np.empty((*chain.shape, len(columns)))
    for k, column in enumerate(columns):
        table[..., k] = column
    rows, found = table.reshape(-1, len(columns)), []
    try:
        for start, stop in chunks(len(rows), _UPDATES_PER_PRICE, "contracts"):
            found += _prices([as_put(*row) for row in rows[start:stop].tolist()], tol)
    except ConvergenceError:
        return None
    methods = dict.fromkeys(result.method.partition(",")[0] for result in found)
    both = np.array([[each.value for each in found], [each.error for each in found]])
    values, errors = map(chain.spread, both.reshape(2, *chain.shape))
    return Result(values, errors, "; ".join(methods))


def _prices(puts: list[AmericanPut], tol: float | None) -> list[Result]:
    """Those that differ only in their spots and strikes share their boundaries."""
    groups, found = defaultdict(list), {}
    for put in puts:
        its_tol = tol or DEFAULT_TOL * max(put[:2])
        groups[put[2:], _sizes(put, its_tol)].append((put, its_tol))
    for (_, sizes), group in groups.items():
        xs = np.array([put.log_moneyness for put, _ in group])
        runs = tee(regions(group[0][0], sizes, xs), len(group))
        for row, (put, its_tol) in enumerate(group):
            found[put] = american_price(put, its_tol, runs[row], row)[0]
    return [found[put] for put in puts]
