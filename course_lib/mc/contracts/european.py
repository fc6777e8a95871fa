"""European payoffs on simulated paths."""

import numpy as np
from numba import njit

from course_lib.checks import Vector
from course_lib.contracts.payoffs import CallOrPut, call_or_put
from course_lib.mc import lognormal
from course_lib.mc.estimators.importance import (
    towards_final_shares,
    towards_large_values,
)
from course_lib.mc.estimators.sampler import Control, Sampler, forward_controlled
from course_lib.mc.heston_steps import HestonQE
from course_lib.mc.lognormal import LognormalOption
from course_lib.mc.steps import (
    GeometricBrownian,
    Process,
    draws_in,
    forwards,
    knows_forwards,
    shares_from,
)
from course_lib.trade.trade import Trade


@njit(cache=True, nogil=True, error_model="numpy")
def with_mirrors(
    sign: float, strike: float, discount: float, median: float, shares: Vector
) -> Vector:
    """A call or put, and the share, averaged over each lognormal price and its mirror.

    The two lie at equal ratios about the median, so a pair takes one exponential.
    """
    means = np.empty((2, len(shares)))
    for k in range(len(shares)):
        share, mirror = shares[k], median * (median / shares[k])
        paid = call_or_put(sign, strike, share) + call_or_put(sign, strike, mirror)
        means[0, k], means[1, k] = discount * paid / 2, (share + mirror) / 2
    return means


def european_sampler(trade: Trade, process: Process) -> Sampler:
    """Any payoff at expiry. The share is a control, if its mean is known.

    Under Black-Scholes with cash dividends, a lognormal share and its option are.
    """

    forward, rows = forwards(process)[-1], draws_in(process)
    growth = None
    if isinstance(process, HestonQE) and knows_forwards(process):
        growth, rows = process.growth_to_expiry, len(process.lengths) + 1

    def draw(normals: Vector) -> list[Vector]:
        shares = (
            forward * growth(normals) if growth else shares_from(process, normals)[-1]
        )
        return [trade.discount(trade.expiry) * trade.payoff(shares), shares]

    sampler = forward_controlled(process, rows, draw, forward)
    if not isinstance(process, GeometricBrownian):
        return sampler
    shifts = towards_final_shares(process, trade.payoff.breakpoints)
    for power in sorted({1.0, *trade.payoff.powers}):
        shifts += towards_large_values(power * process.shock)
    final = lognormal.final_share(process)

    def pairs(normals: Vector) -> Vector:
        shares, median = shares_from(process, normals)[-1], np.exp(final.centre)
        return with_mirrors(
            trade.sign, trade.strike, trade.discount(trade.expiry), median, shares
        )

    is_vanilla = isinstance(trade.payoff, CallOrPut)
    if sampler.known:
        # At a huge variance a share can underflow to 0, which has no mirror.
        is_quick = is_vanilla and trade.deviation < 1
        return sampler._replace(shifts=shifts, quick_pairs=pairs if is_quick else None)
    controls: list[Control] = [final]
    if process.line.cash.any() and is_vanilla:
        controls.append(LognormalOption(trade, final))
    return sampler.with_extras(controls, shifts)
