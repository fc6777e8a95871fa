"""Options on several shares."""

import reprlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from course_lib import checks
from course_lib.checks import Vector
from course_lib.contracts.contract import Option, Terms, distinct, up_to_expiry
from course_lib.contracts.events import Exercise
from course_lib.contracts.payoffs import BasketPayoff
from course_lib.errors import InputError


@dataclass(frozen=True, eq=False)
class Basket(Option):
    """A call or put on the sum, the largest or the smallest of weighted share prices.

    Parameters
    ----------
    kind, strike, expiry
        The strike may be 0, and with a negative weight it may be negative.
    on : "sum", "max" or "min"
    weights : sequence of float, optional
        How many of each share, by default 1. A spread has the weights [1, -1].
    dates : sequence of float, optional
        The dates on which it may be exercised, beside the expiry. 0 is today.

    Examples
    --------
    >>> Basket("call", 5, expiry=1, weights=[1, -1]).payoff([[110, 100], [90, 100]])
    array([5., 0.])
    """

    kind: str
    strike: float
    expiry: float
    on: str = "sum"
    weights: ArrayLike | None = None
    dates: Sequence[float] | None = None

    def __post_init__(self) -> None:
        if not isinstance(kind := checks.kinds(self.kind), str):
            raise InputError(f"a Basket has one kind, got {reprlib.repr(self.kind)}")
        least = 0.0
        if self.weights is not None:
            weights = checks.listed("weights", self.weights, checks.BY_SHARE)
            self._store(weights=weights)
            if not weights.any():
                raise InputError("weights must not all be 0")
            least = -np.inf if weights.min() < 0 else 0.0
        self._store(
            kind=kind,
            strike=checks.number("strike", self.strike, at_least=least),
            expiry=checks.number("expiry", self.expiry, at_least=0),
            on=checks.choice("on", self.on, ("sum", "max", "min")),
        )
        if self.dates is not None:
            self._store(dates=distinct(up_to_expiry("dates", self.dates, self.expiry)))

    @property
    def sign(self) -> float:
        """+1 for a call and -1 for a put."""
        return 1.0 if self.kind == "call" else -1.0

    def weights_for(self, count: int) -> Vector:
        """The weights, once it is known that there are `count` shares."""
        return checks.for_each(
            "weights", 1.0 if self.weights is None else self.weights, count
        )

    def payoff(self, spots: ArrayLike) -> Vector:
        """What exercise pays. The last axis of `spots` runs over the shares."""
        prices = np.atleast_1d(checks.real_array("spots", spots))
        return self._payoff_on(prices.shape[-1])(prices)

    def terms(self, spot: Vector) -> list[Terms]:
        early = [(time, Exercise()) for time in self.dates or () if time < self.expiry]
        return [Terms(self._payoff_on(len(spot)), early)]

    def _payoff_on(self, count: int) -> BasketPayoff:
        on = self.on if count > 1 else "sum"
        return BasketPayoff(self.sign, self.strike, on, self.weights_for(count))
