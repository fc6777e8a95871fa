"""Prices in one variable: on the grid that the user chose, or on ever finer ones."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import count, pairwise
from typing import Any, NamedTuple

import numpy as np

from course_lib.contracts.events import Average, Extreme, KnockOut
from course_lib.errors import ConvergenceError, InputError
from course_lib.fd.core.grids import Spacing, even, share_steps, short_at_both_ends
from course_lib.fd.core.operators import central_operator, upwind_operator
from course_lib.fd.core.problem import Problem
from course_lib.fd.core.rollback import check_grid_size, todays_prices, whole_solution
from course_lib.fd.core.schemes import Scheme
from course_lib.fd.core.solution import Solution, read_at
from course_lib.fd.core.stability import stable_steps
from course_lib.fd.core.time_steps import TimeSteps
from course_lib.fd.fixed_grid import FixedGrid, fixed_problem
from course_lib.fd.reductions.average import average_reduction
from course_lib.fd.reductions.extreme import extreme_reduction
from course_lib.fd.reductions.reduction import Reduction
from course_lib.fd.reductions.share import share_reduction
from course_lib.fd.share_axis import (
    EDGES_SHARE,
    expected_jumps,
    fastest_carry,
    node_motions,
    tail_exponent,
)
from course_lib.fd.tolerance import extrapolated_prices, most_promising, probes
from course_lib.numerics.refinement import Convergence, extrapolated_once
from course_lib.results import Result
from course_lib.trade.trade import Trade

# The finest grid that a tolerance may call for: some seconds of work.
MOST_UPDATES = 1e9
# The coarsest: its gap in the stretched coordinate, and the fewest gaps; its time steps
# in all, and the fewest between two dates.
_FIRST_GAP, _FEWEST_GAPS = 0.07, 28
_FIRST_STEPS, _FEWEST_STEPS = 32, 4
_JUMPS_ON_FIRST_GRID = 50
# Rounding on the coarsest grid, relative to the price. It doubles with the steps.
_ROUNDING = 1e-14
# On one fixed grid a path-dependent option's edges lie about four deviations out.
_FIXED_TAIL = 9.0

# With its kinks smoothed, an extrapolated price gains a factor of 16 on each grid, and
# more on the first. At an exercise boundary it can gain as little as 1.5.
_REGULAR = Convergence(slowest=2, fastest=32, memory=3)
_FREE_BOUNDARY = _REGULAR._replace(slowest=1.5)
# When the drift covers this many standard deviations, no affordable grid stops central
# differences ringing.
_DRIFT_ALONE = 200


class Line(NamedTuple):
    """A user's settings for a grid in one variable, checked."""

    fixed: FixedGrid = FixedGrid()
    steps: TimeSteps = TimeSteps()
    is_path_dependent: bool = False

    @classmethod
    def checked(
        cls,
        trade: Trade,
        scheme: str | Scheme = "crank-nicolson",
        exercise: str | None = None,
        rannacher: int = 0,
        omega: float | None = None,
        psor_tol: float | None = None,
        **layout: Any,
    ) -> "Line":
        """From the settings that were given, with a warning of any that is idle."""
        fixed = FixedGrid.checked(trade, **layout)
        steps = TimeSteps.checked(
            scheme, exercise, rannacher, omega, psor_tol, trade.is_american
        )
        return cls(fixed, steps, depends_on_path(trade))

    def solution(self, trade: Trade) -> Solution:
        """Every node and level of the user's grid."""
        check_grid_size(self.fixed.size[0] + 1, self.fixed.size[1], surface=True)
        return whole_solution(self._stable(partial(fixed_problem, trade)), self.steps)

    def price(self, trade: Trade, extrapolate: bool) -> Result:
        """On the user's grid, and on its half if asked to `extrapolate`."""
        solve = self._on_own_grid if self.is_path_dependent else self._on_textbook_grid
        value, problem = solve(trade)
        result = Result(value, None, self.steps.describe(problem))
        if not extrapolate:
            return result
        finer = replace(self.fixed, space_steps=2 * self.fixed.size[0])
        if problem.frame and not self.is_path_dependent:
            finer = self.fixed.halved(problem.frame.spots)
        finer = replace(
            finer, time_steps=self.steps.refinement * (len(problem.taus) - 1)
        )
        fine = self._replace(fixed=finer).price(trade, False)
        return extrapolated_once(result, fine, self.steps.scheme.space_order)

    def refined_prices(self, trade: Trade, tol: float) -> Iterator[Result]:
        """Ever finer prices with their errors, on grids that are wide enough."""
        steps, tail = self.steps.damped(), tail_exponent(trade, tol)
        where = trade.spot, trade.mean_carry, trade.expiry, tail
        if (model := trade.model.surveyed_in_spot(*where)) is not trade.model:
            trade = replace(trade, model=model)
        # Moving nodes take away the drift, which is what another operator is for.
        central = steps.scheme.operator is central_operator
        motions = (
            [central]
            if trade.average or trade.extreme
            else node_motions(trade, central)
        )
        outruns = fastest_carry(trade) * trade.expiry > _DRIFT_ALONE * trade.deviation
        if central and outruns and (trade.barrier or trade.extreme):
            name = f"upwind {steps.scheme.name}"
            steps = steps._replace(
                scheme=Scheme(upwind_operator, steps.scheme.theta, 0, 1, name)
            )
        if _corridor_decay(trade) > tail:
            # Only the rebate is left, and Crank-Nicolson could not damp the rest.
            steps = steps._replace(rannacher=int(MOST_UPDATES))
        order, theta = steps.scheme.space_order, steps.scheme.theta
        is_plain = (order, theta, steps.scheme.limiter_passes) == (2, 0.5, 0)
        rate = _REGULAR if is_plain and not trade.is_american else _FREE_BOUNDARY
        reductions = (_reduction(trade, tail, moving) for moving in motions)
        runs = (
            _on_finer_grids(each, steps, _first_level(trade), tol)
            for each in reductions
        )
        return most_promising(extrapolated_prices(run, order, rate) for run in runs)

    def _stable(self, build: Callable[[FixedGrid], Problem]) -> Problem:
        """The problem with the steps that an explicit scheme needs, unless given."""
        fixed, scheme = self.fixed, self.steps.scheme
        problem = build(fixed)
        # Levels are rounded to the dates, so more steps can be spaced less evenly.
        while (
            not self.fixed.time_steps
            and (needed := stable_steps(problem, scheme)) > fixed.size[1]
        ):
            problem = build(fixed := replace(fixed, time_steps=needed))
        return problem

    def _on_textbook_grid(self, trade: Trade) -> tuple[float, Problem]:
        problem = self._stable(partial(fixed_problem, trade))
        assert problem.frame is not None
        spots = problem.frame.spots
        if not spots[0] <= trade.spot <= spots[-1]:
            raise InputError(
                f"spot must lie on the grid, from {spots[0]:g} to {spots[-1]:g}, got "
                f"{trade.spot:g}"
            )
        return float(
            read_at(spots, todays_prices(problem, self.steps), trade.spot)
        ), problem

    def _on_own_grid(self, trade: Trade) -> tuple[float, Problem]:
        fixed = self.fixed
        if (
            fixed.grid is not None
            or fixed.s_min
            or fixed.s_max
            or fixed.equation == "heat"
        ):
            raise InputError(
                "a path-dependent option has its own grid: leave out grid, s_min, "
                "s_max and equation"
            )
        reduction = _reduction(trade, _FIXED_TAIL, moving=False)

        def build(fixed: FixedGrid) -> Problem:
            counts = share_steps(reduction.breaks, fixed.size[1])
            return reduction.on_grid(fixed.size[0], counts, fixed.spacing)

        problem = self._stable(build)
        prices, today = todays_prices(problem, self.steps), np.array([reduction.today])
        return float(reduction.read(problem.nodes, prices, today)[0]), problem


def depends_on_path(trade: Trade) -> bool:
    """Whether the trade needs a grid of its own, and not the textbook's."""
    return not trade.kinds.keys().isdisjoint((KnockOut, Average, Extreme))


def _reduction(trade: Trade, tail: float, moving: bool) -> Reduction:
    if trade.average:
        return average_reduction(trade, tail, moving)
    return (extreme_reduction if trade.extreme else share_reduction)(
        trade, tail, moving
    )


def _corridor_decay(trade: Trade) -> float:
    """The x for which a path stays between two barriers with a chance of about e^-x."""
    if not (barrier := trade.barrier) or len(barrier.levels) < 2:
        return 0.0
    width = math.log(barrier.high / barrier.low)
    return (math.pi * trade.between_jumps().deviation / width) ** 2 / 2


def _first_level(trade: Trade) -> int:
    """How often to halve the coarsest grid before its price means anything."""
    return max(
        # At a huge variance the coarsest grids can agree before they have converged.
        min(int(trade.deviation / 5), 2),
        # A step settles slowly if it holds more than a few jumps.
        int(expected_jumps(trade) / _JUMPS_ON_FIRST_GRID).bit_length(),
        int(_FIRST_GAP / trade.model.without_jumps().narrowest).bit_length(),
    )


def grid_sizes(
    reduction: Reduction, time_steps: TimeSteps, first: int = 0
) -> Iterator[tuple[int, list[int], Spacing]]:
    """Arguments for `Reduction.on_grid`, each with half the gaps of the last."""
    steps, breaks = (
        max(math.ceil(reduction.axis.length / _FIRST_GAP), _FEWEST_GAPS),
        reduction.breaks,
    )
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


def _on_finer_grids(
    reduction: Reduction, steps: TimeSteps, first: int, tol: float
) -> Iterator[Result]:
    """Each grid's prices at and beside today's point, with what no refining mends."""
    points, has_begun = None, False
    for level, size in enumerate(grid_sizes(reduction, steps, first), first):
        problem, today = reduction.on_grid(*size), reduction.today
        if points is None:
            points = np.append(today, probes(problem.nodes, today, (-1, -0.5, 0.5, 1)))
        try:
            prices = reduction.read(
                problem.nodes, todays_prices(problem, steps), points
            )
        except ConvergenceError:
            # Central differences behave better on a finer grid, but PSOR does worse.
            if has_begun or steps.exercise == "psor":
                return
            continue
        has_begun, rounding = True, _ROUNDING * 2**level * abs(prices.item(0))
        yield Result(prices, rounding + EDGES_SHARE * tol, steps.describe(problem))
