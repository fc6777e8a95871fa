"""Two tempting wrong answers, one on each side of the price."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from course_lib.checks import Vector
from course_lib.contracts.contract import Option
from course_lib.mc.early.exercise_dates import (
    Schedule,
    pair_means,
    pairs_in,
    schedule_of,
)
from course_lib.mc.estimators.sampling import Seed, Streams, batch_size, run_batches
from course_lib.mc.estimators.stopping import DEFAULT_PATHS, Goal
from course_lib.mc.steps import draws_in
from course_lib.numerics import workload
from course_lib.results import Estimate
from course_lib.trade.deal import AnyMarket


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
    totals = run_batches(
        lambda rng, n: _discounted_payoffs(schedule, rng, n).sum(1),
        pairs,
        size,
        streams,
    )
    best = np.argmax(sum(totals))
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
