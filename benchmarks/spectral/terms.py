"""Options, curves and jumps, written afresh from their fields."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from course_lib import American, Barrier, Bermudan, Curve, Digital, MertonJumps
from course_lib.checks import Vector


def accrued(rate: Any, time: Any) -> Any:
    """The integral of a flat rate or of a curve, from today to `time`."""
    if not isinstance(rate, Curve):
        return rate * time
    times = np.r_[0, rate.times]
    totals = times * np.r_[0, rate.rates]
    last = (totals[-1] - totals[-2]) / (times[-1] - times[-2])
    return np.interp(time, times, totals) + last * np.maximum(time - times[-1], 0)


def growth(market: Any, time: Any) -> Any:
    """The integral of r - q."""
    return accrued(market.rate, time) - accrued(market.dividend_yield, time)


def knots(market: Any, expiry: float) -> Vector:
    """Today, the times at which the rate or the yield may change, and the expiry."""
    curves = market.rate, market.dividend_yield
    times = [time for curve in curves for time in getattr(curve, "times", ())]
    return np.unique(np.minimum([0.0, *times, expiry], expiry))


def drop(dividends: Any, time: float) -> tuple[float, float]:
    """The part of the share that is kept on this date, and the cash that is paid."""
    due = [each for each in dividends if each.time == time]
    keep = math.prod(1 - getattr(each, "fraction", 0) for each in due)
    return keep, sum(getattr(each, "amount", 0) for each in due)


def money_in(option: Any, market: Any) -> float:
    """The size of the amounts involved."""
    if isinstance(option, Digital) and option.pays == "cash":
        return 1.0
    return float(max(market.spot, option.strike or 0))


@dataclass(frozen=True)
class Claim:
    """What is paid. Its barriers are watched on the dates `watched`, or else always."""

    payoff: Callable[[Vector], Vector]
    strike: float
    expiry: float
    is_american: bool = False
    exercises: tuple[float, ...] = ()
    low: float = 0.0
    high: float = math.inf
    watched: tuple[float, ...] = ()
    rebate: float = 0.0


def claims(option: Any) -> list[tuple[float, Claim]]:
    """The option as a weighted sum of claims."""
    sign, strike = (1 if option.kind == "call" else -1), option.strike

    def payoff(spots: Vector) -> Vector:
        if isinstance(option, Digital):
            paid = spots if option.pays == "asset" else 1.0
            return np.where(sign * (spots - strike) > 0, paid, 0.0)
        return np.asarray(np.maximum(sign * (spots - strike), 0.0))

    dates = tuple(getattr(option, "dates", None) or ())
    if isinstance(option, Bermudan):
        return [(1, Claim(payoff, strike, dates[-1], exercises=dates))]
    plain = Claim(payoff, strike, option.expiry, isinstance(option, American))
    if not hasattr(option, "knock"):
        return [(1, plain)]
    if not isinstance(option, Barrier):
        out = replace(plain, low=option.low, high=option.high, watched=dates)
    elif option.knock.startswith("down"):
        out = replace(plain, low=option.barrier, watched=dates)
    else:
        out = replace(plain, high=option.barrier, watched=dates)
    rebate = getattr(option, "rebate", 0.0)
    if option.knock.endswith("out"):
        return [(1, replace(out, rebate=rebate))]
    return [(1, plain), (-1, replace(out, payoff=lambda spots: payoff(spots) - rebate))]


class JumpLaw(NamedTuple):
    """A jump Y in ln S, whose density is smooth between the `sizes`.

    `gain` is the mean of exp(Y) - 1. The `tails` are scales of the chance of a far
    fall, and of a far rise weighted by the share.
    """

    intensity: float = 0.0
    density: Callable[[Vector], Vector] = np.zeros_like
    sizes: Any = None
    mean_square: float = 0.0
    gain: float = 0.0
    tails: tuple[float, float] = (0.0, 0.0)


def jump_law(jumps: Any) -> JumpLaw:
    if jumps is None:
        return JumpLaw()
    if isinstance(jumps, MertonJumps):
        mean, std = jumps.mean, jumps.std
        return JumpLaw(
            jumps.intensity,
            lambda y: np.exp(-(((y - mean) / std) ** 2) / 2) / std / math.tau**0.5,
            mean + std * np.linspace(-8, 8, 17),
            mean**2 + std**2,
            math.expm1(mean + std**2 / 2),
            (max(std - mean, std) / 3, max(std + mean, std) / 3),
        )
    p, up, down = jumps.p_up, jumps.eta_up, jumps.eta_down
    spaced = np.linspace(0, 30, 16)
    return JumpLaw(
        jumps.intensity,
        lambda y: (
            np.where(y > 0, p * up, (1 - p) * down) * np.exp(np.fmin(-up * y, down * y))
        ),
        np.union1d(-spaced / down, spaced / (up - 1)),
        2 * p / up**2 + 2 * (1 - p) / down**2,
        p / (up - 1) - (1 - p) / (down + 1),
        (1 / down, 1 / (up - 1)),
    )
