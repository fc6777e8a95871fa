"""How the share moves about its forward price F, as each method needs to know it.

A grid asks for `coefficients`, a path for `log_step`, and a transform for `exponent`,
the logarithm of the characteristic function of ln(S/F). A model has only those that
describe it in full, so no method can overlook a part of it. `carry` is r - q.
"""

import math
import reprlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from course_lib import checks
from course_lib.checks import Checked, Complexes, Numbers, Vector
from course_lib.errors import InputError, UnsupportedError
from course_lib.heston import explosion_times, riccati_sum
from course_lib.jumps import Jumps


class Model:
    """The questions that a model may be asked. It refuses those it cannot answer."""

    def deviation(self, time: float, spot: float) -> float:
        """Roughly the standard deviation of the log price at `time`, to size a grid."""
        raise NotImplementedError

    def coefficients(
        self, spots: Vector, time: float, carry: float
    ) -> tuple[Vector, Vector]:
        """The coefficients of V_SS and of V_S in the pricing equation."""
        raise UnsupportedError(f"{self} has no differential equation in the spot alone")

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
        raise UnsupportedError(f"{self} has no known characteristic function")

    def envelope(self, u: Complexes, time: Numbers) -> Vector:
        """A bound on the real part of `exponent` that does not oscillate with u."""
        return np.asarray(self.exponent(u, time).real, dtype=float)

    def has_moment(self, powers: Vector, time: Numbers) -> NDArray[np.bool_]:
        """Whether the mean of S**power is finite at `time`."""
        return np.full(np.broadcast(powers, time).shape, True)

    def log_moments(self, powers: Vector, times: ArrayLike) -> Vector:
        """The log of the mean of (S/F)**power, or inf: a row for each of `times`.

        It gives Chernoff's bound on how far the share can stray.
        """
        ends = np.asarray(times, dtype=float)
        rows, columns = np.nonzero(self.has_moment(powers, ends[:, None]))
        with np.errstate(all="ignore"):
            found = self.exponent(-1j * powers[columns], ends[rows]).real
        logs = np.full((len(ends), len(powers)), np.inf)
        logs[rows, columns] = np.where(np.isfinite(found), found, np.inf)
        return logs


@dataclass(frozen=True)
class BlackScholes(Model):
    """dS = (r - q) S dt + σ S dW."""

    vol: float

    def deviation(self, time: float, spot: float = 1.0) -> float:
        return self.vol * math.sqrt(time)

    def coefficients(
        self, spots: Vector, time: float, carry: float
    ) -> tuple[Vector, Vector]:
        return 0.5 * (self.vol * spots) ** 2, carry * spots

    def log_step(self, length: Numbers, carry: float) -> tuple[Numbers, Numbers]:
        return (carry - self.vol**2 / 2) * length, self.vol * length**0.5

    def exponent(self, u: Complexes, time: Numbers) -> Complexes:
        return -0.5 * self.vol**2 * time * u * (u + 1j)

    def exponent_slopes(self, u: Complexes, time: float) -> tuple[Complexes, Complexes]:
        return self.exponent(u, 1.0), -self.vol * time * u * (u + 1j)


@dataclass(frozen=True, eq=False)
class Heston(Checked, Model):
    """A variance that moves: dv = κ(θ - v) dt + ξ √v dZ, with dW dZ = ρ dt.

    `v0` and `theta` are variances: a vol of 20% is 0.04. The Feller condition,
    2κθ ≥ ξ², need not hold.

    Examples
    --------
    >>> Heston(v0=0.04, kappa=1.5, theta=0.04, xi=0.5, rho=-0.7).deviation(1.0)
    0.2
    """

    v0: float
    kappa: float
    theta: float
    xi: float
    rho: float
    name: ClassVar[str] = "Heston"
    name_with_jumps: ClassVar[str] = "Bates"

    def __post_init__(self) -> None:
        for field in ("v0", "kappa", "theta", "xi"):
            value = checks.number(field, getattr(self, field), at_least=0)
            self._store(**{field: value})
        self._store(rho=checks.number("rho", self.rho, at_least=-1, at_most=1))

    def deviation(self, time: float, spot: float = 1.0) -> float:
        memory = -math.expm1(-self.kappa * time) / self.kappa if self.kappa else time
        return math.sqrt(self.v0 * memory + self.theta * max(time - memory, 0.0))

    def exponent(self, u: Complexes, time: Numbers) -> Complexes:
        return self._riccati(u, time, self.v0, self.kappa * self.theta)

    def exponent_slopes(self, u: Complexes, time: float) -> tuple[Complexes, Complexes]:
        now = self._riccati(u, time, 1.0, 0.0)
        beta = self.kappa - 1j * self.rho * self.xi * u
        rate = -u * (u + 1j) / 2 - beta * now + (self.xi * now) ** 2 / 2
        return self.v0 * rate + self.kappa * self.theta * now, 2 * self.v0**0.5 * now

    def has_moment(self, powers: Vector, time: Numbers) -> NDArray[np.bool_]:
        return np.less(time, explosion_times(powers, self.kappa, self.xi, self.rho))

    def _riccati(
        self, u: Complexes, time: Numbers, now: float, so_far: float
    ) -> Complexes:
        if isinstance(time, np.ndarray):
            u, time = u + 0 * time, time + 0 * u.real
        points, times = np.array(u, dtype=complex), np.array(time, dtype=float)
        parameters = self.kappa, self.xi, self.rho, now, so_far
        sums = riccati_sum(points.ravel(), times.ravel(), parameters)
        return sums.reshape(points.shape)


@dataclass(frozen=True, eq=False)
class LocalVol(Checked, Model):
    """A vol that depends on the spot and the time: dS = (r - q) S dt + σ(S, t) S dW.

    `function(spots, time)` takes an array of spots and one time in years from today. It
    may have kinks and jumps in either. They are searched for, and steps land on them,
    but an event that lasts less than a day can be missed. So can a peak or dip in the
    spot that is narrower than about a five-hundredth of a standard deviation.

    Examples
    --------
    >>> LocalVol(lambda spots, time: 2 / spots**0.5).at(np.array([25.0, 100.0]), 0.5)
    array([0.4, 0.2])
    """

    function: Callable[[Vector, float], ArrayLike]
    name: ClassVar[str] = "local vol"
    name_with_jumps: ClassVar[str] = "local vol with jumps"

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(
                "function must take an array of spots and a time, such as lambda "
                f"spots, time: 2 / spots**0.5, got {reprlib.repr(self.function)}"
            )

    def at(self, spots: Vector, time: float) -> Vector:
        """The vol at each of `spots`, checked."""
        try:
            with np.errstate(all="ignore"):
                answer = self.function(spots.copy(), time)
            vols = np.broadcast_to(np.asarray(answer, dtype=float), spots.shape)
        except Exception as error:
            raise InputError(
                "the local vol must take an array of spots and a time, and return a "
                f"vol for each spot; at time {time:g} it led to {error!r}"
            ) from error
        if not (valid := np.isfinite(vols) & (vols >= 0)).all():
            first = valid.argmin()
            raise InputError(
                f"the local vol must be finite and at least 0, got {vols.flat[first]} "
                f"at a spot of {spots.flat[first]:g} and a time of {time:g}"
            )
        return vols

    def periods(self, time: float, count: int) -> Vector:
        """The ends of `count` or more periods up to `time`, to sample the vol in."""
        return np.linspace(0.0, time, count + 1)

    def _largest_deviation(self, spots: Vector, ends: Vector, carry: float) -> float:
        """The most that any of `spots` would gather, if it followed its forward."""
        middles = ((ends[:-1] + ends[1:]) / 2).tolist()
        vols = [self.at(spots * math.exp(carry * time), time) for time in middles]
        return math.sqrt(np.max(np.diff(ends) @ np.square(vols)))

    def deviation(self, time: float, spot: float) -> float:
        """From the vol at today's spot, or if that is 0 from the largest around it."""
        ends, around = self.periods(time, 16), spot * np.geomspace(0.1, 10, 101)
        here = self._largest_deviation(np.array([spot]), ends, 0.0)
        return here or self._largest_deviation(around, ends, 0.0)

    def reach(
        self, time: float, tail: float, side: int, spot: float, carry: float
    ) -> float:
        """How far ln(S/F) strays up (`side` = 1) or down, but for a chance of e^-tail.

        It walks √(2·tail) deviations, each as long as the largest vol met so far. The
        function is never asked about spots beyond, where it need not make sense.
        """
        ends, strides = self.periods(time, 8), 16
        start, deviation = 0.0, self.deviation(time, spot)
        for _ in range(strides):
            length = (math.sqrt(2 * tail) + min(deviation, 2) / 2) * deviation / strides
            spots = spot * np.exp(
                side * np.linspace(start, min(start + length, tail), 4)
            )
            deviation = max(deviation, self._largest_deviation(spots, ends, carry))
            start = min(start + length, tail)
        return start

    def coefficients(
        self, spots: Vector, time: float, carry: float
    ) -> tuple[Vector, Vector]:
        # A share at zero stays there, so the function is not asked about it.
        shocks, alive = np.zeros_like(spots), spots > 0
        shocks[alive] = self.at(spots[alive], time) * spots[alive]
        return 0.5 * shocks**2, carry * spots


VolModel = Heston | LocalVol


@dataclass(frozen=True)
class JumpDiffusion(Model):
    """Jumps on top of a `diffusion`, whose carry is lowered by their compensator."""

    diffusion: Model
    jumps: Jumps

    def deviation(self, time: float, spot: float = 1.0) -> float:
        from_jumps = math.sqrt(self.jumps.intensity * time * self.jumps.mean_square)
        return math.hypot(self.diffusion.deviation(time, spot), from_jumps)

    def reach(self, time: float, tail: float, side: int, power: float = 0.0) -> float:
        """How far ln(S/F) strays up (`side` = 1) or down, but for a chance of e^-tail.

        Paths count in proportion to S**power. It is Chernoff's bound, since a rare
        jump goes far past any multiple of the deviation.
        """
        extra = np.geomspace(1e-3, 1e6, 400)
        growth = self.log_moments(power + side * extra, [time])
        with np.errstate(over="ignore"):
            return float(np.min((tail + np.maximum(growth, 0)) / extra))

    def exponent(self, u: Complexes, time: Numbers) -> Complexes:
        return self.diffusion.exponent(u, time) + time * self.jumps.exponent(u)

    def exponent_slopes(self, u: Complexes, time: float) -> tuple[Complexes, Complexes]:
        in_time, in_vol = self.diffusion.exponent_slopes(u, time)
        return in_time + self.jumps.exponent(u), in_vol

    def envelope(self, u: Complexes, time: Numbers) -> Vector:
        jumps = self.jumps
        rate = jumps.intensity * (abs(jumps.characteristic(u)) - 1)
        drift = u.imag * jumps.compensator
        return self.diffusion.envelope(u, time) + time * (rate + drift)

    def has_moment(self, powers: Vector, time: Numbers) -> NDArray[np.bool_]:
        low, high = self.jumps.powers
        return (
            self.diffusion.has_moment(powers, time) & (low < powers) & (powers < high)
        )
