"""The ideas that come first, and why none will do.

A fixed date is too low, and foresight is too high. Nested simulation, in which a new
simulation on each date of a path says whether to hold, is far too slow.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from course_lib import checks
from course_lib.checks import Vector
from course_lib.contracts.contract import Option
from course_lib.errors import InputError, warn_if_given
from course_lib.mc.early.exercise_dates import (
    NO_DECISIONS,
    Schedule,
    pair_means,
    pairs_in,
    schedule_of,
)
from course_lib.mc.estimators.sampling import (
    Seed,
    Streams,
    batch_jobs,
    batch_size,
    in_order,
)
from course_lib.mc.estimators.stopping import DEFAULT_PATHS, Goal
from course_lib.mc.estimators.tails import check_tail
from course_lib.mc.steps import copies, draws_in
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
    work = _checked_work(schedule, paths, inner)
    if not schedule.has_formula:
        check_tail(schedule.trade)

    def draw(rng: Generator, count: int) -> Vector:
        starts = copies(schedule.process.start, count)
        return nested_earnings(schedule, 0, starts, inner, rng)

    method = f"nested simulation with {inner} branches"
    return schedule.price(schedule.mean(draw, Goal(paths), streams, method, 1, work))


def _checked_work(schedule: Schedule, paths: int, branches: int) -> int:
    """The most steps that one path can take, with its inner paths."""
    # Python's whole numbers do not overflow.
    steps = 0
    for allowed in schedule.allowed[:0:-1]:
        steps += 1 + (branches * steps if allowed else 0)
    workload.check_size(
        f"a simulation of {branches:.3g} branches",
        memory=50.0 * branches * schedule.dates,
    )
    digits = math.log10(paths * steps)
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
    return steps


def best_fixed_date(
    option: Option,
    market: AnyMarket,
    *,
    paths: int = DEFAULT_PATHS,
    steps: int | None = None,
    rng: Seed = None,
) -> Estimate:
    """The value of choosing today one exercise date for all paths. It is too low.

    The date is chosen on one set of paths and valued on another. The settings are those
    of `least_squares`.

    Examples
    --------
    >>> from course_lib import American, Market
    >>> put, market = American("put", 40, 1), Market(36, 0.06, 0.2)
    >>> best_fixed_date(put, market, paths=20_000, steps=10, rng=1).value
    4.0
    """
    schedule = schedule_of(option, market, steps, "mc.best_fixed_date")
    pairs, streams = pairs_in("paths", paths), Streams(rng)
    workload.check_size(
        f"a run of {paths:.3g} paths", updates=4.0 * pairs * schedule.dates
    )
    size = batch_size(2 * draws_in(schedule.process))
    jobs = batch_jobs(
        lambda rng, n: _discounted_payoffs(schedule, rng, n).sum(1),
        pairs,
        size,
        streams,
    )
    best = np.argmax(sum(in_order(jobs, pairs, "path")))
    return _mean_of(
        lambda payoffs: payoffs[best], schedule, pairs, streams, "best fixed date"
    )


def perfect_foresight(
    option: Option,
    market: AnyMarket,
    *,
    paths: int = DEFAULT_PATHS,
    steps: int | None = None,
    rng: Seed = None,
) -> Estimate:
    """The value of exercising each path at what proves its best moment. It is too high.

    The settings are those of `least_squares`.

    Examples
    --------
    >>> from course_lib import American, Market
    >>> put, market = American("put", 40, 1), Market(36, 0.06, 0.2)
    >>> round(perfect_foresight(put, market, steps=50, rng=1).value, 1)
    7.8
    """
    schedule = schedule_of(option, market, steps, "mc.perfect_foresight")
    trade, pairs = schedule.trade, pairs_in("paths", paths)
    today = trade.payoff(trade.spot) if schedule.allowed[0] else -np.inf
    return _mean_of(
        lambda payoffs: payoffs.max(axis=0, initial=float(today)),
        schedule,
        pairs,
        Streams(rng),
        "perfect foresight",
    )


def _discounted_payoffs(schedule: Schedule, rng: Generator, pairs: int) -> Vector:
    """A row for each exercise date after today, or for today if it is the expiry."""
    paths = schedule.draw_paths(rng, pairs)
    return np.array([schedule.payoff(n, paths[n]) for n in (*schedule.decisions, -1)])


def _mean_of(
    choose: Callable[[Vector], Vector],
    schedule: Schedule,
    pairs: int,
    streams: Streams,
    method: str,
) -> Estimate:
    if schedule.trade.is_deterministic:
        return schedule.limit(2 * pairs)

    def draw(rng: Generator, count: int) -> Vector:
        return pair_means(choose(_discounted_payoffs(schedule, rng, count)))

    return schedule.price(schedule.mean(draw, Goal(2 * pairs), streams, method))
