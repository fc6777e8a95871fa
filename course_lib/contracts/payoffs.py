"""What exercise pays, in the form in which the methods ask for it."""

import math
import reprlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from course_lib.checks import Numbers, Vector
from course_lib.errors import InputError


class Payoff:
    """An amount of money as a function of the share price.

    Attributes
    ----------
    kinks, discontinuities : tuple of float
        The spots, in order, at which its slope jumps, and at which its value does.
    powers : (float, float)
        Far from those it grows no faster than S**powers[0] as S falls to zero, and
        than S**powers[1] as S rises. That says which rare paths still matter.
    least : float
        A lower bound on it. A payoff that can be negative is an obligation.
    direction : float
        +1 if it is convex and rising, -1 if convex and falling, and otherwise 0.
        With 0, nothing is known about the shape of the exercise region.
    """

    kinks: tuple[float, ...] = ()
    discontinuities: tuple[float, ...] = ()
    powers: tuple[float, float] = (0.0, 0.0)
    least: float = 0.0
    direction: float = 0.0

    def __call__(self, spots: ArrayLike) -> Vector:
        """What it pays at each of `spots`, which may have any shape."""
        raise NotImplementedError

    def scale(self, spot: float) -> float:
        """The size of the money involved, with the share at `spot` today."""
        raise NotImplementedError

    @property
    def breakpoints(self) -> tuple[float, ...]:
        """The kinks and the discontinuities together, in order."""
        return tuple(sorted((*self.kinks, *self.discontinuities)))


class OneSided(Payoff):
    """`shares`·S + `cash` if S is above (`sign` = +1) or below the `strike`, else 0.

    Those two terms are all that a formula or a transform needs to know of it.
    """

    sign: float
    strike: float
    shares: float
    cash: float


class CallOrPut(OneSided):
    """max(S - K, 0) if `sign` is +1, and max(K - S, 0) if it is -1."""

    def __init__(self, sign: float, strike: float) -> None:
        self.sign, self.strike = sign, strike
        self.shares, self.cash = sign, -sign * strike
        self.kinks, self.powers, self.direction = (strike,), (0.0, (1 + sign) / 2), sign

    def __call__(self, spots: ArrayLike) -> Vector:
        share = np.asarray(spots, dtype=float)
        gain = share - self.strike if self.sign > 0 else self.strike - share
        paid: Vector = gain.clip(0.0, math.inf)
        return paid

    def scale(self, spot: float) -> float:
        return max(spot, self.strike)


class AllOrNothing(OneSided):
    """`cash` and `shares`, if the share ends above (`sign` = +1) or below the strike.

    Exactly on the strike it pays half, which is the limit of its price at expiry.
    """

    def __init__(self, sign: float, strike: float, cash: float, shares: float) -> None:
        self.sign, self.strike, self.cash, self.shares = sign, strike, cash, shares
        self.discontinuities, self.powers = (strike,), (0.0, shares * (1 + sign) / 2)

    def __call__(self, spots: ArrayLike) -> Vector:
        share = np.asarray(spots, dtype=float)
        part = np.heaviside(self.sign * (share - self.strike), 0.5)
        paid: Vector = part * (self.cash + self.shares * share)
        return paid

    def scale(self, spot: float) -> float:
        return self.cash + self.shares * max(spot, self.strike)


@dataclass(frozen=True)
class UserFunction(Payoff):
    """A user's own function, whose every answer is checked.

    `named` are the breakpoints that the user gave. `payoff_survey` finds the rest.
    """

    function: Callable[[Vector], ArrayLike]
    named: Sequence[float] = ()
    kinks: tuple[float, ...] = ()
    discontinuities: tuple[float, ...] = ()
    powers: tuple[float, float] = (0.0, 0.0)
    least: float = -math.inf
    size: float = 1.0

    def __call__(self, spots: ArrayLike) -> Vector:
        flat = np.array(spots, dtype=float).ravel()
        try:
            # The function gets a copy, since it may work in place.
            with np.errstate(all="ignore"):
                answer = self.function(flat.copy())
        except Exception as error:
            raise InputError(
                f"payoff must take an array of spots, and raised {error!r}; use "
                "np.maximum and np.where in place of max and if"
            ) from error
        paid = np.asarray(answer)
        if paid.shape != flat.shape or paid.dtype.kind not in "fiub":
            raise InputError(
                f"payoff must return one number for each spot, in an array of shape "
                f"{flat.shape}, got {reprlib.repr(answer)} of shape {paid.shape}"
            )
        if not (finite := np.isfinite(paid)).all():
            first = finite.argmin()
            raise InputError(
                f"payoff must be finite, got {paid[first]} at a spot of {flat[first]:g}"
            )
        return paid.astype(float).reshape(np.shape(spots))

    def scale(self, spot: float) -> float:
        return self.size


@dataclass(frozen=True, eq=False)
class BasketPayoff(Payoff):
    """A call or put on the "sum", "max" or "min" of the holdings, weights × spots."""

    sign: float
    strike: float
    on: str
    weights: Vector

    def __call__(self, spots: ArrayLike) -> Vector:
        return self.of_holdings(self.holdings(spots))

    def holdings(self, spots: ArrayLike) -> Vector:
        """The shares run along the last axis of `spots`, and the first of this."""
        weighted = self.weights * np.asarray(spots)
        return np.ascontiguousarray(np.moveaxis(weighted, -1, 0))

    def level(self, holdings: Vector) -> Vector:
        """What is compared with the strike. The first axis runs over the shares."""
        level: Vector = getattr(holdings, self.on)(axis=0)
        return level

    def of_holdings(self, holdings: Vector) -> Vector:
        """What it pays, with the holdings laid out as for `level`."""
        return np.maximum(self.sign * (self.level(holdings) - self.strike), 0.0)

    def scale(self, spot: Numbers) -> float:
        sizes = np.abs(self.weights * spot)
        held = sizes.sum() if self.on == "sum" else sizes.max()
        return max(abs(self.strike), float(held))
