"""Jumps of the share price, at the times of a Poisson process.

At each jump the share is multiplied by exp(Y). These classes give the law of Y.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from course_lib import checks
from course_lib.checks import Checked, Complexes, Vector
from course_lib.errors import InputError


@dataclass(frozen=True, eq=False)
class Jumps(Checked, ABC):
    """What the methods ask of jumps. `intensity` of them are expected in a year."""

    intensity: float
    name: ClassVar[str]

    def __post_init__(self) -> None:
        self._store(intensity=checks.number("intensity", self.intensity, at_least=0))

    @abstractmethod
    def characteristic(self, u: Complexes) -> Complexes:
        """For a transform: the mean of exp(iuY)."""

    @abstractmethod
    def cdf(self, y: Vector, power: float = 0.0) -> Vector:
        """For a grid: the mean of exp(power·Y) over Y ≤ y. By default, its chance."""

    @property
    @abstractmethod
    def mean_square(self) -> float:
        """The mean of Y²."""

    @property
    def powers(self) -> tuple[float, float]:
        """The mean of exp(pY) is finite for p strictly between these."""
        return -math.inf, math.inf

    def exponent(self, u: Complexes) -> Complexes:
        """What a year of compensated jumps adds to the log of the share's transform."""
        return np.asarray(
            self.intensity * (self.characteristic(u) - 1) - 1j * u * self.compensator
        )

    @property
    def compensator(self) -> float:
        """The yearly growth that the jumps add, and that the drift takes away."""
        return self.intensity * float(self.characteristic(np.array(-1j)).real - 1)


@dataclass(frozen=True, eq=False)
class MertonJumps(Jumps):
    """Jumps whose logarithm is normal, with this `mean` and standard deviation `std`.

    Examples
    --------
    >>> round(MertonJumps(intensity=0.3, mean=-0.1, std=0.15).compensator, 4)
    -0.0255
    """

    mean: float
    std: float
    name: ClassVar[str] = "Merton"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._store(
            mean=checks.number("mean", self.mean, at_least=-50, at_most=50),
            std=checks.number("std", self.std, at_least=0, at_most=10),
        )

    def characteristic(self, u: Complexes) -> Complexes:
        return np.exp(1j * self.mean * u - 0.5 * (self.std * u) ** 2)

    def cdf(self, y: Vector, power: float = 0.0) -> Vector:
        from scipy.special import ndtr

        gap = y - self.mean - power * self.std**2
        chance: Vector = ndtr(gap / self.std) if self.std else np.heaviside(gap, 1.0)
        return math.exp(power * self.mean + (power * self.std) ** 2 / 2) * chance

    @property
    def mean_square(self) -> float:
        return self.mean**2 + self.std**2


@dataclass(frozen=True, eq=False)
class KouJumps(Jumps):
    """Jumps whose logarithm is exponential, upward with probability `p_up`.

    Its mean size is 1 / `eta_up` upward and 1 / `eta_down` downward. `eta_up` must be
    above 1, or the share has no finite mean.

    Examples
    --------
    >>> round(KouJumps(intensity=1, p_up=0.4, eta_up=10, eta_down=5).compensator, 4)
    -0.0556
    """

    p_up: float
    eta_up: float
    eta_down: float
    name: ClassVar[str] = "Kou"

    def __post_init__(self) -> None:
        super().__post_init__()
        if checks.number("eta_up", self.eta_up) <= 1:
            raise InputError(
                "eta_up must be above 1, or the share has no finite mean, got "
                f"{self.eta_up!r}"
            )
        self._store(
            p_up=checks.number("p_up", self.p_up, at_least=0, at_most=1),
            eta_up=float(self.eta_up),
            eta_down=checks.number("eta_down", self.eta_down, above=0),
        )

    def characteristic(self, u: Complexes) -> Complexes:
        up, down = 1 - 1j * u / self.eta_up, 1 + 1j * u / self.eta_down
        return np.asarray(self.p_up / up + (1 - self.p_up) / down)

    def cdf(self, y: Vector, power: float = 0.0) -> Vector:
        up, down = self.eta_up - power, self.eta_down + power
        below = self.eta_down / down * np.exp(down * np.minimum(y, 0))
        above = -self.eta_up / up * np.expm1(-up * np.maximum(y, 0))
        return np.asarray((1 - self.p_up) * below + self.p_up * above)

    @property
    def mean_square(self) -> float:
        return 2 * (self.p_up / self.eta_up**2 + (1 - self.p_up) / self.eta_down**2)

    @property
    def powers(self) -> tuple[float, float]:
        return -self.eta_down, self.eta_up
