"""All that early exercise on several shares has of its own: a basis, and a hedge.

A holding is a share's price times its weight.
"""

import math
from itertools import combinations_with_replacement

import numpy as np

from course_lib.checks import Vector
from course_lib.contracts.payoffs import BasketPayoff
from course_lib.mc.early.exercise_dates import Schedule
from course_lib.mc.early.regression import Basis, fit
from course_lib.mc.early.rules import Between
from course_lib.models.lognormal_shares import LognormalShares
from course_lib.trade.trade import Trade

# Products are taken among so many leading features, and so many more enter alone.
_LEADING, _FOLLOWING = 3, 7


def basket_of(trade: Trade) -> tuple[BasketPayoff, Vector, Vector]:
    """The payoff, each holding's yearly deviation in money, and the correlation."""
    payoff, model = trade.payoff, trade.model
    assert isinstance(payoff, BasketPayoff) and isinstance(model, LognormalShares)
    return payoff, payoff.weights * trade.spot * model.vols, model.correlation


def holdings_of(payoff: BasketPayoff, states: Vector) -> Vector:
    """A row for each holding, and a column for each path."""
    return np.multiply(payoff.weights[:, None], states.T, order="C")


def basket_basis(trade: Trade, degree: int) -> Basis:
    """Polynomials in the leading features, and a few terms in the next."""
    payoff, moves, _ = basket_of(trade)
    used, scale = min(len(moves), _LEADING + _FOLLOWING), trade.scale
    liveliest = np.argsort(-np.abs(moves))[: used - 1]
    terms: list[tuple[int, ...]] = [()]
    for power in range(1, degree + 1):
        terms += combinations_with_replacement(range(min(used, _LEADING)), power)
    for i in range(_LEADING, used):
        terms += [(i,), (i, i), (i, 0)] if degree > 1 else [(i,)]
    # Each term is an earlier one times a feature.
    recipe = [(terms.index(term[:-1]), term[-1]) for term in terms[1:]]

    def features(states: Vector) -> Vector:
        """What matters most first: the best holding, or else their sum."""
        holdings = holdings_of(payoff, states)
        if payoff.on == "sum":
            return np.vstack([holdings.sum(axis=0), holdings[liveliest]])
        return np.sort(holdings, axis=0)[:: -1 if payoff.on == "max" else 1][:used]

    centres = features(trade.spot[None, :])

    def functions(states: Vector) -> Vector:
        leading = (features(states) - centres) / scale
        rows = np.ones((len(terms), len(states)))
        for row, (earlier, feature) in zip(rows[1:], recipe, strict=True):
            np.multiply(rows[earlier], leading[feature], out=row)
        return rows

    return functions


class Hedge(Between):
    """Sell roughly the option's deltas over each step.

    That is a fair game whatever the amounts are, so a poor guess adds no bias. Each
    step's amounts are scaled by the size that best steadies the training paths.
    """

    notes = ("hedged",)

    def __init__(self, schedule: Schedule) -> None:
        self.payoff, moves, correlation = basket_of(schedule.trade)
        self.schedule, self.sizes = schedule, np.ones(schedule.dates)
        together = math.sqrt(max(float(moves @ correlation @ moves), 0.0))
        deviation = together if self.payoff.on == "sum" else np.abs(moves).mean()
        # A logistic curve of this width is close to the normal distribution function.
        widths = 0.55 * deviation * np.sqrt(schedule.times[-1] - schedule.times)
        self.widths = np.maximum(widths, 1e-9 * schedule.trade.scale)

    def gains(self, j: int, starts: Vector, ends: Vector) -> Vector:
        """What holding the rough deltas gains over step j, in today's money."""
        holdings, schedule = holdings_of(self.payoff, starts), self.schedule
        surprises = holdings_of(self.payoff, ends)
        surprises -= holdings * np.exp(schedule.process.log_growth[j, :, None])
        surprises *= rough_deltas(self.payoff, holdings, self.widths[j - 1])
        return np.asarray(schedule.discount[j] * surprises.sum(axis=0))

    def outcome(self, j: int, starts: Vector, ends: Vector) -> tuple[Vector, float]:
        return -self.sizes[j] * self.gains(j, starts, ends), 1.0

    def carry_back(
        self, j: int, starts: Vector, ends: Vector, earned: Vector
    ) -> Vector:
        gains, unit = self.gains(j, starts, ends), self.schedule.trade.scale
        best = fit(np.array([gains / unit, np.ones(len(gains))]), earned / unit)[0]
        # A few paying paths can ask for any size, but a delta is of the order of 1.
        self.sizes[j] = np.clip(best, 0.0, 2.0)
        return earned - float(self.sizes[j]) * gains


def rough_deltas(payoff: BasketPayoff, holdings: Vector, width: float) -> Vector:
    """The slopes of the payoff with its corners rounded: a row for each holding."""
    level, parts = payoff.level(holdings), np.ones((len(holdings), 1))
    if payoff.on != "sum":
        parts = np.exp(-np.abs(holdings - level) / width)
        total = parts.sum(axis=0)
        parts /= total
        level = level + (width if payoff.on == "max" else -width) * np.log(total)
    paying = (1 + np.tanh(payoff.sign * (level - payoff.strike) / (2 * width))) / 2
    return np.asarray(payoff.sign * paying * parts)
