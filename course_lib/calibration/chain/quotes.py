"""A chain's bids and asks, as columns of numbers."""

import math
from typing import Any, NamedTuple

import numpy as np

from course_lib.analytic.implied import vols_of
from course_lib.checks import Vector

# An option within this of its expiry is over.
MINUTE = 1 / 525_600
_TICKS = 0.05, 0.01


class Quotes(NamedTuple):
    """The `sign` is 1 for a call, and -1 for a put."""

    sign: Vector
    strike: Vector
    expiry: Vector
    bid: Vector
    ask: Vector

    @property
    def mid(self) -> Vector:
        return (self.bid + self.ask) / 2

    @property
    def half_spread(self) -> Vector:
        return (self.ask - self.bid) / 2

    @property
    def is_option(self) -> Any:
        """Whether each row names an option that can be priced."""
        return (abs(self.sign) == 1) & (self.strike > 0) & (self.expiry > MINUTE)

    @property
    def tick(self) -> float:
        """The unit to which every price is rounded, or 0."""
        prices = np.append(self.bid, self.ask)
        misses = (abs(prices / tick - np.round(prices / tick)) for tick in _TICKS)
        return next(
            (t for t, m in zip(_TICKS, misses, strict=True) if m.max() < 1e-3), 0.0
        )

    def where(self, rows: Any) -> "Quotes":
        return Quotes(*(column[rows] for column in self))

    def unlocked(self) -> "Quotes":
        """A price that is both the bid and the ask is still rounded to a tick."""
        half = (self.bid == self.ask) * self.tick / 2
        return self._replace(bid=self.bid - half, ask=self.ask + half)

    def less(self, amounts: Vector) -> "Quotes":
        return self._replace(bid=self.bid - amounts, ask=self.ask - amounts)

    def black(self, forwards: Vector, discount: Any) -> tuple[Vector, Vector]:
        """Each mid's vol by Black's formula, or NaN, and its vega, or 0."""
        terms = self.sign, forwards, self.strike, self.expiry, 0.0, 0.0, 0.0
        vols = vols_of(terms, self.mid / discount(self.expiry), forwards.shape)
        deviations = vols * np.sqrt(self.expiry)
        with np.errstate(all="ignore"):
            d1 = np.log(forwards / self.strike) / deviations + deviations / 2
        vegas = forwards * np.sqrt(self.expiry / math.tau) * np.exp(-d1 * d1 / 2)
        return vols, np.nan_to_num(discount(self.expiry) * vegas)
