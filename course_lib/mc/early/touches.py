"""Exercise between the dates, at the moment when the share touches a payoff's peak.

At a jump or a concave kink the holder stops on an exact price, which no date catches.
Dates alone would then lose in proportion to √Δt, and not to Δt. Under Black-Scholes
the chance of a touch between two dates is known, so each path is credited with it.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from course_lib.checks import Vector
from course_lib.mc.early.bases import Basis
from course_lib.mc.early.exercise_dates import Schedule
from course_lib.mc.early.regression import (
    FittedRule,
    above_least,
    decide,
    several_ranges,
)
from course_lib.mc.early.rules import ExerciseRule
from course_lib.mc.steps import GeometricBrownian

# A payoff is read this far to each side of a breakpoint, in relative terms.
_BESIDE = 1e-7
# A chance below exp(-_NEGLIGIBLE) is left out.
_NEGLIGIBLE = 25.0


class Peaks(NamedTuple):
    """Log prices in order, from -∞ to ∞, and what exercise on each pays."""

    levels: Vector
    amounts: Vector


def peaks_of(schedule: Schedule) -> Peaks | None:
    """An American payoff's jumps and concave kinks, if a bridge can reach them."""
    trade = schedule.trade
    points = np.array(trade.payoff.breakpoints)
    left, on, right = trade.payoff(np.outer([1 - _BESIDE, 1, 1 + _BESIDE], points))
    is_peak = (2 * on > left + right) | np.isin(points, trade.payoff.discontinuities)
    has_bridge = trade.is_american and isinstance(schedule.process, GeometricBrownian)
    if not (has_bridge and is_peak.any()):
        return None
    levels = np.concatenate([[-np.inf], np.log(points[is_peak]), [np.inf]])
    return Peaks(levels, np.pad(np.maximum(left, right)[is_peak], 1))


@njit(cache=True, nogil=True)
def first_touch(ahead: float, behind: float, move: float, variance: float) -> float:
    """The chance that a bridge from 0 to `move` touches `ahead` before -`behind`.

    It is a sum over the images of the path in the two levels.
    """
    chance, length = 0.0, ahead + abs(ahead - move)
    while length**2 - move**2 < 2 * variance * _NEGLIGIBLE:
        chance += math.exp((move**2 - length**2) / (2 * variance))
        chance -= math.exp((move**2 - (length + 2 * behind) ** 2) / (2 * variance))
        length += 2 * (ahead + behind)
    return chance


@njit(cache=True, nogil=True)
def touch_gains(
    starts: Vector, ends: Vector, variance: float, peaks: Peaks, earned: Vector
) -> tuple[Vector, Vector]:
    """What stopping on the first peak touched adds to `earned`: by path and peak."""
    by_path, by_peak = np.zeros(len(starts)), np.zeros(len(peaks.levels))
    for k in range(len(starts)):
        above = max(int(np.searchsorted(peaks.levels, starts[k])), 1)
        up, down = peaks.levels[above] - starts[k], starts[k] - peaks.levels[above - 1]
        move = ends[k] - starts[k]
        for peak, chance in (
            (above, first_touch(up, down, move, variance)),
            (above - 1, first_touch(down, up, -move, variance)),
        ):
            gain = chance * (peaks.amounts[peak] - earned[k])
            by_path[k] += gain
            by_peak[peak] += gain
    return by_path, by_peak


def _gains(
    schedule: Schedule, paths: Vector, j: int, peaks: Peaks, earned: Vector
) -> tuple[Vector, Vector]:
    """`touch_gains` over step j, with each touch paid at the middle of the step."""
    discount = math.sqrt(schedule.discount[j - 1] * schedule.discount[j])
    variance = schedule.trade.vol**2 * schedule.process.lengths[j]
    with np.errstate(divide="ignore"):
        starts, ends = np.log(paths[j - 1 : j + 1])
    today = Peaks(peaks.levels, discount * peaks.amounts)
    return touch_gains(starts, ends, variance, today, earned)


class TouchRule(NamedTuple):
    """A rule for the dates, and for each step the peaks at which to stop within it."""

    on_dates: ExerciseRule
    between: dict[int, Peaks]

    def earnings(self, schedule: Schedule, paths: Vector) -> Vector:
        """What each path earns, in today's money, given its prices on the dates."""
        earned = schedule.payoff(-1, paths[-1])
        for j in range(schedule.expiry, 0, -1):
            stops = np.flatnonzero(self.on_dates.exercises(j, paths[j]))
            if len(stops):
                earned[stops] = schedule.payoff(j, paths[j, stops])
            if j in self.between:
                earned += _gains(schedule, paths, j, self.between[j], earned)[0]
        return earned


def learn_with_touches(
    schedule: Schedule, paths: Vector, basis: Basis, peaks: Peaks
) -> TouchRule:
    """Regress backward, and in each step keep the peaks at which stopping gains."""
    reward, least = above_least(schedule.payoff, paths)
    earned, fits, between = reward(-1, paths[-1]), {}, {}
    for j in range(schedule.expiry, 0, -1):
        if j in schedule.decisions:
            fits[j] = decide(paths[j], reward(j, paths[j]), earned, basis)
        if schedule.process.lengths[j] > 0:
            taken: NDArray[np.bool_] = (
                _gains(schedule, paths, j, peaks, earned + least)[1] >= 0
            )
            between[j] = Peaks(peaks.levels[taken], peaks.amounts[taken])
            earned += _gains(schedule, paths, j, between[j], earned + least)[0]
    fitted = FittedRule.of(reward, basis, fits)
    return TouchRule(several_ranges(schedule, fitted, paths), between)
