"""Nested simulation: on each date of a path, a new simulation says whether to hold."""

import math

import numpy as np
from numpy.random import Generator

from course_lib import checks
from course_lib.checks import Vector
from course_lib.contracts.contract import Option
from course_lib.errors import InputError, warn_if_given
from course_lib.mc.early.exercise_dates import (
    NO_DECISIONS,
    Schedule,
    schedule_of,
)
from course_lib.mc.estimators.sampling import Seed, Streams
from course_lib.mc.estimators.stopping import Goal
from course_lib.mc.estimators.tails import check_tail
from course_lib.mc.steps import copies
from course_lib.numerics import workload
from course_lib.results import Estimate
from course_lib.trade.deal import AnyMarket

# Inner simulations run this many paths at a time, to bound the memory at each depth.
_PATHS_AT_ONCE = 2**16
_STEPS_A_SECOND, _SECONDS_A_YEAR = 1e8, 3.156e7


def nested_earnings(
    schedule: Schedule, date: int, states: Vector, branches: int, rng: Generator
) -> Vector:
    """Run a path from each of `states` on `date`: what each earns, in today's money."""
    earned, alive = np.zeros(len(states)), np.ones(len(states), dtype=bool)
    for j in range(date + 1, schedule.dates):
        states = random_step(schedule, j, states, rng)
        now = schedule.payoff(j, states)
        if j in schedule.decisions:
            paying = np.flatnonzero(alive & (now > schedule.least))
            holding = nested_holding(schedule, j, states[paying], branches, rng)
            stopping = paying[now[paying] > holding]
            earned[stopping], alive[stopping] = now[stopping], False
    return np.where(alive, now, earned)


def nested_holding(
    schedule: Schedule, date: int, states: Vector, branches: int, rng: Generator
) -> Vector:
    """The value of holding at each of `states`: what `branches` new paths earn."""
    holding = np.empty(len(states))
    for batch in batches(len(states), branches):
        starts = np.repeat(states[batch], branches, axis=0)
        earned = nested_earnings(schedule, date, starts, branches, rng)
        holding[batch] = earned.reshape(-1, branches).mean(axis=1)
    return holding


def batches(count: int, branches: int) -> list[slice]:
    """Cut `count` starts into groups whose inner paths are few enough to hold."""
    size = max(_PATHS_AT_ONCE // branches, 1)
    return [slice(first, first + size) for first in range(0, count, size)]


def random_step(schedule: Schedule, j: int, states: Vector, rng: Generator) -> Vector:
    """Take each path to date j on fresh draws."""
    normals = rng.standard_normal((schedule.process.draws, len(states)))
    return schedule.step(j, states, normals)


def nested_simulation(
    option: Option,
    market: AnyMarket,
    *,
    paths: int = 10_000,
    branches: int | None = None,
    steps: int | None = None,
    rng: Seed = None,
) -> Estimate:
    """Price by brute force, with work that grows as (1 + branches) ** dates.

    The decisions never see a path's own future, so the result is a lower bound. A run
    that could take over 10¹¹ steps is refused, with its cost.

    Parameters
    ----------
    option, market, paths, steps, rng
        As for `least_squares`.
    branches : int, optional
        The paths of each inner simulation; by default 20.

    Examples
    --------
    >>> from course_lib import Bermudan, Market
    >>> put = Bermudan("put", 40, [1 / 3, 2 / 3, 1])
    >>> round(nested_simulation(put, Market(36, 0.06, 0.2), branches=10, rng=1).value)
    4
    """
    schedule = schedule_of(option, market, steps, "mc.nested_simulation")
    paths, streams = checks.count("paths", paths, at_least=2), Streams(rng)
    inner = 20 if branches is None else checks.count("branches", branches)
    if schedule.trade.is_deterministic:
        return schedule.limit(paths)
    if not schedule.decisions:
        warn_if_given(NO_DECISIONS, branches=branches)
    _check_cost(schedule, paths, inner)
    if not schedule.has_formula:
        check_tail(schedule.trade)

    def draw(rng: Generator, count: int) -> Vector:
        starts = copies(schedule.process.start, count)
        return nested_earnings(schedule, 0, starts, inner, rng)

    method = f"nested simulation with {inner} branches"
    work = _steps_in_a_path(schedule, inner)
    return schedule.price(schedule.mean(draw, Goal(paths), streams, method, 1, work))


def _steps_in_a_path(schedule: Schedule, branches: int) -> int:
    """At worst, with its inner paths. Python's whole numbers do not overflow."""
    steps = 0
    for allowed in schedule.allowed[:0:-1]:
        steps += 1 + (branches * steps if allowed else 0)
    return steps


def _check_cost(schedule: Schedule, paths: int, branches: int) -> None:
    workload.check_size(
        f"a simulation of {branches:.3g} branches",
        memory=50.0 * branches * schedule.dates,
    )
    digits = math.log10(paths * _steps_in_a_path(schedule, branches))
    if digits > math.log10(workload.UPDATE_LIMIT):
        years = digits - math.log10(_STEPS_A_SECOND * _SECONDS_A_YEAR)
        time = (
            f"1e{years:+03.0f} years"
            if years > 0
            else f"{10**digits / _STEPS_A_SECOND / 3600:.2g} hours"
        )
        raise InputError(
            f"{paths:,} paths with {branches:,} branches on each of "
            f"{schedule.allowed[1:].sum()} dates need up to 1e+{digits:.0f} "
            f"steps, or about {time} at {_STEPS_A_SECOND:.0e} a second, and the limit "
            f"is {workload.UPDATE_LIMIT:.0e}; use fewer dates, or least_squares"
        )
