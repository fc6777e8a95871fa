"""How often a simulation's 95% interval covers the true price, if steps are biased."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import quad
from scipy.stats import ncx2, norm

from benchmarks.contracts import random_contract
from benchmarks.timing import print_table
from course_lib import (
    Barrier,
    ConvergenceError,
    Estimate,
    European,
    LocalVol,
    Lookback,
    Market,
    fd,
    fourier,
    mc,
)
from course_lib.checks import KINDS
from course_lib.contracts.barriers import KNOCKS
from course_lib.contracts.contract import Option

# Lower seeds serve for tuning the choice of steps, so they would flatter it.
_FIRST_SEED = 600_000
# The target is the standard error of this many paths.
_PATHS = 20_000

Case = tuple[Option, Market, float]


def heston(seed: int) -> Case:
    """A contract of the sweep, made European, and its price by the transform."""
    drawn, market, strike = random_contract("heston", seed)
    option = European(KINDS[seed % 2], strike, drawn.expiry)
    return option, market, float(fourier.price(option, market, tol=1e-9 * strike))


def elastic(seed: int, skews: tuple[float, float] = (0.1, 1.0)) -> Case:
    """A put under dS = σ S^(1 - skew) dW from S = 1, and its price in closed form."""
    low, high = [0.1, skews[0], 0.1, -1.5], [0.5, skews[1], 5.0, 1.0]
    vol, skew, expiry, away = np.random.default_rng(seed).uniform(low, high).tolist()
    strike = math.exp(away * vol * math.sqrt(expiry))
    x = 1 / ((vol * skew) ** 2 * expiry)
    y = x * strike ** (2 * skew)
    true = strike * ncx2.sf(x, 1 / skew, y) - ncx2.cdf(y, 2 + 1 / skew, x)
    model = LocalVol(lambda spots, time: vol / spots**skew)
    return European("put", strike, expiry), Market(1, 0, model), float(true)


def barrier(seed: int) -> Case:
    """The same put with a barrier, and its price on a grid."""
    put, market, _ = elastic(seed)
    assert isinstance(put, European)
    knock, away = KNOCKS[seed % 4], np.random.default_rng([1, seed]).uniform(0.2, 1.5)
    away *= market.model().deviation(float(put.expiry), 1)
    level = math.exp(-away if knock.startswith("down") else away)
    option = Barrier("put", put.strike, put.expiry, level, knock)
    return option, market, float(fd.price(option, market, tol=1e-6))


def highest_of_stopped_motion(deviation: float) -> float:
    """The mean maximum of a Brownian motion from 1 that stops at 0, by reflection."""

    def chance_of_reaching(level: float) -> float:
        images = level * np.arange(1, 200, 2)
        near, far = (norm.sf((images + shift) / deviation) for shift in (-1, 1))
        return 2 * float(np.sum(near - far))

    return 1 + float(quad(chance_of_reaching, 1, 1 + 10 * deviation)[0])


def lookback(seed: int) -> Case:
    """A put on the fall from the highest price, under dS = σ dW from S = 1."""
    vol, expiry = np.random.default_rng(seed).uniform(0.1, [0.5, 5.0]).tolist()
    market = Market(1, 0, LocalVol(lambda spots, time: vol / spots))
    true = highest_of_stopped_motion(vol * math.sqrt(expiry)) - 1
    return Lookback("put", None, expiry), market, true


class Row(NamedTuple):
    """A method, its cases, and the part of the usual number of them that it gets."""

    method: Callable[..., Estimate]
    case: Callable[[int], Case]
    part: float = 1.0


ROWS = {
    "`mc.price`, Heston": Row(mc.price, heston),
    # Euler's bias can take tens of thousands of steps to remove.
    "`mc.price`, Heston by Euler": Row(partial(mc.price, scheme="euler"), heston, 0.25),
    "`mc.price`, local vol": Row(mc.price, elastic),
    "`mc.price`, steep local vol": Row(mc.price, partial(elastic, skews=(1, 4)), 0.25),
    "`mc.price`, barrier, local vol": Row(mc.price, barrier, 0.25),
    "`mc.price`, lookback, local vol": Row(mc.price, lookback, 0.25),
    "`mc.multilevel`, Heston": Row(mc.multilevel, heston),
}


def distance(row: str, seed: int) -> float:
    """From the true price, in standard errors: NaN after a refusal."""
    method, case, _ = ROWS[row]
    option, market, true = case(seed)
    plain: Any = "none" if method is mc.multilevel else None
    try:
        pilot = mc.price(
            option, market, paths=_PATHS, rng=seed, variance_reduction=plain
        )
        found = method(option, market, target_error=pilot.std_error, rng=seed + 1)
    except ConvergenceError:
        return math.nan
    return abs(found.value - true) / found.std_error


def main(count: int = 400, rows: tuple[str, ...] = tuple(ROWS)) -> None:
    lines = []
    for row in rows:
        tried = math.ceil(ROWS[row].part * count)
        found = np.array([distance(row, _FIRST_SEED + n) for n in range(tried)])
        priced = found[~np.isnan(found)]
        covered, far = np.mean(priced < 1.96), np.sum(priced > 4)
        lines.append([row, tried, tried - len(priced), f"{covered:.1%}", far])
    headings = ["Method", "Tried", "Refused", "Covered", "Beyond 4 errors"]
    print_table("95% intervals to a target error", headings, lines)
