"""Barrier options by the reflection principle.

Distances are in ln(S / spot), in standard deviations at expiry, and signed so that the
barrier lies below. The textbook's factor (B/S)^(2μ) overflows at low vol just where its
normal tail underflows, so the two are multiplied together through Mills' ratio.
"""

import math

from course_lib.analytic.black_scholes import black_scholes
from course_lib.contracts.barriers import Barrier
from course_lib.numerics.normal import mills_ratio, normal_cdf, normal_pdf
from course_lib.trade.trade import Trade


def hit_and_above(level: float, barrier: float, drift: float) -> float:
    """The chance of touching `barrier` < 0, and still ending above `level`."""
    beyond = level - 2 * barrier - drift  # reflected paths start from twice the barrier
    if beyond <= 0:
        return math.exp(2 * drift * barrier) * normal_cdf(-beyond)
    touch = math.exp(2 * barrier * (level - barrier))
    return normal_pdf(level - drift) * touch * mills_ratio(beyond)


def survives_above(level: float, barrier: float, drift: float) -> float:
    """The chance of ending above `level` without ever touching the barrier."""
    level = max(level, barrier)
    return normal_cdf(drift - level) - hit_and_above(level, barrier, drift)


def paid_at_hit(barrier: float, drift: float, interest: float) -> float:
    """Today's value of 1 paid when the barrier is hit, if that is before expiry.
    `interest` is rT.
    """
    density = math.exp(-interest) * normal_pdf(barrier - drift)
    square = drift * drift + 2 * interest
    if square < 0:  # a negative rate makes the two terms complex conjugates
        from scipy.special import erfcx

        scaled = complex(-barrier, math.sqrt(-square)) / math.sqrt(2)
        return density * math.sqrt(2 * math.pi) * float(erfcx(scaled).real)
    root = math.sqrt(square)
    if barrier + root < 0:
        return density * (mills_ratio(root - barrier) + mills_ratio(-root - barrier))
    speed = drift + root if drift >= 0 else 2 * interest / (root - drift)
    second = math.exp(barrier * speed) * normal_cdf(barrier + root)
    return density * mills_ratio(root - barrier) + second


def barrier_price(option: Barrier, trade: Trade) -> float:
    """A knock-out is priced on the paths that survive, and a knock-in is the rest of
    the plain option.
    """
    sign, spot, strike, expiry, rate, dividend_yield, vol = trade.formula_inputs
    plain = black_scholes(sign, spot, strike, expiry, rate, dividend_yield, vol)
    if option.is_hit(spot):
        return option.rebate if option.is_out else plain
    side, discount = 1.0 if option.is_down else -1.0, math.exp(-rate * expiry)
    barrier, level = (
        side * math.log(price / spot) / trade.deviation
        for price in (option.barrier, strike)
    )
    # The share's leg is valued with the share as the unit of money, which raises the
    # drift by σ².
    cash_drift, share_drift = (
        side * (trade.carry * expiry / trade.deviation + half * trade.deviation)
        for half in (-0.5, 0.5)
    )

    def pays(drift: float) -> float:
        above = survives_above(level, barrier, drift)
        return (
            above if sign == side else survives_above(barrier, barrier, drift) - above
        )

    share, cash = spot * math.exp(-dividend_yield * expiry), strike * discount
    out = sign * (share * pays(share_drift) - cash * pays(cash_drift))
    out = min(max(out, 0.0), plain)
    if not option.is_out:
        never_hit = max(survives_above(barrier, barrier, cash_drift), 0.0)
        return plain - out + option.rebate * discount * never_hit
    if option.rebate:
        return out + option.rebate * paid_at_hit(barrier, cash_drift, rate * expiry)
    return out
