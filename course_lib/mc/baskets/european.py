"""A payoff on the last prices of several shares: its draws, controls and shifts."""

import math

import numpy as np

from course_lib.analytic.two_shares import exchange
from course_lib.checks import Vector
from course_lib.contracts.payoffs import BasketPayoff
from course_lib.mc.basket_steps import CorrelatedBrownian
from course_lib.mc.contracts.underlying import Control, Underlying
from course_lib.mc.estimators.importance import towards_levels
from course_lib.mc.estimators.sampling import weighted_rows
from course_lib.mc.steps import Paths
from course_lib.numerics.factors import cholesky, principal_components
from course_lib.trade.trade import Trade


class PrincipalComponents(CorrelatedBrownian):
    """The first draw moves the most money, and so on down."""

    def factor(self) -> Vector:
        assert isinstance(self.trade.payoff, BasketPayoff)
        amounts = self.trade.payoff.weights * self.trade.prepaid
        return principal_components(super().factor(), amounts)


class ShareByShare(CorrelatedBrownian):
    """Each draw settles one more share."""

    def factor(self) -> Vector:
        return self.vols[:, None] * cholesky(self.correlation)


def geometric_control(sign: float, cash: float, forwards: Vector, A: Vector) -> Control:
    """The same option on a geometric mean of the shares, scaled to the sum's mean."""
    mean = forwards.sum()
    loadings = (forwards / mean) @ A
    deviation = float(np.linalg.norm(loadings))

    def values(paths: Paths) -> Vector:
        shocks = weighted_rows(loadings, paths.normals)
        geometric: Vector = mean * np.exp(shocks - deviation**2 / 2)
        return np.maximum(sign * (geometric - cash), 0.0)

    return Control(values, exchange(sign, mean, cash, deviation))


def _controls(trade: Trade, payoff: BasketPayoff, A: Vector) -> list[Control]:
    """The sum of the holdings, and an option with a formula if one is alike."""
    discount, forwards = trade.discount(trade.expiry), payoff.weights * trade.prepaid
    sign, cash = payoff.sign, discount * payoff.strike
    amounts = discount * payoff.weights

    def singles(paths: Paths) -> Vector:
        holdings = amounts[:, None] * paths.shares[-1].T
        return np.asarray(np.maximum(sign * (holdings - cash), 0.0).sum(axis=0))

    total = Control(
        lambda paths: weighted_rows(amounts, paths.shares[-1].T), forwards.sum()
    )
    if forwards.min() < 0 or not forwards.any():
        return [total]
    if payoff.on == "sum":
        return [total, geometric_control(sign, cash, forwards, A)]
    each = zip(forwards, np.linalg.norm(A, axis=1), strict=True)
    mean = sum(exchange(sign, F, cash, deviation) for F, deviation in each)
    return [total, Control(singles, mean)]


def _shifts(
    payoff: BasketPayoff, process: CorrelatedBrownian, A: Vector
) -> list[Vector]:
    """Shifts to the paths that carry a wild share's mean, or reach a far strike."""

    def level(normals: Vector) -> Vector:
        return payoff.level((payoff.weights * process.final_shares(normals)).T)

    shifts = [row for row in A if row @ row > 1]
    trial = np.random.default_rng(0).standard_normal((A.shape[1], 256))
    if not 0.05 < np.mean(level(trial) > payoff.strike) < 0.95:
        for direction in ((payoff.weights * process.trade.prepaid) @ A, *A):
            shifts += towards_levels(level, direction, [payoff.strike])
    # Each shift costs a pass over the draws, and the nearest matter most.
    return sorted(shifts, key=lambda shift: shift @ shift)[: 2 * len(A) + 1]


def last_prices(trade: Trade, process: CorrelatedBrownian) -> Underlying:
    """For a process that goes to the expiry in one step."""
    assert isinstance(trade.payoff, BasketPayoff)
    A = math.sqrt(trade.expiry) * process.loadings
    controls = _controls(trade, trade.payoff, A)
    return Underlying(
        lambda paths: paths.shares[-1], controls, _shifts(trade.payoff, process, A)
    )
