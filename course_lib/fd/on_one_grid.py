"""A price on the grid that the user chose, and on its half to extrapolate."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from course_lib.contracts.contract import Option
from course_lib.errors import InputError
from course_lib.fd.contracts.parts import reduction_of
from course_lib.fd.core.grids import share_steps
from course_lib.fd.core.problem import Problem
from course_lib.fd.core.rollback import todays_prices
from course_lib.fd.core.schemes import Scheme
from course_lib.fd.core.solution import read_at
from course_lib.fd.core.stability import stable_steps
from course_lib.fd.core.time_steps import TimeSteps
from course_lib.fd.fixed_grid import FixedGrid, fixed_problem
from course_lib.numerics.coverage import PathDependent
from course_lib.numerics.refinement import richardson
from course_lib.results import Result
from course_lib.trade.trade import Trade

# On one fixed grid an exotic's edges lie about four standard deviations out.
_FIXED_TAIL = 9.0


def with_stable_steps(
    fixed: FixedGrid, build: Callable[[FixedGrid], Problem], scheme: Scheme
) -> FixedGrid:
    """The grid with the time steps that an explicit scheme needs, unless given."""
    if fixed.time_steps is None and scheme.theta < 0.5:
        # Levels are rounded to the dates, so more steps can be spaced less evenly.
        while (needed := stable_steps(build(fixed), scheme)) > fixed.size[1]:
            fixed = replace(fixed, time_steps=needed)
    return fixed


def price_on_grid(
    option: Option, trade: Trade, fixed: FixedGrid, steps: TimeSteps, extrapolate: bool
) -> Result:
    """One part of a contract. It states an error only if it extrapolates."""
    if isinstance(option, PathDependent):
        value, problem, finer = _exotic_on_grid(option, trade, fixed, steps)
    else:
        value, problem, finer = _vanilla_on_grid(trade, fixed, steps)
    if not extrapolate:
        return Result(value, None, steps.describe(problem))
    more_steps = replace(finer(), time_steps=steps.refinement * (len(problem.taus) - 1))
    fine = price_on_grid(option, trade, more_steps, steps, False)
    best = richardson(value, float(fine), steps.scheme.space_order)
    return Result(best, abs(best - float(fine)), f"{fine.method}, extrapolated")


def _vanilla_on_grid(
    trade: Trade, fixed: FixedGrid, steps: TimeSteps
) -> tuple[float, Problem, Callable[[], FixedGrid]]:
    build = partial(fixed_problem, trade)
    problem = build(with_stable_steps(fixed, build, steps.scheme))
    assert problem.frame is not None
    spots = problem.frame.spots
    if not spots[0] <= trade.spot <= spots[-1]:
        raise InputError(
            f"spot must lie on the grid, from {spots[0]:g} to {spots[-1]:g}, got "
            f"{trade.spot:g}"
        )
    value = float(read_at(spots, todays_prices(problem, steps), trade.spot))
    return value, problem, partial(fixed.halved, spots)


def _exotic_on_grid(
    option: Option, trade: Trade, fixed: FixedGrid, steps: TimeSteps
) -> tuple[float, Problem, Callable[[], FixedGrid]]:
    if fixed.grid is not None or fixed.s_min or fixed.s_max or fixed.equation == "heat":
        raise InputError(
            "a path-dependent option has its own grid: leave out grid, s_min, s_max "
            "and equation"
        )
    reduction = reduction_of(option, trade, _FIXED_TAIL, moving=False)

    def build(fixed: FixedGrid) -> Problem:
        counts = share_steps(reduction.breaks, fixed.size[1])
        return reduction.on_grid(fixed.size[0], counts, fixed.spacing)

    problem = build(with_stable_steps(fixed, build, steps.scheme))
    prices, today = todays_prices(problem, steps), np.array([reduction.today])
    value = float(reduction.read(problem.nodes, prices, today)[0])
    return value, problem, partial(replace, fixed, space_steps=2 * fixed.size[0])
