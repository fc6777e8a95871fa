"""A local vol that is a spline in the spot, and changes only on some dates."""

import math
from bisect import bisect_left
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from course_lib.checks import Vector

# The gap between knots in asinh(deviations from the forward), and how far they may go.
KNOT_GAP, _FARTHEST = 0.3, 4.0


class Knots(NamedTuple):
    """Those of one period: numbers `first` to `last`, with 0 at the `centre`."""

    centre: float
    deviation: float
    first: int
    last: int

    @classmethod
    def around(cls, strikes: Vector, forward: float, deviation: float) -> "Knots":
        """Close together near the forward, and as far out as the strikes go."""
        places = np.arcsinh(np.log(strikes / forward) / deviation)
        places = np.clip([*places, -1, 1], -_FARTHEST, _FARTHEST) / KNOT_GAP
        return cls(forward, deviation, math.floor(min(places)), math.ceil(max(places)))

    @property
    def spots(self) -> Vector:
        places = KNOT_GAP * np.arange(self.first, self.last + 1)
        return np.asarray(self.centre * np.exp(self.deviation * np.sinh(places)))

    def spline(self, heights: Vector, spots: Vector) -> Vector:
        """The cubic B-spline with a height at each knot. It is level beyond them."""
        from scipy.ndimage import map_coordinates

        places = np.arcsinh(np.log(spots / self.centre) / self.deviation) / KNOT_GAP
        places = np.clip(places - self.first, -1, len(heights))
        found = map_coordinates(heights, [places], mode="nearest", prefilter=False)
        return np.asarray(found)

    def basis(self, spots: Vector) -> Vector:
        """The slope of `spline` in each height: a row for each spot."""
        units = np.eye(self.last - self.first + 1)
        return np.column_stack([self.spline(unit, spots) for unit in units])


@dataclass(frozen=True, eq=False, repr=False)
class SplineVol:
    """σ(S, t). Up to each of `ends`, ln σ is a spline on that period's `knots`.

    The last period goes on for ever.
    """

    ends: tuple[float, ...]
    knots: tuple[Knots, ...]
    heights: tuple[Vector, ...]

    def __call__(self, spots: Vector, time: float) -> Vector:
        j, spots = self.period(time), np.asarray(spots, float)
        logs = self.knots[j].spline(self.heights[j], spots.ravel())
        return np.exp(logs).reshape(spots.shape)

    def __repr__(self) -> str:
        return f"<splines for {len(self.ends)} periods, to {self.ends[-1]:.4g} years>"

    def period(self, time: float) -> int:
        return bisect_left(self.ends[:-1], time)

    def moved(self, change: Vector) -> "SplineVol":
        """With `change` added to all the heights, taken as one list."""
        parts = np.split(change, np.cumsum([len(each) for each in self.heights[:-1]]))
        return replace(self, heights=tuple(map(np.add, self.heights, parts)))
