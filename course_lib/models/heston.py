"""A variance that is itself random."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from course_lib import checks
from course_lib.checks import Checked, Complexes, Numbers, Vector, altered
from course_lib.models.model import Model, PlaneEquation
from course_lib.models.riccati import explosion_times, riccati_sums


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
    name = "Heston"
    name_with_jumps = "Bates"

    def __post_init__(self) -> None:
        for field in ("v0", "kappa", "theta", "xi"):
            value = checks.number(field, getattr(self, field), at_least=0)
            self._store(**{field: value})
        self._store(rho=checks.number("rho", self.rho, at_least=-1, at_most=1))

    def deviation(self, time: float, spot: float = 1.0) -> float:
        memory = -math.expm1(-self.kappa * time) / self.kappa if self.kappa else time
        return math.sqrt(self.v0 * memory + self.theta * max(time - memory, 0.0))

    def vol_today(self, spot: Numbers) -> float:
        return math.sqrt(self.v0)

    def with_more_vol(self, change: float) -> Model:
        """Today's vol, √v0, moves alone."""
        return altered(self, v0=(math.sqrt(self.v0) + change) ** 2)

    def later(self, wait: float) -> Model:
        return self

    def plane_equation(
        self, x: Vector, y: Vector, rate: float, carry: Numbers
    ) -> PlaneEquation:
        return heston_equation(x, y, self, rate, carry)

    def variance_range(
        self, time: float, tail: float, powers: Iterable[float]
    ) -> tuple[float, float]:
        # Weighted by a power of the share, the variance can revert more slowly.
        kappa = self.kappa - max(power * self.rho * self.xi for power in (0, *powers))
        memory = math.expm1(min(-kappa * time, 5.0)) / -kappa if kappa else time
        # √v is nearly normal, with a variance of ξ² memory / 4.
        spread = self.xi * math.sqrt(tail * memory / 2)
        return self.v0, (1.25 * math.sqrt(max(self.v0, self.theta)) + spread) ** 2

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
        shape = np.broadcast(u, time).shape
        points, times = np.empty(shape, complex), np.empty(shape)
        points[...], times[...] = u, time
        parameters = self.kappa, self.xi, self.rho, now, so_far
        riccati_sums(points.ravel(), times.ravel(), parameters)
        return points


def heston_equation(
    spots: Vector, variances: Vector, model: Heston, rate: float, carry: Numbers
) -> PlaneEquation:
    """The coefficients of Heston's equation, with S as x and v as y."""
    S, v = spots[:, None], variances[None, :]
    return PlaneEquation(
        xx=v * S**2 / 2,
        xy=model.rho * model.xi * v * S,
        yy=model.xi**2 * v / 2,
        x=carry * S,
        y=model.kappa * (model.theta - v),
        discount=rate,
    )
