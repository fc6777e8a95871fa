"""Contracts that end or begin when the share touches a level."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from course_lib import checks
from course_lib.contracts.contract import Terms, distinct, up_to_expiry
from course_lib.contracts.events import (
    Event,
    KnockOut,
    Payment,
)
from course_lib.contracts.options import StrikeAndExpiry
from course_lib.errors import InputError

KNOCKS = ("down-and-out", "down-and-in", "up-and-out", "up-and-in")


class _WithBarriers(StrikeAndExpiry):
    knock: str
    dates: Sequence[float] | None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.dates is not None:
            dates = up_to_expiry("dates", self.dates, self.expiry)
            checks.number("dates[0]", dates[0], above=0)
            self._store(dates=distinct(dates))

    @property
    def _knock_out(self) -> KnockOut:
        raise NotImplementedError

    @property
    def observations(self) -> Sequence[float]:
        return self.dates or ()

    @property
    def is_out(self) -> bool:
        """Whether a hit ends the option."""
        return self.knock.endswith("out")

    def is_hit(self, spot: float) -> bool:
        """Whether a share at `spot` is on or past a barrier."""
        return bool(self._knock_out.is_hit(spot))

    def terms(self, spot: float) -> list[Terms]:
        """A knock-in is the plain option, less a knock-out that owes the rebate."""
        payoff, barrier = self.payoff_object(), self._knock_out
        watched = barrier if self.is_out else replace(barrier, rebate=0.0)
        dated: list[tuple[float, Event]] = [
            (time, watched) for time in self.observations
        ]
        always = () if dated else (watched,)
        if self.is_out:
            return [Terms(payoff, dated, always)]
        if barrier.rebate:
            dated.append((float(self.expiry), Payment(-barrier.rebate)))
        return [Terms(payoff), Terms(payoff, dated, always, weight=-1.0)]


@dataclass(frozen=True, eq=False)
class Barrier(_WithBarriers):
    """A European option that ends ("out") or begins ("in") when the share touches
    `barrier`.

    A spot on or past the barrier has hit it. It is watched continuously, or else on
    `dates` alone, after any dividend of that date. A knock-out pays its `rebate` when
    it is hit; a knock-in pays it at expiry if it never was.

    Examples
    --------
    >>> Barrier("call", 100, 1, barrier=90, knock="down-and-out").is_hit(85)
    True
    """

    barrier: float
    knock: str
    rebate: float = 0.0
    dates: Sequence[float] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._store(
            barrier=checks.number("barrier", self.barrier, above=0),
            knock=checks.choice("knock", self.knock, KNOCKS),
            rebate=checks.number("rebate", self.rebate, at_least=0),
        )

    @property
    def is_down(self) -> bool:
        """Whether the share has to fall to reach the barrier."""
        return self.knock.startswith("down")

    @property
    def _knock_out(self) -> KnockOut:
        if self.is_down:
            return KnockOut(low=self.barrier, rebate=self.rebate)
        return KnockOut(high=self.barrier, rebate=self.rebate)


@dataclass(frozen=True, eq=False)
class DoubleBarrier(_WithBarriers):
    """A European option that ends ("out") or begins ("in") when the share leaves the
    range between `low` and `high`.

    A spot on or past either has hit it. They are watched continuously, or else on
    `dates` alone, after any dividend of that date.

    Examples
    --------
    >>> DoubleBarrier("call", 100, 1, low=80, high=125).is_hit(130)
    True
    """

    low: float
    high: float
    knock: str = "out"
    dates: Sequence[float] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        low = checks.number("low", self.low, above=0)
        high = checks.number("high", self.high, above=0)
        if low >= high:
            raise InputError(f"low must be below high={high:g}, got {low:g}")
        knock = checks.choice("knock", self.knock, ("out", "in"))
        self._store(low=low, high=high, knock=knock)

    @property
    def _knock_out(self) -> KnockOut:
        return KnockOut(self.low, self.high)
