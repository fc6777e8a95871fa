"""The questions that the methods ask of a model.

A grid asks for `coefficients` or a `plane_equation`, a tree for `log_step`, and a
transform for `exponent`, the logarithm of the characteristic function of ln(S/F), where
F is the forward. A model answers only those that describe it in full, so no method can
overlook a part of it. `carry` is r - q.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from course_lib.checks import Complexes, Numbers, Vector
from course_lib.errors import UnsupportedError
from course_lib.models.jumps import Jumps

# Any power gives a valid bound on a tail. These are tried, beyond a payoff's own.
_TILTS = np.geomspace(1e-3, 1e8, 400)
# Each of the first describes the share in full, and the others follow from that.
_DESCRIPTIONS = "coefficients", "plane_equation", "log_step", "exponent"
_CONSEQUENCES = "constant_vol", "reach", "exponent_slopes", "envelope", "with_more_vol"


class PlaneEquation(NamedTuple):
    """V_τ = xx V_xx + xy V_xy + yy V_yy + x V_x + y V_y - discount V.

    Each coefficient but the last is anything that broadcasts to a table of values.
    """

    xx: Numbers
    xy: Numbers
    yy: Numbers
    x: Numbers = 0.0
    y: Numbers = 0.0
    discount: float = 0.0


class Model:
    """How a share moves. What a subclass does not answer is refused.

    Attributes
    ----------
    constant_vol : float or None
        The vol, if the share is lognormal.
    jumps : Jumps or None
    breaks : tuple of float
        The times at which its coefficients change abruptly, where steps should land.
    discontinuities : tuple of float
        The spots at which they do, where a grid should have a node.
    narrowest : float
        The width of their narrowest peak or dip, in asinh(ln(S / spot) / deviation). A
        grid with wider gaps could miss it.
    is_stepwise : bool
        Whether its coefficients stay the same from each of its `breaks` to the next.
    moments : (float, float)
        The powers between which the mean of S**power is known to be finite. Beyond
        them the formula for an `exponent` gives numbers that mean nothing.
    described_by : class
        Its own class, or the base whose dynamics it keeps.
    """

    name: str = "user's"
    name_with_jumps: str = ""
    constant_vol: float | None = None
    jumps: Jumps | None = None
    breaks: tuple[float, ...] = ()
    discontinuities: tuple[float, ...] = ()
    narrowest: float = math.inf
    is_stepwise: bool = False
    moments: tuple[float, float] = (0.0, 1.0)
    described_by: "type[Model] | None" = None

    def __init_subclass__(cls) -> None:
        """A class that describes the share afresh inherits no other description."""
        super().__init_subclass__()
        if vars(cls).keys() & _DESCRIPTIONS or not cls.described_by:
            cls.described_by = cls
            for question in {*_DESCRIPTIONS, *_CONSEQUENCES} - vars(cls).keys():
                setattr(cls, question, vars(Model)[question])

    @property
    def has_transform(self) -> bool:
        """Whether it answers `exponent`."""
        return type(self).exponent is not Model.exponent

    @property
    def has_coefficients(self) -> bool:
        """Whether it answers `coefficients`, and can say how far the share strays."""
        has_reach = self.has_transform or type(self).reach is not Model.reach
        return has_reach and type(self).coefficients is not Model.coefficients

    @property
    def has_plane_equation(self) -> bool:
        """Whether it answers `plane_equation`."""
        return type(self).plane_equation is not Model.plane_equation

    def without_jumps(self) -> "Model":
        """What moves the share while no jump comes."""
        return self

    def deviation(self, time: float, spot: float) -> float:
        """Roughly the standard deviation of the log price at `time`, to size a grid.

        By default it is that of the lognormal share with the same mean of √(S/F).
        """
        log_mean = self.exponent(np.array([-0.5j]), time).real.item()
        return math.sqrt(max(-8 * log_mean, 0.0))

    def reach(
        self,
        time: float,
        tail: float,
        side: int,
        spot: float,
        carry: float,
        power: float = 0.0,
    ) -> float:
        """How far ln(S/F) strays up (`side` = 1) or down, but for a chance of e^-tail.

        Paths count in proportion to S**power.
        """
        return float(self.chernoff([time], [tail], side * _TILTS, power).min())

    def chernoff(
        self, times: ArrayLike, tails: ArrayLike, tilts: Vector, power: float = 0.0
    ) -> Vector:
        """Bounds on `reach`: a row for each time and tail, a column for each tilt p.

        X passes x, on the side of p, with a chance of at most E[exp(pX)] exp(-|p|x).
        """
        growth = np.maximum(self.log_moments(power + tilts, times), 0.0)
        with np.errstate(over="ignore"):
            return np.asarray((growth + np.reshape(tails, (-1, 1))) / np.abs(tilts))

    def surveyed_in_time(self, spot: float, carry: float, expiry: float) -> "Model":
        """The same with its `breaks`, if they have to be searched for."""
        return self

    def surveyed_in_spot(
        self, spot: float, carry: float, expiry: float, tail: float
    ) -> "Model":
        """Likewise for its `discontinuities` and `narrowest`, within its `reach`."""
        return self

    def clock(self, spot: float, expiry: float) -> tuple[Vector, Vector] | None:
        """Some times, and at each a count of the extra steps that a path has needed.

        None if its steps are as hard at one time as at another.
        """
        return None

    def vol_today(self, spot: Numbers) -> Numbers:
        """The vol of what moves the share between jumps, at this moment."""
        return self.deviation(1e-12, float(spot) or 1.0) * 1e6

    def with_more_vol(self, change: float) -> "Model":
        """The move by which vega is defined."""
        raise UnsupportedError(f"{self} does not say what its vol is")

    def later(self, wait: float) -> "Model":
        """The move by which theta is defined: the same state, after a `wait`."""
        raise UnsupportedError(f"{self} does not say how it depends on the time")

    def coefficients(
        self, spots: Vector, time: float, carry: float
    ) -> tuple[Vector, Vector]:
        """The coefficients of V_SS and of V_S in the pricing equation."""
        raise UnsupportedError(f"{self} has no differential equation in the spot alone")

    def plane_equation(
        self, x: Vector, y: Vector, rate: float, carry: Numbers
    ) -> PlaneEquation:
        """The pricing equation in the spot x and one more factor y."""
        raise UnsupportedError(f"{self} has no differential equation in two variables")

    def variance_range(
        self, time: float, tail: float, powers: Iterable[float]
    ) -> tuple[float, float]:
        """For one share y is its variance: that today, and a bound up to `time`.

        It is passed with a chance below e^-tail, even if paths count in proportion to
        S to one of the `powers`. The drift of y must point downwards there.
        """
        raise UnsupportedError(f"{self} does not say how far its variance strays")

    def log_step(self, length: Numbers, carry: float) -> tuple[Numbers, Numbers]:
        """Over `length` the log price moves by drift + shock·Z, with Z normal."""
        raise UnsupportedError(f"{self} has no exact normal step")

    def exponent(self, u: Complexes, time: Numbers) -> Complexes:
        """The logarithm of the mean of exp(iu ln(S/F)) at `time`."""
        raise UnsupportedError(f"{self} has no known characteristic function")

    def characteristic(self, u: Complexes, time: float) -> Complexes:
        """The mean of exp(iu ln(S/F)) at `time`."""
        return np.exp(self.exponent(u, time))

    def exponent_slopes(self, u: Complexes, time: float) -> tuple[Complexes, Complexes]:
        """The derivatives of `exponent` in the time and in today's vol."""
        raise UnsupportedError(f"{self} does not give the slopes of its exponent")

    def envelope(self, u: Complexes, time: Numbers) -> Vector:
        """A bound on the real part of `exponent` that does not oscillate with u."""
        return np.asarray(self.exponent(u, time).real, dtype=float)

    def has_moment(self, powers: Vector, time: Numbers) -> NDArray[np.bool_]:
        """Whether the mean of S**power is finite at `time`."""
        low, high = self.moments if self.has_transform else (-math.inf, math.inf)
        finite = ((low < powers) & (powers < high)) | ((powers >= 0) & (powers <= 1))
        return np.asarray(finite & np.full(np.shape(time), True))

    def log_moments(self, powers: Vector, times: ArrayLike) -> Vector:
        """The log of the mean of (S/F)**power, or inf: a row for each of `times`."""
        ends = np.asarray(times, dtype=float)
        rows, columns = np.nonzero(self.has_moment(powers, ends[:, None]))
        with np.errstate(all="ignore"):
            found = self.exponent(-1j * powers[columns], ends[rows]).real
        logs = np.full((len(ends), len(powers)), np.inf)
        logs[rows, columns] = np.where(np.isfinite(found), found, np.inf)
        return logs
