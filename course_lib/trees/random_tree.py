"""Broadie and Glasserman's random tree: a low and a high estimate of a price."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from course_lib import checks
from course_lib.analytic.deterministic import deterministic_price
from course_lib.checks import Vector
from course_lib.contracts.contract import SAME_DATE, Option
from course_lib.errors import InputError
from course_lib.markets.market import Market
from course_lib.numerics import workload
from course_lib.numerics.methods import one_trade
from course_lib.results import Bounds, Estimate
from course_lib.trade.trade import Trade
from course_lib.trees.limits import why_not_binomial

_AMERICAN_STEPS = 3
# Trees are grown side by side, with about this many nodes in hand at each depth.
_NODES_AT_ONCE = 2**16


class Forest(NamedTuple):
    """What all the trees share. Exercise date n is at `times[n]`, and 0 is today."""

    trade: Trade
    times: list[float]
    branches: int
    rng: Generator

    def successors(self, n: int, shares: Vector) -> Vector:
        """Share prices on date n + 1: a row for each branch, a column for each tree."""
        trade, (start, end) = self.trade, self.times[n : n + 2]
        shape = self.branches, shares.shape[-1]
        for time in [*(paid for paid in trade.dividends if start < paid < end), end]:
            drift, shock = trade.model.log_step(time - start, trade.carry)
            shares = shares * np.exp(drift + shock * self.rng.standard_normal(shape))
            if time in trade.dividends:
                shares = np.asarray(trade.dividends[time].after(shares))
            start = time
        return shares

    def payoff(self, n: int, shares: Vector) -> Vector:
        """What exercise pays on date n; minus infinity if it is not allowed today."""
        allowed = n > 0 or self.trade.exercises_today
        return self.trade.payoff(shares) if allowed else np.full_like(shares, -np.inf)

    def discount(self, n: int) -> float:
        """The discount factor from date n + 1 back to date n."""
        return self.trade.discount(self.times[n + 1] - self.times[n])


def low_and_high(forest: Forest, n: int, shares: Vector) -> tuple[Vector, Vector]:
    """Both estimates on date n, at one node of each tree."""
    successors = forest.successors(n, shares)  # a row for each branch
    if forest.times[n + 1] == forest.trade.expiry:
        lows = highs = forest.payoff(n + 1, successors)
    else:
        below = [low_and_high(forest, n + 1, row) for row in successors]
        lows, highs = np.stack(below, axis=1)
    lows, highs = forest.discount(n) * lows, forest.discount(n) * highs
    payoff = forest.payoff(n, shares)
    # Each branch in turn is left out of the decision, and then used to value it.
    others = (lows.sum(axis=0) - lows) / (forest.branches - 1)
    low = np.where(payoff > others, payoff, lows).mean(axis=0)
    return low, np.maximum(payoff, highs.mean(axis=0))


def random_tree(
    option: Option,
    market: Market,
    *,
    branches: int = 50,
    trees: int = 100,
    steps: int | None = None,
    rng: int | Generator | None = None,
) -> Bounds:
    """Bracket the price of an option with a few exercise dates.

    A tree has branches^dates leaves.

    Parameters
    ----------
    option : American, Bermudan, or Custom with American exercise
    market : Market
    branches : int
        The successors of each node. Both biases vanish as this grows.
    trees : int
        Independent trees, whose scatter gives the standard errors.
    steps : int, optional
        An American option is priced as a Bermudan on today and this many equally spaced
        dates, by default 3.
    rng : int or numpy.random.Generator, optional

    Returns
    -------
    Bounds

    Examples
    --------
    >>> from course_lib import Bermudan, Market
    >>> put = Bermudan("put", 40, [1 / 3, 2 / 3, 1])
    >>> bounds = random_tree(put, Market(36, 0.06, 0.2), branches=20, rng=1)
    >>> low, high = bounds.interval()
    >>> low < 4.310 < high
    True
    """
    trade = one_trade("a random tree", why_not_binomial, option, market)
    times, note = _exercise_times(trade, steps)
    branches = checks.count("branches", branches, at_least=2)
    trees = checks.count("trees", trees, at_least=2)
    try:
        generator = np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(
            f"rng must be a whole number at least 0, a Generator or None, got {rng!r}"
        ) from None
    if trade.is_deterministic:
        limit = deterministic_price(trade)
        return Bounds(*[Estimate(float(limit), 0.0, trees, limit.method)] * 2)
    leaves = math.exp(min((len(times) - 1) * math.log(branches), 600))
    workload.check_size(
        f"a forest of {trees:,} trees with {branches:,} branches on each of "
        f"{len(times) - 1} dates",
        updates=trees * leaves,
        memory=16.0 * trees + 40.0 * branches * len(times),
        advice="mc.price_bounds takes many dates",
    )
    forest = Forest(trade, times, branches, generator)
    values, size = np.empty((2, trees)), max(_NODES_AT_ONCE // branches, 1)
    with workload.Progress(trees, "tree") as progress:
        for first in range(0, trees, size):
            roots = np.full(min(size, trees - first), trade.spot)
            values[:, first : first + size] = low_and_high(forest, 0, roots)
            progress.advance(len(roots))

    def estimate(row: Vector, side: str) -> Estimate:
        error = trade.scale * float((row / trade.scale).std(ddof=1)) / math.sqrt(trees)
        method = f"random tree, {side} estimate{note}"
        return Estimate(float(row.mean()), error, trees * round(leaves), method)

    return Bounds(*map(estimate, values, ("low", "high")))


def _exercise_times(trade: Trade, steps: object) -> tuple[list[float], str]:
    """Today and the exercise dates, and a note if those stand for every moment."""
    if not trade.is_american:
        if steps is not None:
            raise InputError(
                "steps is for American options; a Bermudan has its own dates, got "
                f"{steps!r}"
            )
        return sorted({0.0, *(d.time for d in trade.dates if d.exercise_after)}), ""
    count = _AMERICAN_STEPS if steps is None else checks.count("steps", steps)
    checks.number("steps", count, at_most=1000)
    times = np.linspace(0, trade.expiry, count + 1)
    for paid in trade.dividends:
        times[:-1][abs(times[:-1] - paid) <= SAME_DATE * paid] = paid
    return times.tolist(), f", as a Bermudan on {count} dates"
