"""`mc.multilevel`: a price from a ladder of step lengths."""

import math

import numpy as np

from course_lib import checks
from course_lib.contracts.contract import Option
from course_lib.contracts.events import Exercise
from course_lib.errors import InputError
from course_lib.markets.market import Market
from course_lib.mc.contracts.cashflows import joined, sampler_on
from course_lib.mc.estimators.bias import change_between
from course_lib.mc.estimators.levels import (
    Level,
    MultilevelEstimate,
    add_levels,
    survey,
    with_pilots,
)
from course_lib.mc.estimators.runs import Run, run_of
from course_lib.mc.estimators.sampler import Sampler
from course_lib.mc.estimators.sampling import Seed, Streams
from course_lib.mc.estimators.stopping import Goal
from course_lib.mc.estimators.tails import check_tail
from course_lib.mc.pricer import checked_scheme, coarsest_steps
from course_lib.mc.schemes import schemes_for, why_not
from course_lib.numerics.methods import accepted
from course_lib.trade.calendar import find
from course_lib.trade.trade import Trade


def multilevel(
    option: Option,
    market: Market,
    *,
    target_error: float,
    scheme: str | None = None,
    steps: int | None = None,
    rng: Seed = None,
) -> MultilevelEstimate:
    """Price by Giles's multilevel Monte Carlo, with no other variance reduction.

    Level 0 averages the payoff. Each later level averages what halving the steps adds
    to it, along one Brownian path.

    Parameters
    ----------
    option : contract
        Any that `price` takes with this scheme, but with no early exercise.
    market : Market
        With no jumps.
    target_error : float
        The standard error to reach. Levels are added until the bias is estimated at
        under 0.4 of this.
    scheme : str, optional
        By default the model's best among those with a bias.
    steps : int, optional
        Equal steps on level 0; by default an eighth of those that `price` takes.
    rng : int or numpy.random.Generator, optional

    Returns
    -------
    Estimate
        Its `levels` hold the steps, samples, mean and variance of each level.

    Examples
    --------
    >>> from course_lib import European, Market
    >>> put, market = European("put", 40, 1), Market(36, 0.06, 0.2)
    >>> estimate = multilevel(put, market, target_error=0.01, steps=1, rng=1)
    >>> round(estimate.value, 1), [level.steps for level in estimate.levels[:3]]
    (3.8, [1, 2, 4])
    """
    deal, streams = accepted("mc.multilevel", _why_not, option, market), Streams(rng)
    trade, target = joined(deal), checks.number("target_error", target_error, above=0)
    biased = next(name for name, kind in schemes_for(trade).items() if kind.bias)
    chosen = checked_scheme(trade, biased if scheme is None else scheme)
    if not chosen.bias:
        raise InputError(f"scheme={scheme!r} has no bias to remove; use mc.price")
    for leg in deal.trades:
        check_tail(leg)
    first = checks.count(
        "steps", coarsest_steps(trade, chosen) if steps is None else steps
    )

    def sampler(level: int) -> Sampler:
        return sampler_on(deal, chosen, first, 2**level).without_controls()

    def run_on(level: int) -> Run:
        fine = sampler(level)
        samples = change_between(sampler(level - 1), fine) if level else fine
        return run_of(samples, set(), streams, trade.scale)

    goal = Goal(None, absolute=target).allowing_for_rare(trade.scale, trade.deviation)
    with np.errstate(all="ignore"):
        runs = add_levels(with_pilots(run_on, goal), target)
        means, variances, _, sizes = survey(runs)
        coarsest = len(sampler(0).process.lengths)
    levels = tuple(
        Level(coarsest * 2**n, int(sizes[n]), float(means[n]), float(variances[n]))
        for n in range(len(means))
    )
    error = goal.trusted_error(math.sqrt(np.sum(variances / sizes)), levels[0].samples)
    method = f"multilevel, {coarsest} to {levels[-1].steps} {chosen.bias} steps"
    return MultilevelEstimate(
        float(means.sum()), float(error), int(sizes.sum()), method, levels
    )


def _why_not(trade: Trade) -> str | None:
    if find(Exercise, trade.events) or trade.model.jumps:
        return "it takes neither early exercise nor jumps"
    if trade.is_basket:
        return "the steps of several shares have no bias to remove"
    if trade.spot == 0 or trade.expiry == 0:
        return "with no spot or no time there is no path"
    return why_not(trade)
