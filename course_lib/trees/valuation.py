"""The pass backwards in time: each stage is rolled back, and read by the one before."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from course_lib.checks import Vector
from course_lib.contracts.events import Dividend, Event, Exercise
from course_lib.contracts.payoffs import Payoff
from course_lib.numerics import workload
from course_lib.numerics.interpolation import local_polynomial
from course_lib.trade.trade import Trade
from course_lib.trees.any_payoff import exercise_rule, on_discontinuities
from course_lib.trees.induction import Mesh, band, roll_back
from course_lib.trees.multinomial import leaps_of, roll_back_with_jumps
from course_lib.trees.smoothing import ValueFunction, smoothed_step
from course_lib.trees.stages import MARGIN, Stage, exercises_in_numpy


class Row(NamedTuple):
    """A stage's first level, and the value of the option if the share is worthless."""

    spots: Vector
    values: Vector
    at_zero: float

    def read(self, points: Vector, cubic: bool, convex: bool) -> Vector:
        """Interpolate. Below the lowest node, follow a line to a worthless share."""
        spots, values, at_zero = self
        inside = np.clip(points, spots[0], spots[-1])
        read = local_polynomial(spots, values, inside, 2)
        if cubic:
            # A convex value lies under its chords; a cubic through far nodes need not.
            most = read if convex else values.max()
            read = local_polynomial(spots, values, inside, 4).clip(values.min(), most)
        below = points.searchsorted(spots[0])
        read[:below] = at_zero + (values[0] - at_zero) * points[:below] / spots[0]
        return read

    def exercised(self, trade: Trade) -> NDArray[np.bool_]:
        """Where the value is the payoff, to rounding, and that is not nothing."""
        paid = trade.payoff(self.spots)
        return np.asarray((self.values <= paid + 1e-12 * trade.scale) & (paid != 0))


def before_date(
    later: ValueFunction, events: Sequence[Event], payoff: Payoff, spots: Vector
) -> Vector:
    """The values just before a date's events, from the function for just after them."""
    match events:
        case [Dividend() as dividend, *rest]:
            dropped = np.maximum(dividend.keep * spots - dividend.cash, 0.0)
            return before_date(later, rest, payoff, dropped)  # the jump condition
        case [Exercise(), *rest]:
            return np.maximum(before_date(later, rest, payoff, spots), payoff(spots))
    return later(spots)  # nothing is left, or only the expiry


def value_stages(
    stages: list[Stage], trade: Trade, smoothed: int, cubic: bool = True
) -> Row:
    """Work back from the expiry, and return today's nodes around the spot.

    The last `smoothed` steps before each kink are taken with the lognormal law itself.
    """
    later: ValueFunction = trade.payoff
    kinked, has_cash = True, trade.pays_cash
    with workload.Progress(sum(s.run.steps for s in stages), "step") as progress:
        for stage in reversed(stages):
            steps, _, date = stage.run
            later = partial(before_date, later, date.events, trade.payoff)
            kinked |= date.has_dividend or not trade.is_american
            # A run with no steps hands its date on to the run before.
            if steps or stage is stages[0]:
                values = _first_level(stage, later, trade, smoothed, kinked, progress)
                # Only a cash dividend takes a share to zero, where a payoff may fail.
                at_zero = _worthless(stage, later, trade) if has_cash else values[0]
                row = Row(stage.mesh.spots(0), values, at_zero)
                convex, kinked = bool(trade.payoff.direction), False
                later = partial(row.read, cubic=cubic, convex=convex)
    spot = row.spots.searchsorted(trade.spot * math.exp(-stage.mesh.spacing / 2))
    near = slice(spot - MARGIN, spot + MARGIN + 1)
    return Row(row.spots[near], row.values[near], row.at_zero)


def _first_level(
    stage: Stage,
    on_date: ValueFunction,
    trade: Trade,
    smoothed: int,
    kinked: bool,
    progress: workload.Progress,
) -> Vector:
    """Roll back from a date, returning to Python often enough to be interrupted."""
    (level, dt, _), mesh, width = stage
    leaps, diffusion = leaps_of(trade, mesh.spacing, dt), trade.between_jumps()
    values, payoff = np.zeros(mesh.roots + level), trade.payoff
    if skipped := min(smoothed, level) * kinked:
        level -= skipped
        spots = mesh.spots(level)
        known = smoothed_step(stage, level, spots, on_date, diffusion)
        for _ in range(skipped):
            known = leaps.mean(known) if leaps else known
        if trade.is_american:
            known = np.maximum(known, payoff(spots))
    else:
        known = on_date(on_discontinuities(mesh.spots(level), payoff))
    values[slice(*band(mesh, level, level))] = known

    if exercises_in_numpy(trade):
        step_back, chunk = exercise_rule(diffusion, between_levels=smoothed > 0), 1
    else:
        american = (trade.sign, trade.strike) if trade.is_american else None
        chunk = 1 if leaps else math.ceil(10 * workload.UPDATES_PER_CHUNK / width)

        def step_back(values: Vector, mesh: Mesh, n: int, /) -> None:
            roll_back(values, mesh, min(n + chunk, level), n, american)

    for n in reversed(range(0, level, chunk)):
        if leaps:
            roll_back_with_jumps(values, mesh, n, leaps, step_back)
        else:
            step_back(values, mesh, n)
        progress.advance(min(chunk, level - n))
    return values[: mesh.roots]


def _worthless(stage: Stage, on_date: ValueFunction, trade: Trade) -> float:
    """The value at the start of a stage if the share is at zero, where it stays."""
    discount = trade.discount(stage.run.steps * stage.run.dt)
    held = discount * float(on_date(np.zeros(1))[0])
    return max(held, float(trade.payoff(0.0))) if trade.is_american else held
