"""Several shares, each with a constant vol."""

import math
from dataclasses import dataclass, replace

import numpy as np

from course_lib.checks import Numbers, Vector
from course_lib.models.model import Model, PlaneEquation


@dataclass(frozen=True, eq=False)
class LognormalShares(Model):
    """dSᵢ = (r - qᵢ) Sᵢ dt + σᵢ Sᵢ dWᵢ, with dWᵢ dWⱼ = ρᵢⱼ dt."""

    vols: Vector
    correlation: Vector
    name = "several-share"

    def deviation(self, time: float, spot: Numbers) -> float:
        """That of the wildest share."""
        return float(self.vols.max()) * math.sqrt(time)

    def vol_today(self, spot: Numbers) -> Vector:
        return self.vols

    def with_more_vol(self, change: Numbers) -> Model:
        """There may be a change for each share."""
        return replace(self, vols=self.vols + change)

    def plane_equation(
        self, x: Vector, y: Vector, rate: float, carry: Numbers
    ) -> PlaneEquation:
        return two_share_equation(x, y, self, rate, rate - np.full(2, carry))


def two_share_equation(
    first: Vector, second: Vector, model: LognormalShares, r: float, yields: Vector
) -> PlaneEquation:
    """Black and Scholes's equation in the prices of two shares."""
    S1, S2 = first[:, None], second[None, :]
    (sigma1, sigma2), (q1, q2) = model.vols, yields
    return PlaneEquation(
        xx=0.5 * sigma1**2 * S1**2,
        xy=model.correlation[0, 1] * sigma1 * sigma2 * S1 * S2,
        yy=0.5 * sigma2**2 * S2**2,
        x=(r - q1) * S1,
        y=(r - q2) * S2,
        discount=r,
    )
