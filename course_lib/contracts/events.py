"""What can happen to a contract: on a date, or at every moment of its life."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from course_lib.checks import Numbers


class Event:
    """A method prices the kinds of event that it knows, and refuses the rest."""

    noun: ClassVar[str] = "an event of an unknown kind"


@dataclass(frozen=True)
class Settlement(Event):
    """The contract expires, and its payoff is due."""


@dataclass(frozen=True)
class Exercise(Event):
    """The holder may end the contract, and take its payoff."""

    noun = "early exercise"


@dataclass(frozen=True)
class Dividend(Event):
    """The share drops from S to max(keep·S - cash, 0)."""

    keep: float = 1.0
    cash: float = 0.0
    noun = "a discrete dividend"

    def after(self, spot: Numbers) -> Numbers:
        """The share price just after the drop."""
        dropped: Numbers = np.maximum(self.keep * spot - self.cash, 0.0)
        return dropped

    def before(self, spot: float) -> float:
        """The highest share price that drops to `spot`."""
        return (spot + self.cash) / self.keep


@dataclass(frozen=True)
class KnockOut(Event):
    """The contract ends, and pays `rebate`, unless `low` < S < `high`."""

    low: float = -math.inf
    high: float = math.inf
    rebate: float = 0.0
    noun = "a barrier"

    @property
    def levels(self) -> tuple[float, ...]:
        """Its one or two barriers."""
        return tuple(filter(math.isfinite, (self.low, self.high)))

    def is_hit(self, spot: Numbers) -> Any:
        """Whether the share is on or past a barrier."""
        return (spot <= self.low) | (spot >= self.high)


@dataclass(frozen=True)
class Payment(Event):
    """The holder receives `amount`, and the contract goes on."""

    amount: float
    noun = "a fixed payment"


@dataclass(frozen=True)
class Fixing(Event):
    """The share price enters the contract's `Average`."""

    noun = "an average"


@dataclass(frozen=True)
class Average(Event):
    """The payoff is that of an average, or if it `is_strike` of the share less that.

    Each `Fixing` and each `past` price counts alike. With none, every moment does.
    """

    geometric: bool
    is_strike: bool
    past: tuple[float, ...] = ()
    noun = "an average"


@dataclass(frozen=True)
class Extreme(Event):
    """As `Average`, for the highest (`side` = +1) or the lowest (-1) price ever."""

    side: float
    is_strike: bool
    so_far: float
    noun = "a running extreme"
