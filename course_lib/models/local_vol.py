"""A vol that depends on the spot and the time."""

import math
import reprlib
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from course_lib.checks import Checked, Vector, altered
from course_lib.errors import InputError
from course_lib.models import vol_survey
from course_lib.models.model import Model

# The part of itself by which a vol may typically move in one step of a path.
_CHANGE_IN_A_STEP = 0.07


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
    name = "local vol"
    name_with_jumps = "local vol with jumps"

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(
                "function must take an array of spots and a time, such as lambda "
                f"spots, time: 2 / spots**0.5, got {reprlib.repr(self.function)}"
            )

    def at(self, spots: Vector, time: float) -> Vector:
        """The vol at each of `spots`, checked."""
        return self.table(spots[None], [time])[0]  # type: ignore[no-any-return]

    def table(self, spots: Vector, times: list[float]) -> Vector:
        """The same for a row of `spots` at each of `times`."""
        vols = np.empty(spots.shape)
        try:
            with np.errstate(all="ignore"):
                for n, time in enumerate(times):
                    vols[n] = self.function(spots[n].copy(), time)
        except Exception as error:
            raise InputError(
                "the local vol must take an array of spots and a time, and return a "
                f"vol for each spot; at time {time:g} it led to {error!r}"
            ) from error
        if not (valid := (vols >= 0) & (vols < math.inf)).all():
            first = np.unravel_index(valid.argmin(), valid.shape)
            raise InputError(
                f"the local vol must be finite and at least 0, got {vols[first]} "
                f"at a spot of {spots[first]:g} and a time of {times[first[0]]:g}"
            )
        return vols

    def periods(self, time: float, count: int) -> Vector:
        """The ends of `count` or more periods up to `time`, to sample the vol in."""
        return np.sort(
            [*np.linspace(0.0, time, count + 1), *(t for t in self.breaks if t < time)]
        )

    def _largest_deviation(self, spots: Vector, ends: Vector, carry: float) -> float:
        """The most that any of `spots` would gather, if it followed its forward."""
        middles = (ends[:-1] + ends[1:]) / 2
        vols = self.table(np.outer(np.exp(carry * middles), spots), middles.tolist())
        return math.sqrt(np.max(np.diff(ends) @ vols**2))

    def deviation(self, time: float, spot: float) -> float:
        """From the vol at today's spot, or if that is 0 from the largest around it."""
        ends, around = self.periods(time, 16), spot * np.geomspace(0.1, 10, 101)
        here = self._largest_deviation(np.array([spot]), ends, 0.0)
        return here or self._largest_deviation(around, ends, 0.0)

    def reach(
        self,
        time: float,
        tail: float,
        side: int,
        spot: float,
        carry: float,
        power: float = 0.0,
    ) -> float:
        """It walks √(2·tail) deviations, each as long as the largest vol met so far.

        The function is never asked about spots beyond, where it need not make sense.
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
        return start + max(side * power - 1, 0) * deviation**2

    def coefficients(
        self, spots: Vector, time: float, carry: float
    ) -> tuple[Vector, Vector]:
        diffusion = self._diffusion(spots, time)
        if self.discontinuities:
            # σ²V_SS is the same on both sides, so a second difference sees a mean of
            # 1/σ² over the two gaps.
            i = 1 + np.flatnonzero(np.isin(spots[1:-1], self.discontinuities))
            sides = np.outer(1 + vol_survey.SAME_SPOT * np.array([-1, 1]), spots[i])
            gaps = abs(spots[[i - 1, i + 1],] - spots[i])
            with np.errstate(divide="ignore"):
                inverse = (gaps / self._diffusion(sides, time)).sum(axis=0)
            diffusion[i] = gaps.sum(axis=0) / inverse
        return diffusion, carry * spots

    def _diffusion(self, spots: Vector, time: float) -> Vector:
        # A share at zero stays there, so the function is not asked about it.
        shocks, alive = np.zeros_like(spots), spots > 0
        shocks[alive] = self.at(spots[alive], time) * spots[alive]
        return 0.5 * shocks**2

    def with_more_vol(self, change: float) -> Model:
        """The vol moves everywhere."""
        return altered(self, function=lambda spots, time: self.at(spots, time) + change)

    def later(self, wait: float) -> Model:
        """Before today the vol was as it is today."""
        moved = LocalVol(lambda spots, time: self.at(spots, max(time + wait, 0.0)))
        breaks = tuple(time - wait for time in (0.0, *self.breaks) if time > wait)
        return altered(moved, breaks=breaks)

    def surveyed_in_time(self, spot: float, carry: float, expiry: float) -> Model:
        breaks = vol_survey.breaks_in_time(self, spot, carry, expiry)
        return altered(self, breaks=breaks)

    def surveyed_in_spot(
        self, spot: float, carry: float, expiry: float, tail: float
    ) -> Model:
        found = vol_survey.shape_in_spot(self, spot, carry, expiry, tail)
        return altered(self, discontinuities=found[0], narrowest=found[1])


@dataclass(frozen=True, eq=False)
class StepwiseVol(LocalVol):
    """A local vol that is smooth in the spot, and changes in time only at `breaks`.

    So nothing is searched for, and a grid asks for it once a period.
    """

    breaks: tuple[float, ...] = field(default=(), repr=False)
    is_stepwise = True

    def later(self, wait: float) -> Model:
        return altered(self, **vars(super().later(wait)))

    def clock(self, spot: float, expiry: float) -> tuple[Vector, Vector] | None:
        """A step that holds the vol still must be short where that is steep in ln S."""
        if not (spot and expiry):
            return None
        times, places = self.periods(expiry, 1), np.linspace(-6, 6, 97)
        weights, counts = np.exp(-abs(places)), [0.0]
        for start, end in pairwise(times):
            logs = self.deviation(end, spot) * places
            slopes = np.gradient(self.at(spot * np.exp(logs), (start + end) / 2), logs)
            counts.append((end - start) * np.average(slopes**2, weights=weights))
        return times, np.cumsum(counts) / _CHANGE_IN_A_STEP**2

    def surveyed_in_time(self, spot: float, carry: float, expiry: float) -> Model:
        return altered(self, breaks=tuple(t for t in self.breaks if t < expiry))

    def surveyed_in_spot(
        self, spot: float, carry: float, expiry: float, tail: float
    ) -> Model:
        return self
