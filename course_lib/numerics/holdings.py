"""An option on several lognormal shares, in today's money."""

import math
from typing import NamedTuple

import numpy as np

from course_lib.checks import Vector
from course_lib.contracts.payoffs import BasketPayoff
from course_lib.models.lognormal_shares import LognormalShares
from course_lib.numerics.factors import square_root
from course_lib.trade.trade import Trade


class Holdings(NamedTuple):
    """Each holding is its mean times a martingale, so the curves are all in the means.

    `times` are the exercise dates after today. On date j the holdings have the means
    `means[j]` and the strike is `strikes[j]`, both discounted to today.
    """

    payoff: BasketPayoff
    vols: Vector
    correlation: Vector
    times: Vector
    means: Vector
    strikes: Vector

    @classmethod
    def of(cls, trade: Trade) -> "Holdings":
        payoff, model = trade.payoff, trade.model
        assert isinstance(payoff, BasketPayoff) and isinstance(model, LognormalShares)
        early = (d.time for d in trade.dates[:-1] if d.time and d.exercise_after)
        times = np.array([*early, trade.expiry])
        kept = np.exp([-trade.yields.accrued(time) for time in times])
        means = payoff.weights * trade.spot * kept
        strikes = payoff.strike * trade.discount(times)
        return cls(payoff, model.vols, model.correlation, times, means, strikes)

    @property
    def shares(self) -> int:
        """How many there are."""
        return len(self.vols)

    @property
    def is_european(self) -> bool:
        """Whether there is no decision to make between today and the expiry."""
        return len(self.times) == 1

    @property
    def amounts(self) -> Vector:
        """The holdings' means at expiry, and then the strike."""
        return np.append(self.means[-1], self.strikes[-1])

    @property
    def deviations(self) -> Vector:
        """The standard deviation of each log price at expiry."""
        return self.vols * math.sqrt(self.times[-1])

    @property
    def loadings(self) -> Vector:
        """How far each log price at expiry moves with each independent normal."""
        return self.deviations[:, None] * square_root(self.correlation)

    @property
    def rounding(self) -> float:
        """What rounding can do to a sum of the strike and the holdings."""
        return 1e-14 * float(np.abs(self.amounts).sum())
