"""Rates and yields that change with time."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from course_lib import checks
from course_lib.checks import Checked, Numbers, Vector
from course_lib.errors import InputError

# Forward rates this close differ by the rounding in their zero rates alone.
_SAME_RATE = 1e-14


@dataclass(frozen=True, eq=False)
class Curve(Checked):
    """Zero `rates` to each of `times`, to give as a `rate` or a `dividend_yield`.

    They are decimals, compounded continuously. The forward rate is flat from each time
    to the next, and stays at its last value. Rho shifts all of a curve. For theta it
    stays where it is on the calendar, as the dates of a contract do.

    Examples
    --------
    >>> Curve(times=[1, 2], rates=[0.01, 0.03]).zero_rate([0.5, 1.5, 4]).round(4)
    array([0.01  , 0.0233, 0.04  ])
    """

    times: Sequence[float]
    rates: Sequence[float]

    def __post_init__(self) -> None:
        times = checks.listed("times", self.times, checks.OF_TIMES, above=0)
        rates = checks.numbers("rates", self.rates)
        if np.shape(rates) != np.shape(times):
            raise InputError(
                f"rates must have one number for each of the {len(times)} times, "
                f"got the shape {np.shape(rates)}"
            )
        checks.warn_of_percentages({"rates": rates})
        self._store(times=tuple(times.tolist()), rates=tuple(np.ravel(rates).tolist()))
        for i, (before, time) in enumerate(pairwise(self.times), start=1):
            if time <= before:
                raise InputError(
                    f"times must increase, but times[{i}] is {time:g} after {before:g}"
                )

    def zero_rate(self, time: ArrayLike) -> Numbers:
        """The flat rate that gives the same discount from each `time` to today."""
        times = np.maximum(checks.column("time", time, at_least=0), self.times[0])
        rates: Numbers = self._forward_rates.accrued(times) / times
        return rates

    @cached_property
    def _forward_rates(self) -> "ForwardRates":
        times = np.array([0.0, *self.times])
        levels = np.diff(times * [0.0, *self.rates]) / np.diff(times)
        changes = np.flatnonzero(abs(np.diff(levels)) > _SAME_RATE) + 1
        kept = self.rates[0], *levels[changes].tolist()
        return ForwardRates(kept, tuple(times[changes].tolist()))


@dataclass(frozen=True, eq=False)
class ForwardRates:
    """A rate that moves from each of `levels` to the next at each of `knots`.

    For several shares a level is an array, and the methods take one time.
    """

    levels: tuple[Any, ...]
    knots: tuple[float, ...] = ()

    @classmethod
    def of(cls, given: Any, expiry: float) -> "ForwardRates":
        """Up to `expiry`, from a market's number, its Curve or one for each share."""
        if isinstance(given, Curve):
            whole = given._forward_rates
            knots = tuple(knot for knot in whole.knots if knot < expiry)
            return cls(whole.levels[: len(knots) + 1], knots)
        if not isinstance(given, tuple):
            return cls((given,))
        each = [cls.of(part, expiry) for part in given]
        knots = tuple(sorted({knot for part in each for knot in part.knots}))
        levels = (np.array([part.at(t) for part in each], float) for t in (0, *knots))
        return cls(tuple(levels), knots)

    def at(self, time: float) -> Any:
        """The rate from `time` on."""
        return self.levels[bisect_right(self.knots, time)]

    def accrued(self, time: Numbers) -> Any:
        """Its integral from today to `time`."""
        if not self.knots:
            return self.levels[0] * time
        starts, levels, totals = self._periods
        period = starts[1:].searchsorted(time)
        return totals[period] + levels[period] * (time - starts[period])

    def shifted(self, change: float) -> "ForwardRates":
        return ForwardRates(tuple(level + change for level in self.levels), self.knots)

    def later(self, wait: float) -> "ForwardRates":
        """The same rates on the calendar, when `wait` has passed."""
        passed = bisect_right(self.knots, wait)
        knots = tuple(knot - wait for knot in self.knots[passed:])
        return ForwardRates(self.levels[passed:], knots)

    @cached_property
    def _periods(self) -> tuple[Vector, Vector, Vector]:
        starts, levels = np.array([0.0, *self.knots]), np.array(self.levels)
        gains = (levels[:-1].T * np.diff(starts)).T
        return starts, levels, np.cumsum([0 * levels[0], *gains], axis=0)
