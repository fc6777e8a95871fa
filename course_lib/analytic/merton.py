"""Merton's series: given the number of jumps, the share price is lognormal."""

import math

import numpy as np

from course_lib.analytic.batch import EPSILON
from course_lib.checks import Vector
from course_lib.contracts.payoffs import OneSided
from course_lib.models.jumps import MertonJumps
from course_lib.numerics.workload import check_size
from course_lib.results import Result
from course_lib.trade.trade import FULL_REACH, Trade


def merton_price(trade: Trade) -> Result:
    """A European or digital option's price, and a bound on its rounding error."""
    jumps, payoff, expiry = trade.model.jumps, trade.payoff, trade.expiry
    assert isinstance(jumps, MertonJumps) and isinstance(payoff, OneSided)
    share, discount = float(trade.prepaid), trade.discount(expiry)
    distance = math.log(share / (payoff.strike * discount)) if share else -math.inf
    variance = trade.model.without_jumps().deviation(expiry, trade.spot) ** 2
    by_share, by_cash = (
        chance_in_the_money(payoff.sign, distance, variance, jumps, expiry, power)
        for power in (1, 0)
    )
    shares, cash = payoff.shares * share, payoff.cash * discount
    value = max(shares * by_share + cash * by_cash, trade.least_value)
    rounding = 50 * EPSILON * math.sqrt(1 + jumps.intensity * expiry)
    return Result(value, rounding * (abs(shares) + abs(cash)), "Merton's series")


def chance_in_the_money(
    sign: float,
    distance: float,
    variance: float,
    jumps: MertonJumps,
    expiry: float,
    power: int,
) -> float:
    """Φ(±d2) if `power` is 0 and Φ(±d1) if it is 1, averaged over the jumps' number.

    `distance` is ln(F/K), and `variance` is σ²T. Counted in shares, jumps come more
    often by the factor by which each one raises the share on average.
    """
    from scipy.special import ndtr

    growth = jumps.mean + jumps.std**2 / 2
    counts, weights = poisson(jumps.intensity * expiry * math.exp(power * growth))
    deviations = np.sqrt(variance + counts * jumps.std**2)
    distances = distance + counts * growth - jumps.compensator * expiry
    d = distances / np.maximum(deviations, 1e-100) + (power - 0.5) * deviations
    return float(weights @ ndtr(sign * d))


def poisson(mean: float) -> tuple[Vector, Vector]:
    """The counts that matter and their chances, with no overflow however many."""
    reach = FULL_REACH * (math.sqrt(mean) + FULL_REACH / 2) if mean else 0.0
    check_size(f"{mean:.3g} jumps", memory=100 * reach, advice="lower the intensity")
    counts = np.arange(max(math.floor(mean - reach), 0), mean + reach + 1)
    # Each chance is the one before it times mean / count.
    logs = np.append(0.0, np.cumsum(np.log(mean / counts[1:])))
    weights = np.exp(logs - logs.max())
    return counts, weights / weights.sum()
