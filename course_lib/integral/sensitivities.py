"""Greeks that come with the price: from the boundary, or from one induction."""

import math
from itertools import pairwise

import numpy as np

from course_lib.analytic.black_scholes import black_scholes_greeks
from course_lib.errors import ConvergenceError
from course_lib.integral.american import (
    LEAST_DEVIATION,
    american_price,
    as_put,
    has_boundary,
)
from course_lib.integral.quadrature import Induction
from course_lib.integral.region import (
    AmericanPut,
    Region,
    is_exercised,
    premium_at,
    premium_of,
    solved,
)
from course_lib.results import Greeks
from course_lib.trade.trade import Trade

# The boundary is solved until the price is good to this part of money × deviation.
_ACCURACY = 3e-7
# The relative step in the vol or a rate. The premium is smooth in them, to rounding.
_STEP = 1e-7
# Gamma's integrand has a layer at t ~ (ln(S/B) / σ)². The rule resolves it with this
# many points, if the spot is kept this many standard deviations from the boundary.
_LAYER_POINTS, _NEAREST = 600, 1e-6
# Further than this from the boundary, the points that serve for the price will do.
_NO_LAYER = 0.1
# Two inductions in a row must agree to this part of each Greek's natural size.
_AGREEMENT, _INDUCTION_ACCURACIES = 1e-5, (1e-7, 1e-9, 1e-11, 1e-13)


def has_own_greeks(trade: Trade) -> bool:
    """Whether the boundary or the induction gives them along with the price."""
    is_random = trade.deviation >= LEAST_DEVIATION and not trade.is_deterministic
    return is_random and not (trade.is_basket or trade.average)


def greeks(trade: Trade) -> Greeks | None:
    """The Greeks of a trade with a boundary, or with only dates."""
    if not has_own_greeks(trade):
        return None
    if has_boundary(trade):
        return boundary_greeks(*trade.formula_inputs)
    run, width = Induction(trade).run, min(trade.deviation, 1.0)
    sizes = trade.scale * np.array(
        [width, width / trade.vol, trade.expiry, 1, 1 / width]
    )
    for previous, found in pairwise(run(each, True) for each in _INDUCTION_ACCURACIES):
        if (abs(found - previous) <= _AGREEMENT * (sizes + abs(found))).all():
            value, vega, rho, first, second = found.tolist()
            if not trade.is_american and trade.least_value > max(value, 0.0):
                return Greeks(trade.sign, 0.0, 0.0, 0.0, 0.0)
            today = trade.spot, trade.rates.at(0.0), trade.yields.at(0.0), trade.vol
            return _held(value, first, second - first, vega, rho, today)
    raise ConvergenceError("the Greeks by quadrature did not converge")


def _held(
    value: float,
    slope: float,
    curvature: float,
    vega: float,
    rho: float,
    today: tuple[float, ...],
) -> Greeks:
    """From S·delta and S²·gamma. The Black-Scholes equation gives theta."""
    spot, r, q, vol = today
    theta = r * value - (r - q) * slope - vol**2 / 2 * curvature
    return Greeks(slope / spot, curvature / spot / spot, theta, vega, rho)


def boundary_greeks(*inputs: float) -> Greeks:
    """From the arguments of the Black-Scholes formula."""
    (sign, spot, strike, expiry, r, q, vol), put = inputs, as_put(*inputs)
    tol = _ACCURACY * max(spot, strike) * min(vol * math.sqrt(expiry), 1.0)
    result, region = american_price(put, tol)
    if is_exercised(region, put.log_moneyness, expiry):
        return Greeks(sign, 0.0, 0.0, 0.0, 0.0)
    delta, gamma, _, vega, rho = black_scholes_greeks(*inputs)
    slope, curvature = delta * spot, gamma * spot * spot
    if region:
        x, points = _clear_of_boundary(put, region)
        premium, first, second = premium_of(region, x, expiry, points, slopes=True)
        # A call's spot is its put's strike, and the price is homogeneous in the two.
        slope += put.strike * (first if sign < 0 else premium - first)
        curvature += put.strike * second
        rates = max(abs(r), abs(q))
        rate = {"r": abs(r) or rates} if sign < 0 else {"q": rates}
        by_vol, by_rate = _premium_slopes(put, region, vol=vol, **rate)
        vega, rho = vega + by_vol, rho + by_rate
    if q >= 0:
        # Next to the boundary the last digits could take delta past that of exercise.
        slope = min(max(slope, -spot), spot)
    return _held(float(result), slope, curvature, vega, rho, (spot, r, q, vol))


def induced_price_and_vega(
    trade: Trade, vol: float, accuracy: float | None
) -> tuple[float, float]:
    """For Newton's method: both at about `accuracy` of the money, or else roughly."""
    found = Induction(trade.with_vol(vol)).run(accuracy or 1e-5, True)
    value, vega, *_ = found.tolist()
    return (value, vega) if value > trade.least_value else (trade.least_value, 0.0)


def boundary_price_and_vega(
    inputs: tuple[float, ...], vol: float, accuracy: float | None
) -> tuple[float, float]:
    """The same, from the formula's arguments before the vol."""
    put = as_put(*inputs, vol)
    result, region = american_price(put, (accuracy or math.inf) * max(put[:2]))
    if is_exercised(region, put.log_moneyness, put.expiry):
        return float(result), 0.0
    premium = _premium_slopes(put, region, vol=vol)[0] if region else 0.0
    return float(result), black_scholes_greeks(-1.0, *put)[3] + premium


def _clear_of_boundary(put: AmericanPut, region: Region) -> tuple[float, int]:
    """ln(S/K), kept just off any boundary, and the `points` for `premium_of` there."""
    x, deviation = put.log_moneyness, put.vol * math.sqrt(put.expiry)
    for boundary in region:
        level, side = boundary.log_at(put.expiry), boundary.put.side
        # The depth is the width of the price's bend, also when the drift dominates.
        width = min(deviation, boundary.depths.item(-1))
        if abs(x - level) < _NO_LAYER * deviation:
            near = abs(x - level) < _NEAREST * width
            return level + side * _NEAREST * width if near else x, _LAYER_POINTS
    return x, 0


def _premium_slopes(put: AmericanPut, region: Region, **sizes: float) -> list[float]:
    """The premium's derivatives in fields of `Put`, whose typical sizes are given.

    The boundary moves too. Its derivative is what one step of Newton's method finds.
    """
    xs = np.array([x := put.log_moneyness])

    def after(field: str, step: float) -> float:
        moved = []
        for each, _, depths, _ in region:
            each = each._replace(**{field: getattr(each, field) + step})
            each = each if each.start == 1 else each._replace(start=each.r / each.q)
            if not (found := solved(each, depths.copy(), math.inf, xs, put.expiry)):
                raise ConvergenceError("the exercise boundary could not be moved")
            moved.append(found)
        return put.strike * premium_at(moved, 0, x, put.expiry)

    base, steps = (
        after("vol", 0.0),
        {name: _STEP * size for name, size in sizes.items()},
    )
    return [(after(field, step) - base) / step for field, step in steps.items()]
