"""From ever finer grids to a price with an honest error."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from course_lib.checks import Vector
from course_lib.errors import ConvergenceError
from course_lib.fd.driver import run
from course_lib.fd.posing import Problem
from course_lib.fd.stepping import Stepping
from course_lib.numerics.extrapolation import richardson
from course_lib.results import Result

# The finest grid that a tolerance may call for: some seconds of work.
MOST_UPDATES = 6e8
_ROUNDING = 1e-14


def todays_prices(problem: Problem, stepping: Stepping) -> Vector:
    """March, keeping only the last level, and translate it into money."""
    values: Vector = run(problem, stepping, surface=False).levels[-1]
    return values if problem.frame is None else values * problem.frame.unit_at(problem.taus[-1])


def ladder(
    pose: Callable[[int], Problem], read: Callable[[int, Vector], Vector], stepping: Stepping
) -> Iterator[Result]:
    """Extrapolated prices from `pose(0)`, `pose(1)` and so on, each problem with half the gaps of the last.

    `read(rung, prices)` picks from today's prices an odd number of probes, in the same places on every rung,
    with the wanted price in the middle. Its neighbours keep the estimate honest when two rungs agree by luck.
    """
    coarse = previous = None
    earlier_change = math.inf
    for rung in range(64):
        problem = pose(rung)
        try:
            fine = read(rung, todays_prices(problem, stepping))
        except ConvergenceError:
            return
        if coarse is not None:
            extrapolated = richardson(coarse, fine, stepping.scheme.space_order)
            if previous is not None:
                change = float(np.abs(extrapolated - previous).max())
                value = float(extrapolated[len(fine) // 2])
                # An exercise boundary makes the error jump about, so one small change is not believed alone.
                first_guess = float(np.abs(fine - coarse).max())
                error = max(change, min(earlier_change, first_guess) / 6) + _ROUNDING * 2**rung * abs(value)
                if math.isfinite(error):
                    yield Result(value, error, f"{stepping.describe(problem)}, extrapolated")
                earlier_change = change
            previous = extrapolated
        coarse = fine
        if 2 * stepping.time_refinement * len(problem.nodes) * len(problem.taus) > MOST_UPDATES:
            return


def race(ladders: list[Iterator[Result]], head_start: int) -> Iterator[Result]:
    """Climb each ladder `head_start` rungs, then always the one whose error is least."""
    standing = dict.fromkeys(range(len(ladders)), (0, 0.0))
    while standing:
        starting = [index for index, (rungs, _) in standing.items() if rungs < head_start]
        index = starting[0] if starting else min(standing, key=lambda k: standing[k][1])
        if (result := next(ladders[index], None)) is None:
            # The ladder that was ahead has run out, and the others would only be slower to fail.
            if not starting:
                return
            del standing[index]
            continue
        standing[index] = standing[index][0] + 1, float(result.error or 0.0)
        yield result


def at_least(least: float, result: Result) -> Result:
    """Raise a price that extrapolation has left just below a bound that it is known to obey."""
    return result if result.value >= least else replace(result, value=least)
