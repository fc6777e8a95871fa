"""Several shares, each with a constant vol."""

import math
from dataclasses import dataclass, replace

from course_lib.checks import Numbers, Vector
from course_lib.models.model import Model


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
