"""Barrier options by the reflection principle.

Distances are in ln(S / spot), in standard deviations at expiry, and signed so that the
barrier lies below. The textbook's factor (B/S)^(2μ) overflows at low vol just where its
normal tail underflows, so the two are multiplied together through Mills' ratio.
"""

import math

from course_lib.analytic.black_scholes import black_scholes
from course_lib.contracts.events import Payment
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


def knock_out_price(trade: Trade) -> float:
    """What is due at expiry on the paths that survive, and the rebate on the rest."""
    sign, spot, strike, expiry, rate, dividend_yield, _ = trade.formula_inputs
    knock_out, discount = trade.barrier, trade.discount(expiry)
    assert knock_out
    side = 1.0 if knock_out.low in knock_out.levels else -1.0
    barrier, level = (
        side * math.log(price / spot) / trade.deviation
        for price in (*knock_out.levels, strike)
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
    value = sign * (share * pays(share_drift) - cash * pays(cash_drift))
    value = min(max(value, 0.0), black_scholes(*trade.formula_inputs))
    if due := sum(event.amount for event in trade.events if isinstance(event, Payment)):
        value += due * discount * max(survives_above(barrier, barrier, cash_drift), 0.0)
    if knock_out.rebate:
        value += knock_out.rebate * paid_at_hit(barrier, cash_drift, rate * expiry)
    return value
