"""What a holder can do between the dates: stop on a peak, or run a hedge."""

import math

import numpy as np

from course_lib.checks import Numbers, Vector
from course_lib.compiler import compiled
from course_lib.mc.contracts.barrier import first_touch
from course_lib.mc.early.exercise_dates import Indices, Schedule
from course_lib.numerics.holdings import Holdings

# A payoff is read this far to each side of a breakpoint, in relative terms.
_BESIDE = 1e-7


class Between:
    """What the holder does between the dates. By default, nothing."""

    notes: tuple[str, ...] = ()

    def outcome(self, j: int, starts: Vector, ends: Vector) -> tuple[Numbers, Numbers]:
        """What each path is paid in step j, and the chance that it goes on."""
        return 0.0, 1.0

    def carry_back(
        self, j: int, starts: Vector, ends: Vector, earned: Vector
    ) -> Vector:
        """While a rule is learnt: the earnings before step j, given those after it."""
        return earned


WAIT = Between()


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

    At a discontinuity or a concave kink the holder stops on an exact price, which no
    date catches. Dates alone would lose in proportion to √Δt, and not to Δt. Under
    Black-Scholes the chance of a touch within a step is known, so each path is credited
    with it. `levels` are the peaks' log prices, in order from -∞ to ∞.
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
        paid, going_on = self.outcome(j, starts, ends)
        return paid + going_on * earned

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


@compiled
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


class Hedge(Between):
    """Sell roughly the option's deltas over each step.

    That is a fair game whatever the amounts are, so a poor guess adds no bias. Each
    step's amounts are scaled by the size that best steadies the training paths.
    """

    notes = ("hedged",)

    def __init__(self, schedule: Schedule) -> None:
        trade, basket = schedule.trade, Holdings.of(schedule.trade)
        self.schedule, self.payoff, self.unit = schedule, basket.payoff, trade.scale
        self.sizes = np.ones(schedule.dates)
        moves = self.payoff.holdings(trade.spot) / self.unit * basket.vols
        together = math.sqrt(max(float(moves @ basket.correlation @ moves), 0.0))
        deviation = together if self.payoff.on == "sum" else np.abs(moves).mean()
        # A logistic curve of this width is close to the normal distribution function.
        widths = 0.55 * deviation * np.sqrt(trade.expiry - schedule.times)
        self.widths = self.unit * np.maximum(widths, 1e-9)

    def rough_deltas(self, holdings: Vector, width: float) -> Vector:
        """The slopes of the payoff with its corners rounded: a row for each holding."""
        payoff = self.payoff
        level, parts = payoff.level(holdings), np.ones((len(holdings), 1))
        if payoff.on != "sum":
            parts = np.exp(-np.abs(holdings - level) / width)
            total = parts.sum(axis=0)
            parts /= total
            level = level + (width if payoff.on == "max" else -width) * np.log(total)
        paying = (1 + np.tanh(payoff.sign * (level - payoff.strike) / (2 * width))) / 2
        return np.asarray(payoff.sign * paying * parts)

    def gains(self, j: int, starts: Vector, ends: Vector) -> Vector:
        """What holding the rough deltas gains over step j, in today's money."""
        holdings, surprises = self.payoff.holdings(starts), self.payoff.holdings(ends)
        surprises -= holdings * np.exp(self.schedule.process.log_growth[j, :, None])
        surprises *= self.rough_deltas(holdings, self.widths[j - 1])
        return np.asarray(self.schedule.discount[j] * surprises.sum(axis=0))

    def outcome(self, j: int, starts: Vector, ends: Vector) -> tuple[Vector, float]:
        return -self.sizes[j] * self.gains(j, starts, ends), 1.0

    def carry_back(
        self, j: int, starts: Vector, ends: Vector, earned: Vector
    ) -> Vector:
        """Size the hedge over step j, and take its gains from what the paths earn."""
        gains = self.gains(j, starts, ends)
        x, y = gains / self.unit, (earned - earned.mean()) / self.unit
        slope = np.sum(x * y) / np.sum(x * x) if np.any(x * x) else 0.0
        # A few paying paths can ask for any size, but a delta is of the order of 1.
        self.sizes[j] = size = min(max(float(slope), 0.0), 2.0)
        return earned - size * gains
