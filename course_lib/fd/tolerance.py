"""From ever finer grids to a price with a true error."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import count, islice, pairwise

import numpy as np

from course_lib.checks import Vector
from course_lib.contracts.barriers import Barrier
from course_lib.contracts.contract import Option
from course_lib.contracts.options import American
from course_lib.errors import ConvergenceError
from course_lib.fd.contracts.jumps import expected_jumps
from course_lib.fd.contracts.parts import reduction_of
from course_lib.fd.contracts.reduction import (
    EDGES_SHARE,
    Reduction,
    tail_exponent,
    with_vol_jumps,
)
from course_lib.fd.contracts.vanilla import node_motions
from course_lib.fd.core.grids import Spacing, even, short_at_both_ends, stretched
from course_lib.fd.core.operators import central_operator, upwind_operator
from course_lib.fd.core.problem import Problem
from course_lib.fd.core.rollback import todays_prices
from course_lib.fd.core.schemes import Scheme
from course_lib.fd.core.stability import stable_steps
from course_lib.fd.core.time_steps import TimeSteps
from course_lib.models.black_scholes import BlackScholes
from course_lib.numerics.coverage import PathDependent
from course_lib.numerics.refinement import (
    Convergence,
    error_of,
    first_within,
    richardson,
)
from course_lib.results import Result
from course_lib.trade.trade import Trade

# The finest grid that a tolerance may call for: some seconds of work.
MOST_UPDATES = 1e9
# The coarsest: its gap in the stretched coordinate, and the fewest gaps; its time steps
# in all, and the fewest between two dates.
_FIRST_GAP, _FEWEST_GAPS = 0.07, 28
_FIRST_STEPS, _FEWEST_STEPS = 32, 4
# Rounding on the coarsest grid, relative to the price. It doubles with the steps.
_ROUNDING = 1e-14
# The results that a second family of grids waits for, and is then given itself.
_HEAD_START = 4

# Three grids give only one change. In place of the one before it stands this part of
# the first extrapolation, which is of a lower order and so a good deal larger.
_FIRST_CHANGE = 0.25
# With its kinks smoothed, an extrapolated price is of fourth order at best. The error
# at an exercise boundary jumps about, and can be as large as the last change.
_REGULAR = Convergence(slowest=2, fastest=16, memory=3)
_FREE_BOUNDARY = Convergence(slowest=1.5, fastest=8, memory=3)
# When the drift covers this many standard deviations, no affordable grid stops central
# differences ringing.
_DRIFT_ALONE = 200
# A run stops on an error that allows for the worst of an exercise boundary, and is
# typically 30 times too large. Away from the boundary, where the time value is over
# this fraction of the money involved, the stated error is less by this factor.
_LITTLE_TIME_VALUE, _WORST_OVER_STATED = 1e-3, 5.0
_JUMPS_ON_FIRST_GRID = 50


def price_to_tolerance(
    option: Option, trade: Trade, tol: float, steps: TimeSteps
) -> Result:
    """One part of a contract, on grids that are chosen and refined to suit it."""
    trade = with_vol_jumps(trade, tail := tail_exponent(trade, tol))
    # Moving nodes take away the drift, which is what another operator is chosen for.
    central = steps.scheme.operator is central_operator
    dated = isinstance(option, Barrier) and option.dates
    if dated or not isinstance(option, PathDependent):
        choices = node_motions(trade, central)
    else:
        choices = [central]
        if central and abs(trade.carry) * trade.expiry > _DRIFT_ALONE * trade.deviation:
            name = f"upwind {steps.scheme.name}"
            upwind = Scheme(upwind_operator, steps.scheme.theta, 0, 1, name)
            steps = replace(steps, scheme=upwind)
    # At a huge variance the coarsest grids can agree before they have converged.
    first = min(int(trade.deviation / 5), 2)
    # A step settles slowly if it holds more than a few jumps.
    first = max(first, int(expected_jumps(trade) / _JUMPS_ON_FIRST_GRID).bit_length())
    first = max(first, math.ceil(math.log2(max(_FIRST_GAP / trade.model.narrowest, 1))))
    reductions = (reduction_of(option, trade, tail, moving) for moving in choices)
    runs = (refined_prices(reduction, steps, first) for reduction in reductions)
    # Over a long life an exercise boundary stands still, and its errors do not average.
    margin = min(max(trade.deviation, 1.0), 3.0) if trade.is_american else 1.0
    result = first_within(tol, most_promising(runs))
    error = max(error_of(result), EDGES_SHARE * tol)
    is_plain = isinstance(trade.model, BlackScholes) and not trade.drops
    at_boundary = (
        0 < trade.least_value > float(result) - _LITTLE_TIME_VALUE * trade.scale
    )
    if is_plain and isinstance(option, American) and not at_boundary:
        error /= _WORST_OVER_STATED
    return replace(result, error=error)


def grid_sizes(
    reduction: Reduction, time_steps: TimeSteps, first: int = 0
) -> Iterator[tuple[int, list[int], Spacing]]:
    """Arguments for `Reduction.on_grid`, each with half the gaps of the last."""
    low, high = stretched(np.array([reduction.low, reduction.high]), reduction.foci)
    gap = _FIRST_GAP * math.sqrt(len(reduction.foci))
    steps, breaks = max(math.ceil((high - low) / gap), _FEWEST_GAPS), reduction.breaks
    shares = [(end - start) / breaks[-1] for start, end in pairwise(breaks)]
    pairs = (math.ceil(_FIRST_STEPS / 2 * math.sqrt(share)) for share in shares)
    counts = [max(2 * n, _FEWEST_STEPS) for n in pairs]
    scheme = time_steps.scheme
    spacing = short_at_both_ends if reduction.graded and scheme.theta >= 0.5 else even
    for level in count(first):
        gaps, ratio = steps * 2**level, time_steps.refinement**level
        if scheme.theta < 0.5:
            # One step between each two breaks shows the longest stable step.
            crude = reduction.on_grid(gaps, [1] * len(shares), even)
            needed = stable_steps(crude, scheme) / (len(crude.taus) - 1) / max(shares)
            if any(n * ratio < needed * s for n, s in zip(counts, shares, strict=True)):
                # A fifth to spare lets the next grids take exactly four times as many.
                least = (math.ceil(1.2 * needed * s / ratio) for s in shares)
                counts = list(map(max, counts, least))
        if gaps * ratio * sum(counts) * reduction.cost > MOST_UPDATES:
            if level == first:
                raise ConvergenceError(
                    f"the {scheme.name} scheme needs {ratio * sum(counts):.2g} time "
                    "steps on even the coarsest grid for this contract"
                )
            return
        yield gaps, [n * ratio for n in counts], spacing


def refined_prices(
    reduction: Reduction, time_steps: TimeSteps, first: int = 0
) -> Iterator[Result]:
    """Extrapolated prices with their errors, from grids halved `first` times and on.

    The changes are measured beside the spot too, where they do not vanish by the same
    luck as at the spot.
    """
    probes = coarse = previous = None
    changes = [0.0]
    for level, size in enumerate(grid_sizes(reduction, time_steps, first), first):
        problem = reduction.on_grid(*size)
        probes = _probes(reduction, problem.nodes) if probes is None else probes
        try:
            prices = todays_prices(problem, time_steps)
        except ConvergenceError:
            # Central differences behave better on a finer grid, but PSOR does worse.
            if coarse is None and time_steps.exercise != "psor":
                continue
            return
        fine = reduction.read(problem.nodes, prices, probes)
        if coarse is not None:
            best = richardson(coarse, fine, time_steps.scheme.space_order)
            change = (
                (best - fine) * _FIRST_CHANGE if previous is None else best - previous
            )
            changes.append(float(np.abs(change).max()))
            value, previous = float(best[0]), best
            error = _convergence(problem, time_steps).error(changes)
            if error < math.inf:
                error += _ROUNDING * 2**level * abs(value)
                method = f"{time_steps.describe(problem)}, extrapolated"
                yield Result(value, error, method)
        coarse = fine


def _probes(reduction: Reduction, nodes: Vector) -> Vector:
    """Today's point, and then others up to a gap away on either side."""
    index = np.arange(float(len(nodes)))
    here = np.interp(reduction.today, nodes, index)
    around = np.interp(here + np.array([-1, -0.5, 0.5, 1]), index[1:-1], nodes[1:-1])
    return np.append(reduction.today, around)


def _convergence(problem: Problem, time_steps: TimeSteps) -> Convergence:
    scheme = time_steps.scheme
    plain = (
        scheme.theta == 0.5 and scheme.space_order == 2 and not scheme.limiter_passes
    )
    return _REGULAR if plain and problem.floor is None else _FREE_BOUNDARY


def most_promising(runs: Iterable[Iterator[Result]]) -> Iterator[Result]:
    """Give each run a head start, and then always go on with the least error."""
    errors: dict[Iterator[Result], float] = {}
    for run in runs:
        for result in islice(run, _HEAD_START):
            errors[run] = error_of(result)
            yield result
    # Once the run that is ahead has ended, the others would only be slower to fail.
    with suppress(StopIteration):
        while errors:
            run = min(errors, key=errors.__getitem__)
            errors[run] = error_of(result := next(run))
            yield result
