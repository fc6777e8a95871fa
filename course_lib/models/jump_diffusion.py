"""Jumps on top of any other model."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from course_lib.checks import Complexes, Numbers, Vector
from course_lib.models.black_scholes import BlackScholes
from course_lib.models.jumps import Jumps
from course_lib.models.model import Model


@dataclass(frozen=True)
class JumpDiffusion(Model):
    """Jumps on top of a `diffusion`, whose carry is lowered by their compensator.

    A grid or a path takes the two apart, and a transform takes them together.
    """

    diffusion: Model
    jumps: Jumps

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.diffusion.name_with_jumps or self.jumps.name

    @property
    def has_transform(self) -> bool:
        return self.diffusion.has_transform

    def without_jumps(self) -> Model:
        return self.diffusion

    def vol_today(self, spot: Numbers) -> Numbers:
        return self.diffusion.vol_today(spot)

    def with_more_vol(self, change: float) -> Model:
        return replace(self, diffusion=self.diffusion.with_more_vol(change))

    def later(self, wait: float) -> Model:
        return replace(self, diffusion=self.diffusion.later(wait))

    def surveyed_in_time(self, *where: float) -> Model:
        return replace(self, diffusion=self.diffusion.surveyed_in_time(*where))

    def surveyed_in_spot(self, *where: float) -> Model:
        return replace(self, diffusion=self.diffusion.surveyed_in_spot(*where))

    def deviation(self, time: float, spot: float = 1.0) -> float:
        from_jumps = math.sqrt(self.jumps.intensity * time * self.jumps.mean_square)
        return math.hypot(self.diffusion.deviation(time, spot), from_jumps)

    def reach(
        self,
        time: float,
        tail: float,
        side: int,
        spot: float,
        carry: float,
        power: float = 0.0,
    ) -> float:
        where = time, tail, side, spot, carry, power
        if self.has_transform:
            return super().reach(*where)
        jumps_alone = replace(self, diffusion=BlackScholes(0.0))
        return self.diffusion.reach(*where) + jumps_alone.reach(*where)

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
