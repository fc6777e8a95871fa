"""Contracts on the share price at exercise. Times are in years from today."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from course_lib import checks
from course_lib.checks import Numbers, Vector
from course_lib.contracts.contract import Option, distinct
from course_lib.contracts.payoffs import AllOrNothing, CallOrPut, Payoff, UserFunction
from course_lib.errors import InputError


@dataclass(frozen=True, eq=False)
class WithStrike(Option):
    """The base of the calls and puts. Kind, strike and expiry may be columns."""

    kind: str
    strike: Any
    _strike_may_float = False

    def __post_init__(self) -> None:
        cleaned = {"kind": checks.kinds(self.kind)}
        if self.strike is not None or not self._strike_may_float:
            cleaned["strike"] = checks.column("strike", self.strike, above=0)
        if "expiry" in vars(self):
            cleaned["expiry"] = checks.column("expiry", self.expiry, at_least=0)
        self._store_columns(cleaned)

    @property
    def signs(self) -> Numbers:
        """+1 for each call and -1 for each put, and NaN where the kind is missing."""
        if isinstance(self.kind, str):
            return 1.0 if self.kind == "call" else -1.0
        return np.select([self.kind == "call", self.kind == "put"], [1.0, -1.0], np.nan)

    @property
    def sign(self) -> float:
        """+1 for a call and -1 for a put."""
        return cast(float, self.signs)

    def payoff_object(self) -> Payoff:
        return CallOrPut(self.sign, 0.0 if self.strike is None else self.strike)


class _OnTheSpot(WithStrike):
    def payoff(self, spot: Numbers) -> Numbers:
        """What exercise pays when the share is at `spot`."""
        return self.payoff_object()(spot)


@dataclass(frozen=True, eq=False)
class StrikeAndExpiry(_OnTheSpot):
    """The base of those that have an expiry too."""

    expiry: Numbers


@dataclass(frozen=True, eq=False)
class European(StrikeAndExpiry):
    """The right to buy (a call) or sell (a put) one share for `strike` at `expiry`.

    `kind` is "call" or "put", or "C", "P", "CE" or "PE". Each field may be a column.

    Examples
    --------
    >>> European("call", strike=100, expiry=0.5).payoff([90, 110])
    array([ 0., 10.])
    """


@dataclass(frozen=True, eq=False)
class American(StrikeAndExpiry):
    """A call or put that may be exercised at any time up to `expiry`, just before a
    dividend too.

    Examples
    --------
    >>> American("put", strike=40, expiry=1)
    American(kind='put', strike=40.0, expiry=1.0)
    """

    @property
    def is_american(self) -> bool:
        return True


@dataclass(frozen=True, eq=False)
class Bermudan(_OnTheSpot):
    """A call or put that may be exercised on any of `dates`, the last of which is the
    expiry.

    A date that is also a dividend's comes after the drop. A date of 0 allows exercise
    today.

    Examples
    --------
    >>> Bermudan("put", strike=40, dates=[0.25, 0.5, 0.75, 1]).expiry
    1.0
    """

    dates: Sequence[float]

    def __post_init__(self) -> None:
        super().__post_init__()
        self._store(dates=distinct(checks.times("dates", self.dates)))

    @property
    def expiry(self) -> float:
        """The last exercise date."""
        return self.dates[-1]

    @property
    def exercises(self) -> Sequence[float]:
        return self.dates


@dataclass(frozen=True, eq=False)
class Digital(StrikeAndExpiry):
    """Pays 1, or one share if `pays` is "asset", when it expires in the money.

    A share that ends exactly on the strike gets half.

    Examples
    --------
    >>> Digital("call", strike=100, expiry=1).payoff([90, 110])
    array([0., 1.])
    """

    pays: str = "cash"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._store(pays=checks.choice("pays", self.pays, ("cash", "asset")))

    def payoff_object(self) -> Payoff:
        cash = float(self.pays == "cash")
        return AllOrNothing(self.sign, self.strike, cash, 1 - cash)


@dataclass(frozen=True, eq=False)
class Custom(Option):
    """Any payoff that can be written as a NumPy function of the share price.

    Parameters
    ----------
    payoff : callable
        From an array of spots to an array of amounts. A negative amount is owed: it is
        paid at expiry unless the contract was exercised earlier.
    expiry : float or array
    exercise : "european" or "american"
    breakpoints : sequence of float
        The spots at which the payoff has a kink or a jump. Others are found by a scan,
        which can miss a spike that is narrower than about 0.1% of the spot.

    Examples
    --------
    >>> butterfly = Custom(lambda spot: np.maximum(10 - abs(spot - 100), 0), expiry=1)
    >>> butterfly.payoff(np.array([85, 95, 100]))
    array([ 0,  5, 10])
    """

    payoff: Callable[[Vector], ArrayLike]
    expiry: Numbers
    exercise: str = "european"
    breakpoints: Sequence[float] = ()

    def __post_init__(self) -> None:
        if not callable(self.payoff):
            raise InputError(
                "payoff must be a function of an array of spots, such as lambda spot: "
                f"np.maximum(spot - 100, 0), got {self.payoff!r}"
            )
        points = checks.numbers("breakpoints", self.breakpoints, above=0)
        self._store_columns(
            {"expiry": checks.column("expiry", self.expiry, at_least=0)}
        )
        self._store(
            exercise=checks.choice("exercise", self.exercise, ("european", "american")),
            breakpoints=tuple(np.unique(points).tolist()),
        )

    def payoff_object(self) -> Payoff:
        return UserFunction(self.payoff, self.breakpoints)

    @property
    def is_american(self) -> bool:
        return self.exercise == "american"
