"""A constant vol."""

import math
from dataclasses import dataclass

from course_lib.checks import Complexes, Numbers, Vector
from course_lib.models.model import Model


@dataclass(frozen=True)
class BlackScholes(Model):
    """dS = (r - q) S dt + σ S dW."""

    vol: float
    name = "Black-Scholes"
    moments = (-math.inf, math.inf)

    @property
    def constant_vol(self) -> float:  # type: ignore[override]
        return self.vol

    def with_more_vol(self, change: float) -> Model:
        return BlackScholes(self.vol + change)

    def later(self, wait: float) -> Model:
        return self

    def reach(
        self,
        time: float,
        tail: float,
        side: int,
        spot: float,
        carry: float,
        power: float = 0.0,
    ) -> float:
        deviation = self.deviation(time)
        return (
            math.sqrt(2 * tail) * deviation
            + max(side * (power - 0.5), 0) * deviation**2
        )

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
