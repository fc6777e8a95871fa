"""Contracts on the average or the extreme of the share price."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from course_lib import checks
from course_lib.checks import Numbers
from course_lib.contracts.contract import Terms, up_to_expiry
from course_lib.contracts.events import (
    Average,
    Extreme,
    Fixing,
)
from course_lib.contracts.options import WithStrike
from course_lib.errors import InputError

AVERAGES = ("arithmetic", "geometric")


@dataclass(frozen=True, eq=False)
class _StrikeMayFloat(WithStrike):
    expiry: Numbers
    _strike_may_float = True


@dataclass(frozen=True, eq=False)
class Asian(_StrikeMayFloat):
    """An option on the average A of the share price, over `fixings` or else
    continuously.

    A call pays max(A - strike, 0). With `strike=None` the average is the strike, and a
    call pays max(S - A, 0) at expiry. A fixing at time 0 is the spot; one on a
    dividend's date comes after the drop. `past_fixings` are the prices already fixed,
    and each counts as much as one of the `fixings` to come.

    Examples
    --------
    >>> Asian("call", strike=100, expiry=1, fixings=[0.5, 1]).average
    'arithmetic'
    """

    average: str = "arithmetic"
    fixings: Sequence[float] | None = None
    past_fixings: Sequence[float] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        self._store(average=checks.choice("average", self.average, AVERAGES))
        past = np.ravel(checks.numbers("past_fixings", self.past_fixings, above=0))
        self._store(past_fixings=tuple(past.tolist()))
        if self.fixings is not None:
            self._store(fixings=up_to_expiry("fixings", self.fixings, self.expiry))
        elif self.past_fixings:
            raise InputError("past_fixings need fixings, the times of those to come")

    @property
    def observations(self) -> Sequence[float]:
        return self.fixings or ()

    def terms(self, spot: float) -> list[Terms]:
        geometric, past = self.average == "geometric", tuple(self.past_fixings)
        average = Average(geometric, self.strike is None, past)
        fixings = [(time, Fixing()) for time in self.observations]
        return [Terms(self.payoff_object(), fixings, (average,))]


@dataclass(frozen=True, eq=False)
class Lookback(_StrikeMayFloat):
    """An option on the highest or lowest share price up to expiry, watched
    continuously.

    A call pays max(highest - strike, 0) and a put max(strike - lowest, 0). With
    `strike=None` a call pays S - lowest and a put highest - S. `extreme` is that
    highest or lowest price so far, by default the spot.

    Examples
    --------
    >>> Lookback("call", strike=None, expiry=1, extreme=95).tracks_maximum
    False
    """

    extreme: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.extreme is not None:
            self._store(extreme=checks.number("extreme", self.extreme, at_least=0))

    @property
    def tracks_maximum(self) -> bool:
        """Whether the payoff depends on the highest price, and not on the lowest."""
        return (self.kind == "call") == (self.strike is not None)

    def extreme_so_far(self, spot: float) -> float:
        """The highest or lowest price up to today, when the share is at `spot`."""
        if self.extreme is None:
            return spot
        if self.extreme < spot if self.tracks_maximum else self.extreme > spot:
            which, limit = (
                ("highest", "at least")
                if self.tracks_maximum
                else ("lowest", "at most")
            )
            raise InputError(
                f"extreme is the {which} price so far, so it must be {limit} the spot "
                f"{spot:g}, got {self.extreme:g}"
            )
        return self.extreme

    def terms(self, spot: float) -> list[Terms]:
        side = 1.0 if self.tracks_maximum else -1.0
        extreme = Extreme(side, self.strike is None, self.extreme_so_far(spot))
        return [Terms(self.payoff_object(), always=(extreme,))]
