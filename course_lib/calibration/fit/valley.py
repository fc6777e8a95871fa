"""Walks along the floor of the sum of squares, to find each parameter's interval."""

import math
from itertools import product

import numpy as np

from course_lib.calibration.fit.misfit import STEP, Misfit
from course_lib.calibration.fit.parameters import bounds
from course_lib.checks import Vector
from course_lib.numerics.workload import Progress

# A walk's first stride at most, in the searched coordinates, and its most strides.
_FIRST_STRIDE, _MOST_STRIDES = 0.3, 30
# It ends when the height, or the distance from the best fit, is known to this part.
_CLOSE = 0.1
# Each refit finds the rise to this part of its limit, in at most so many steps.
_FLOOR, _MOST_STEPS = 1e-3, 30


class Valley:
    """The sum of squares about its least value, which is at the point `best`.

    Coordinate i has its limit of height, and row i of `leans` is that of (JᵀJ)⁻¹, the
    way in which to set out.
    """

    def __init__(
        self, misfit: Misfit, best: Vector, limits: Vector, leans: Vector
    ) -> None:
        self.misfit, self.best, self.bounds = misfit, best, bounds(misfit.names)
        self.limits, self.leans = limits, leans
        self.least = float(np.sum(misfit.residuals(best) ** 2))
        # A fit keeps its valley, and only the low points are of use to a walk.
        misfit.known = {
            key: values
            for key, values in misfit.known.items()
            if self.height(np.frombuffer(key)) < limits.max()
        }

    def height(self, point: Vector) -> float:
        """The root of the rise. Up the side of a parabola it is a straight line."""
        rise = float(np.sum(self.misfit.residuals(point) ** 2)) - self.least
        return math.sqrt(max(rise, 0.0)) if math.isfinite(rise) else math.inf

    def ends(self) -> Vector:
        """How low and how high each coordinate can go, below its limit."""
        ends, count = np.array([self.best, self.best]), len(self.best)
        with Progress(4 * count, "walks") as progress:
            # A walk may come upon ground that an earlier one missed, so go round twice.
            for turn, i, side in product(range(2), range(count), range(2)):
                sign = 2 * side - 1
                start = self._farthest_seen(i, sign, self.limits[i])
                if not turn or sign * (start[i] - ends[side, i]) > 0:
                    ends[side, i] = self._walk(start, i, sign)
                progress.advance(1)
        return ends

    def _farthest_seen(self, i: int, sign: int, limit: float) -> Vector:
        """Of the low points that any search has tried. It may be in another valley."""
        seen = [self.best, *map(np.frombuffer, self.misfit.known)]
        seen.sort(key=lambda point: -sign * point[i])
        return next(point for point in seen if self.height(point) < limit)

    def _walk(self, here: Vector, i: int, sign: int) -> float:
        """Where coordinate i meets the limit, or infinity if not within its range."""
        limit, lean = self.limits[i], self.leans[i]
        low, direction = self.height(here), sign * lean / lean[i]
        stride = min((limit - low) * math.sqrt(lean[i]), _FIRST_STRIDE)
        stride = max(stride, _CLOSE * abs(here[i] - self.best[i]))
        for _ in range(_MOST_STRIDES):
            if (room := abs(self.bounds[int(sign > 0), i] - here[i])) < STEP:
                break
            stride = min(stride, room)
            there = self._floor(here, stride * direction, i, limit)
            high = self.height(there)
            strides = (limit - low) / (high - low) if high > low else math.inf
            is_short = stride < _CLOSE * abs(here[i] - self.best[i])
            if high < limit:
                here, low, direction = there, high, (there - here) / stride
                stride *= min(strides - 1 + _CLOSE, 2)
            elif high < (1 + _CLOSE) * limit or is_short:
                return float(here[i] + sign * stride * strides)
            else:
                stride *= max(strides, 0.25)
        return sign * math.inf

    def _floor(self, here: Vector, step: Vector, i: int, limit: float) -> Vector:
        """The lowest point near `here + step` that has the same coordinate i."""
        from scipy.optimize import least_squares

        misfit, free = self.misfit, np.arange(len(here)) != i
        guesses = here + step, np.where(free, here, here + step)
        start = min((x.clip(*self.bounds) for x in guesses), key=self.height)
        if not free.any() or self.height(start) == math.inf:
            return start

        def whole(rest: Vector) -> Vector:
            return np.insert(rest, i, start[i])

        run = least_squares(
            lambda rest: misfit.residuals(whole(rest)),
            start[free],
            lambda rest: misfit.slopes(whole(rest))[:, free],
            self.bounds[:, free],
            ftol=_FLOOR * limit**2 / (self.least + limit**2),
            gtol=None,
            max_nfev=_MOST_STEPS,
        )
        return whole(run.x)
