"""Andersen and Broadie's upper bound: what foresight, duly paid for, adds to a rule."""

import math
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from course_lib.checks import Vector
from course_lib.contracts.baskets import Basket
from course_lib.contracts.contract import Option
from course_lib.errors import warn_if_given
from course_lib.markets.market import Market
from course_lib.markets.multi_market import MultiMarket
from course_lib.mc.baskets.pricer import basket_bounds
from course_lib.mc.early.bases import DEFAULT_BASIS
from course_lib.mc.early.exercise_dates import (
    NO_DECISIONS,
    Schedule,
    pair_means,
    pairs_in,
    schedule_of,
)
from course_lib.mc.early.longstaff_schwartz import (
    BasisSetting,
    checked_basis,
    learn,
    training_pairs,
)
from course_lib.mc.early.regret import regret
from course_lib.mc.early.rules import Rule, follower, rule_value
from course_lib.mc.estimators.sampling import Seed, Streams, batch_size
from course_lib.mc.estimators.stopping import Goal, goal_of
from course_lib.mc.steps import draws_in
from course_lib.numerics import workload
from course_lib.numerics.basket_trade import basket_trade
from course_lib.results import Bounds


def regrets(
    schedule: Schedule, rule: Rule, paths: Vector, rng: Generator, inner: int
) -> Vector:
    """The regret of each outer path, with `inner` pairs of paths from its dates."""
    payoff = np.zeros(paths.shape[:2])
    exercises, tried = np.zeros((2, *payoff.shape), dtype=bool)
    for n in schedule.decisions:
        payoff[n] = schedule.payoff(n, paths[n])
        exercises[n] = rule.exercises(n, paths[n])
        # The best rule never stops for less than holding is sure to be worth.
        tried[n] = exercises[n] | (payoff[n] > schedule.least_holding(n, paths[n]))

    def on_path(k: int) -> float:
        earnings = follower(schedule, rule, rng, inner)

        def holding(n: int) -> float:
            return float(earnings(n, paths[n, k], schedule.has_control(n)).mean())

        dates = np.flatnonzero(tried[:, k])
        return regret(dates, payoff[:, k], exercises[:, k], holding)

    return np.array([on_path(k) for k in range(paths.shape[1])])


def price_bounds(
    option: Option | Basket,
    market: Market | MultiMarket,
    *,
    paths: int | None = None,
    outer_paths: int | None = None,
    inner_paths: int | None = None,
    steps: int | None = None,
    basis: BasisSetting = DEFAULT_BASIS,
    degree: int | None = None,
    training_paths: int | None = None,
    rng: Seed = None,
) -> Bounds:
    """Bracket a Bermudan price between the value of a regression rule and its dual.

    For an American option these are bounds on the Bermudan with `steps` dates, which is
    worth a little less.

    Parameters
    ----------
    option, market, paths, steps, basis, degree, training_paths, rng
        As for `least_squares`. The European option is a control variate where it can
        be.
    outer_paths : int, optional
        The paths on which the gap between the bounds is measured; by default 1,000.
    inner_paths : int, optional
        The paths that value the rule from each date of an outer path; by default 500.
        Too few raise the upper bound.

    Returns
    -------
    Bounds

    Examples
    --------
    >>> from course_lib import Bermudan, Market
    >>> put = Bermudan("put", 40, [1 / 3, 2 / 3, 1])
    >>> bounds = price_bounds(put, Market(36, 0.06, 0.2), rng=1)
    >>> [round(end, 2) for end in bounds.interval()]
    [4.31, 4.31]
    """
    if isinstance(option, Basket) or isinstance(market, MultiMarket):
        warn_if_given("paths step exactly from one date to the next", steps=steps)
        early: dict[str, object] = {"basis": basis, "degree": degree}
        early["training_paths"] = training_paths
        trade, sizes = basket_trade(option, market), (outer_paths, inner_paths)
        return basket_bounds(trade, goal_of(paths), Streams(rng), *sizes, early)
    schedule, goal = schedule_of(option, market, steps), goal_of(paths)
    streams = Streams(rng)
    functions = checked_basis(schedule, basis, degree, training_paths)
    outer = pairs_in("outer_paths", 1000 if outer_paths is None else outer_paths)
    inner = pairs_in("inner_paths", 500 if inner_paths is None else inner_paths)
    training, dates = training_pairs(schedule, goal, training_paths), schedule.dates
    updates = 2.0 * inner * dates**2
    workload.check_size(
        f"a dual bound on {2 * outer:,} paths, with {2 * inner:,} more from each of "
        f"{dates} dates,",
        updates=outer * updates,
        memory=32.0 * inner * draws_in(schedule.process),
    )
    if schedule.trade.is_deterministic:
        return Bounds(*[schedule.limit(goal.paths or 2)] * 2)
    if not schedule.decisions:
        warn_if_given(NO_DECISIONS, outer_paths=outer_paths, inner_paths=inner_paths)
    rule = learn(schedule, functions, training, streams.next())
    lower = rule_value(
        schedule, rule, goal, streams, schedule.has_control(), "least squares"
    )

    def draw(rng: Generator, pairs: int) -> Vector:
        stored = schedule.draw_paths(rng, pairs)
        return pair_means(regrets(schedule, rule, stored, rng, inner))

    # Most inner paths stop early or never start, so a batch is far less than its bound.
    batch = batch_size(updates / 20)
    gap = schedule.mean(draw, Goal(2 * outer), streams, "dual bound", batch=batch)
    error = math.hypot(lower.std_error, gap.std_error)
    upper = replace(gap, value=lower.value + gap.value, std_error=error)
    return Bounds(schedule.price(lower), schedule.price(upper))
