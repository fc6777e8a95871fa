"""Prices to a tolerance: smoothed trees of ever more steps, extrapolated."""

import math
from collections.abc import Iterator

from course_lib.numerics import workload
from course_lib.numerics.refinement import (
    Convergence,
    at_least,
    extrapolated,
    with_errors,
)
from course_lib.results import Result
from course_lib.trade.trade import FULL_REACH, Trade
from course_lib.trees.lattices import Lattice, steps_for_drift
from course_lib.trees.multinomial import LEFT_OUT
from course_lib.trees.schedule import Run, graded_runs, with_early_stops
from course_lib.trees.stages import (
    MARGIN,
    NEIGHBOURS,
    exercises_in_numpy,
    place_stages,
    size_of,
)
from course_lib.trees.valuation import Row, value_stages

# A smaller tree than this costs no less, since the time goes on setting it up.
_FIRST_STEPS, _FIRST_STEPS_WITH_JUMPS = 128, 32

# The largest tree that a tolerance may call for: some seconds of work.
MOST_UPDATES = 1e10
_ROUNDING_PER_STEP = 2e-16

# Each smoothed step leaves a hundredth of the payoff's sawtooth. A discontinuity's
# falls more slowly with the step than a kink's, and so must be made smaller.
_SMOOTHED_AT_KINK, _SMOOTHED_AT_DISCONTINUITY = 2, 4
# Extrapolation leaves the sawtooth of the exercise boundary, which is ragged. On the
# whole it halves with the step, but one change says little, and three can fall short.
_CONVERGENCE = Convergence(slowest=1.6, fastest=2.0, memory=3)
# Beside the boundary no long path averages it out, and it can all but stall.
_CONVERGENCE_BY_BOUNDARY = _CONVERGENCE._replace(slowest=1.3)


def extrapolated_prices(trade: Trade, lattice: Lattice, tol: float) -> Iterator[Result]:
    """Ever better prices with their errors, for as long as the work allows."""
    reach, rate, least = _reach(trade, tol), _CONVERGENCE, trade.least_value
    beyond_reach = math.exp(-(reach**2) / 2) * trade.magnification
    is_rough = bool(trade.payoff.discontinuities)
    smoothed = _SMOOTHED_AT_DISCONTINUITY if is_rough else _SMOOTHED_AT_KINK

    def today(runs: list[Run]) -> Row | None:
        stages = place_stages(runs, trade, lattice, reach)
        work, memory = size_of(stages, trade)
        fits = work <= MOST_UPDATES and memory <= workload.MEMORY_LIMIT / 4
        return value_stages(stages, trade, smoothed) if fits else None

    def prices(runs: list[Run], row: Row | None) -> Iterator[Result]:
        """Each comes with the part of its error that no change of step would show."""
        while row:
            value, steps = float(row.values[MARGIN]), sum(run.steps for run in runs)
            lost = _ROUNDING_PER_STEP * steps + 2 * LEFT_OUT * bool(trade.model.jumps)
            error = (lost + beyond_reach) * max(trade.scale, abs(value))
            error += _hidden_time_value(row, trade, least)
            yield Result(value, error, f"{lattice.describe(trade, steps)}, smoothed")
            row = today(runs := [Run(2 * n, dt / 2, date) for n, dt, date in runs])

    steps = _first_steps(trade, lattice)
    row = today(runs := graded_runs(trade.dates, steps))
    if row and trade.is_american and len(set(row.exercised(trade))) > 1:
        row = today(runs := graded_runs(with_early_stops(trade.between_jumps()), steps))
        rate = _CONVERGENCE_BY_BOUNDARY
    for result in with_errors(extrapolated(prices(runs, row), order=1), rate):
        yield at_least(least, result)


def _first_steps(trade: Trade, lattice: Lattice) -> int:
    """Enough steps for the error to have begun to fall at its final rate."""
    diffusion, jumps = trade.between_jumps(), trade.model.jumps
    # Nodes are 2σ√Δt apart. That must be less than 1, and than a typical jump.
    gap_squared = min(jumps.mean_square or 1, 1) if jumps else 1
    needed = 4 * diffusion.deviation**2 / gap_squared
    if lattice.ignores_drift or exercises_in_numpy(trade):
        needed = max(needed, 2 * steps_for_drift(diffusion))
    return math.ceil(max(needed, _FIRST_STEPS_WITH_JUMPS if jumps else _FIRST_STEPS))


def _hidden_time_value(row: Row, trade: Trade, least: float) -> float:
    """What may be lost by exercising today, where every tree so far has agreed on it.

    A tree cannot wait for less than a step, so it exercises up to half a gap outside
    the true boundary. Time value grows with the square of the distance from there, and
    at the next node it is at least four times as large.
    """
    is_paying = least and trade.is_american
    if not is_paying or row.values[MARGIN] > least + 1e-12 * trade.scale:
        return 0.0
    spots, values = row.spots[NEIGHBOURS], row.values[NEIGHBOURS]
    if any(spots[0] < point < spots[-1] for point in trade.payoff.breakpoints):
        return 0.0  # time value then comes from the kink, and the trees do not agree
    return float(max(values - trade.payoff(spots))) / 4


def _reach(trade: Trade, tol: float) -> float:
    """The standard deviations beyond which paths are worth only a sliver of `tol`."""
    odds = 1e4 * max(trade.scale / tol, 1e5) * trade.magnification
    return min(math.sqrt(2 * math.log(odds)), FULL_REACH)
