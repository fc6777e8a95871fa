"""The Black-Scholes formula solved for the vol.

Write v = σ√T, and m = |ln(F/K)| for the distance between forward and strike. In units
of the geometric mean of the discounted share and strike, the time value b(v) of a call
or put rises from 0 to exp(-m/2) with slope φ(m/v)·exp(-v²/8). That slope is
log-concave, and so both b and the room left above b are too. Newton's method on the
logarithm of either cannot overshoot, if it starts on the side where that is small. The
normalisation and the use of Mills' ratio follow Jäckel's "Let's be rational".
"""

import math

from course_lib.analytic.batch import EPSILON
from course_lib.compiler import compiled
from course_lib.numerics.normal import mills_ratio

_ROOT_TWO_PI = math.sqrt(2 * math.pi)
MOST_STEPS = 50


@compiled
def black_scholes_vol(
    sign: float,
    spot: float,
    strike: float,
    expiry: float,
    rate: float,
    dividend_yield: float,
    price: float,
) -> float:
    """The vol at which a European option is worth `price`, or NaN if there is none."""
    share = spot * math.exp(-dividend_yield * expiry)
    cash = strike * math.exp(-rate * expiry)
    floor, ceiling = max(0.0, sign * (share - cash)), share if sign > 0 else cash
    # In the money the floor is itself rounded, and a quote that close to it has no time
    # value.
    if price >= 0 and abs(price - floor) <= (
        2 * EPSILON * ceiling if floor > 0 else 0.0
    ):
        return 0.0
    if not floor < price < ceiling or expiry == 0:
        return math.nan
    side = 1.0 if price - floor < ceiling - price else -1.0
    gap = min(price - floor, ceiling - price)
    log_gap = _log_ratio(gap, math.sqrt(share) * math.sqrt(cash))
    return solve_deviation(abs(_log_ratio(share, cash)), log_gap, side) / math.sqrt(
        expiry
    )


@compiled
def solve_deviation(distance: float, log_gap: float, side: float) -> float:
    """Find v = σ√T from the log of the gap to the floor (`side` = +1) or ceiling."""
    v = starting_deviation(distance, log_gap, side)
    for _ in range(MOST_STEPS):
        if v == 0:
            return 0.0
        centre, half = distance / v, v / 2  # d1 and d2 are -centre ± half
        log_vega = -(centre**2 + half**2 + math.log(2 * math.pi)) / 2
        ratio = gap_over_vega(centre, half, side)
        miss = math.log(ratio) + log_vega - log_gap
        newton = -side * miss * ratio
        curvature = (newton / v * (centre**2 - half**2) + miss) / 2
        step = newton / max(1 + curvature, 0.5)  # Halley's correction
        v += step
        if abs(step) <= 2e-6 * v:  # the next step would be about the cube of this one
            return v
    return math.nan


@compiled
def starting_deviation(distance: float, log_gap: float, side: float) -> float:
    """A value of v whose gap is too small."""
    if side < 0:
        return math.sqrt(-8 * log_gap)
    # Three guesses: at the money, far from it, and (Corrado and Miller) near it.
    gap = math.exp(log_gap)
    v = max(_ROOT_TWO_PI * gap, distance / math.sqrt(-2 * log_gap))
    room = gap + distance / 2
    square = room**2 - distance**2 / math.pi
    return max(v, _ROOT_TWO_PI / 2 * (room + math.sqrt(square))) if square > 0 else v


@compiled
def gap_over_vega(centre: float, half: float, side: float) -> float:
    """The gap over its slope in v, which stays accurate where both underflow."""
    if side < 0 or half > 0.05 or centre * half > 0.5:
        return mills_ratio(side * (centre - half)) - side * mills_ratio(centre + half)
    # The two ratios all but cancel, so sum the odd terms of their Taylor series about
    # the centre.
    even = mills_ratio(centre)
    total = odd = half * (1 - centre * even)
    for n in range(2, 16, 2):
        even = half * (half * even - centre * odd) / n
        odd = half * (half * odd - centre * even) / (n + 1)
        total += odd
    return 2 * total


@compiled
def _log_ratio(top: float, bottom: float) -> float:
    ratio = top / bottom
    return (
        math.log(ratio) if 1e-300 < ratio < 1e300 else math.log(top) - math.log(bottom)
    )
