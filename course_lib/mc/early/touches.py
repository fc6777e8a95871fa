"""Exercise between the dates, at the moment when the share touches a payoff's peak.

At a discontinuity or a concave kink the holder stops on an exact price, which no date
catches. Dates alone would lose in proportion to √Δt, and not to Δt. Under Black-Scholes
the chance of a touch between two dates is known, so each path is credited with it.
"""

import math

import numpy as np
from numba import njit

from course_lib.checks import Vector
from course_lib.mc.contracts.barrier import first_touch
from course_lib.mc.early.exercise_dates import Schedule
from course_lib.mc.early.rules import WAIT, Between, Indices

# A payoff is read this far to each side of a breakpoint, in relative terms.
_BESIDE = 1e-7


def touches_of(schedule: Schedule) -> Between:
    """Watch an American payoff's peaks, if it has some and a bridge can reach them."""
    trade, points = schedule.trade, np.array(schedule.trade.payoff.breakpoints)
    if not (trade.is_american and trade.model.constant_vol and len(points)):
        return WAIT
    left, on, right = trade.payoff(np.outer([1 - _BESIDE, 1, 1 + _BESIDE], points))
    is_peak = (2 * on > left + right) | np.isin(points, trade.payoff.discontinuities)
    amounts = np.maximum(left, right)[is_peak]
    return Touches(schedule, points[is_peak], amounts) if is_peak.any() else WAIT


class Touches(Between):
    """Stop on touching a peak, in those steps in which that gains on the whole.

    `levels` are the peaks' log prices, in order from -∞ to ∞.
    """

    notes = ("peaks watched between dates",)

    def __init__(self, schedule: Schedule, peaks: Vector, amounts: Vector) -> None:
        self.schedule, self.amounts = schedule, np.pad(amounts, 1)
        self.levels = np.concatenate([[-np.inf], np.log(peaks), [np.inf]])
        self.taken = np.full((schedule.dates, len(self.levels)), True)

    def outcome(self, j: int, starts: Vector, ends: Vector) -> tuple[Vector, Vector]:
        _, chances, paid = self._nearest(j, starts, ends)
        return (chances * paid).sum(axis=0), 1 - chances.sum(axis=0)

    def carry_back(
        self, j: int, starts: Vector, ends: Vector, earned: Vector
    ) -> Vector:
        peaks, chances, paid = self._nearest(j, starts, ends)
        gains = chances * (paid - earned)
        self.taken[j] = np.bincount(peaks.ravel(), gains.ravel(), len(self.levels)) >= 0
        return super().carry_back(j, starts, ends, earned)

    def _nearest(
        self, j: int, starts: Vector, ends: Vector
    ) -> tuple[Indices, Vector, Vector]:
        """`touch_chances`, and what each touch pays, at the middle of step j."""
        schedule, taken = self.schedule, self.taken[j]
        variance = schedule.trade.vol**2 * schedule.process.lengths[j]
        with np.errstate(divide="ignore"):
            logs = np.log(starts), np.log(ends)
        peaks, chances = touch_chances(*logs, variance, self.levels[taken])
        discount = math.sqrt(schedule.discount[j - 1] * schedule.discount[j])
        return peaks, chances, (discount * self.amounts[taken])[peaks]


@njit(cache=True, nogil=True)
def touch_chances(
    starts: Vector, ends: Vector, variance: float, levels: Vector
) -> tuple[Indices, Vector]:
    """The levels above and below each start, and each one's chance to be met first."""
    nearest, chances = np.zeros((2, len(starts)), np.intp), np.zeros((2, len(starts)))
    # A dividend's step has no variance, and leaps over the levels on its way.
    for k in range(len(starts) if variance else 0):
        above = max(int(np.searchsorted(levels, starts[k])), 1)
        up, down = levels[above] - starts[k], starts[k] - levels[above - 1]
        move = ends[k] - starts[k]
        nearest[0, k], chances[0, k] = above, first_touch(up, down, move, variance)
        nearest[1, k], chances[1, k] = above - 1, first_touch(down, up, -move, variance)
    return nearest, chances
