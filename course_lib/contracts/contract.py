"""What every contract has: terms, in the words that the methods understand."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from course_lib import checks
from course_lib.checks import Checked, Numbers
from course_lib.contracts.events import Event, Exercise
from course_lib.contracts.payoffs import Payoff
from course_lib.errors import InputError

# Two times this close, in relative terms, are one date: 3 * 0.1 is not exactly 0.3.
SAME_DATE = 1e-12
_RIGHT = Exercise()


class Terms(NamedTuple):
    """A payoff at expiry, the events on dates, and those that hold at every moment.

    Events of one date happen in the order given, after any dividend. A contract is the
    sum of its terms, each times its `weight`.
    """

    payoff: Payoff
    dated: Sequence[tuple[float, Event]] = ()
    always: tuple[Event, ...] = ()
    weight: float = 1.0


class Option(Checked):
    """The base of all contracts. By default one is settled at its `expiry` alone."""

    if TYPE_CHECKING:

        @property
        def expiry(self) -> Numbers: ...

    def payoff_object(self) -> Payoff:
        """The payoff, with what is known of its shape."""
        raise NotImplementedError

    @property
    def is_american(self) -> bool:
        """Whether it may be exercised at any time."""
        return False

    @property
    def exercises(self) -> Sequence[float]:
        """The dates, beside the expiry, on which it may be exercised."""
        return ()

    @property
    def observations(self) -> Sequence[float]:
        """The dates on which the share price is looked at."""
        return ()

    def terms(self, spot: Any) -> list[Terms]:
        """The whole contract as payoffs and events, with the share at `spot` today."""
        dated = [(time, _RIGHT) for time in self.exercises if time < self.expiry]
        return [Terms(self.payoff_object(), dated, (_RIGHT,) * self.is_american)]


def up_to_expiry(field: str, times: object, expiry: Numbers) -> tuple[float, ...]:
    """Check a list of times. One that misses the expiry by rounding is moved to it."""
    dates, end = checks.times(field, times), float(np.nanmin(expiry, initial=np.inf))
    if dates[-1] > end * (1 + SAME_DATE):
        raise InputError(
            f"{field} must lie between 0 and the expiry {end:g}, got {dates[-1]:g}"
        )
    return tuple(end if time > end * (1 - SAME_DATE) else time for time in dates)


def distinct(dates: Sequence[float]) -> tuple[float, ...]:
    """Ordered dates, without those that differ from the next by rounding alone."""
    pairs = zip(dates, (*dates[1:], np.inf), strict=True)
    return tuple(date for date, later in pairs if date < later * (1 - SAME_DATE))
