"""Second opinions, each from code that the method under trial does not use."""

import cmath
import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from scipy.integrate import quad

from benchmarks.peer import finest_american_engine, formula_engine, quantlib_pricer
from course_lib import (
    American,
    ConvergenceError,
    European,
    KouJumps,
    MertonJumps,
    Result,
    fd,
    trees,
)
from course_lib.contracts.contract import Option

Pricer = Callable[..., Result]


def first_reached(
    pricer: Pricer, option: object, market: object, tols: list[float]
) -> Result:
    """The price at the first of `tols` that is not refused, or else NaN."""
    for tol in tols:
        with suppress(ConvergenceError):
            return pricer(option, market, tol=tol)
    return Result(math.nan, math.nan, "refused")


def is_from_grid(result: Result) -> bool:
    return any(word in result.method.lower() for word in ("crank-nicolson", "grid"))


def judge(option: Option, market: Any, best: Result, tol: float) -> Result:
    """A second opinion on `best`, the result of `price` at the tolerance `tol`."""
    if (engine := formula_engine(option, market)) is not None:
        return Result(quantlib_pricer(option, market, engine)(), tol / 10, "QuantLib")
    if isinstance(option, European) and market.has_jumps:
        return by_quadpack(option, market, tol / 10)
    is_plain = isinstance(option, American) and not (
        market.dividends or market.has_jumps
    )
    if is_plain and market.rate >= 0 and market.dividend_yield >= 0:
        # Far quicker than a grid, which has the last word if they differ or if
        # its quadrature fails.
        with suppress(RuntimeError):
            value = quantlib_pricer(option, market, finest_american_engine)()
            if abs(value - float(best)) <= tol:
                return Result(value, tol / 10, "QuantLib")
    # Where `price` turns to the grid only the tree is independent, and it is coarser.
    pricer: Pricer = trees.price if is_from_grid(best) else fd.price
    finest = 30 * tol if is_from_grid(best) else tol / 3
    first = first_reached(pricer, option, market, [finest, 10 * finest, 100 * finest])
    if not abs(float(first) - float(best)) > tol + float(first.error or 0.0):
        return first
    # A judge's own estimate can fall short, so a disagreement goes to a finer run.
    finer = first_reached(pricer, option, market, [float(first.error or tol) / 4])
    return first if math.isnan(finer) else finer


def by_quadpack(option: European, market: Any, tol: float) -> Result:
    """Lewis's integral under jumps, written afresh, by SciPy's adaptive rule."""
    jumps, expiry, vol = market.jumps, float(option.expiry), market.vol
    assert jumps is not None

    def moment(p: complex) -> complex:
        if isinstance(jumps, MertonJumps):
            return cmath.exp(p * jumps.mean + (p * jumps.std) ** 2 / 2)
        assert isinstance(jumps, KouJumps)
        up = jumps.p_up * jumps.eta_up / (jumps.eta_up - p)
        return up + (1 - jumps.p_up) * jumps.eta_down / (jumps.eta_down + p)

    share = float(market.spot) * math.exp(-market.dividend_yield * expiry)
    cash = float(option.strike) * math.exp(-market.rate * expiry)

    def integrand(u: float) -> float:
        p = complex(0.5, u)
        from_jumps = jumps.intensity * (moment(p) - 1 - p * (moment(1) - 1))
        log_moment = expiry * (vol**2 / 2 * p * (p - 1) + from_jumps)
        return (
            cash
            * (cmath.exp(log_moment + p * math.log(share / cash)) / (p * (1 - p))).real
        )

    end = 9 / (vol * math.sqrt(expiry))
    marks = [end / 2**k for k in range(1, 14)]
    area, error = quad(
        integrand, 0, end, epsabs=tol, epsrel=0, limit=5000, points=marks
    )
    value = (share if option.kind == "call" else cash) - area / math.pi
    return Result(value, max(error, tol), "QUADPACK")
