"""Asian and lookback options on a lognormal share, under any curves."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from benchmarks.spectral.elements import Elements, gauss, halved
from benchmarks.spectral.induction import SMOOTH, Induction, settled
from benchmarks.spectral.marching import Equation, by_pade
from benchmarks.spectral.mesh import Fineness
from benchmarks.spectral.terms import Claim, accrued, growth, knots
from course_lib import Curve, Result
from course_lib.checks import Vector


def asian(option: Any, market: Any, finer: bool = False) -> Result:
    """A continuous average is the limit of the midpoint rule, extrapolated."""
    solve = _geometric if option.average == "geometric" else _arithmetic
    values = []
    for level, fineness in list(enumerate(SMOOTH))[finer:][:3]:
        if option.fixings:
            times = np.array(option.fixings)
            weights = np.ones_like(times) / (len(times) + len(option.past_fixings))
            values.append(solve(option, market, times, weights, fineness))
        else:
            coarse, fine = (
                solve(option, market, *_midpoints(option, market, parts), fineness)
                for parts in (2**level, 2 * 2**level)
            )
            values.append((4 * fine - coarse) / 3)
    return settled(values, market.spot)


def _midpoints(option: Any, market: Any, parts: int) -> tuple[Vector, Vector]:
    cuts = halved(knots(market, option.expiry), lambda _: option.expiry / 7)
    times, lengths = gauss(np.linspace(cuts[:-1], cuts[1:], parts + 1).T, 1)
    return times.ravel(), lengths.ravel() / option.expiry


def _geometric(
    option: Any, market: Any, times: Vector, weights: Vector, _: Fineness
) -> float:
    """An exchange of two lognormal amounts."""
    expiry, vol = option.expiry, market.vol
    logs = math.log(market.spot) + growth(market, times) - vol**2 / 2 * times
    mean = weights @ logs + weights[0] * np.log(option.past_fixings).sum()
    gaps, to_come = np.diff([0, *times, expiry]), np.r_[weights[::-1].cumsum()[::-1], 0]
    variance = vol**2 * gaps @ to_come**2
    got, given = math.exp(mean + variance / 2), option.strike
    if given is None:
        got, given = market.spot * math.exp(growth(market, expiry)), got
        variance = vol**2 * gaps @ (1 - to_come) ** 2
    sign = 1 if option.kind == "call" else -1
    d = (math.log(got / given) + np.array([1, -1]) * variance / 2) / variance**0.5
    paid = sign * ndtr(sign * d) @ [got, -given]
    return float(paid * math.exp(-accrued(market.rate, expiry)))


def _arithmetic(
    option: Any, market: Any, times: Vector, weights: Vector, fineness: Fineness
) -> float:
    """A portfolio that holds shares until each fixing ends as what the payoff is of.

    Counted in shares it moves by dZ = σ (held - Z) dW.
    """
    expiry, sign = option.expiry, 1 if option.kind == "call" else -1
    discount = math.exp(-accrued(market.rate, expiry))
    sold = discount * weights * np.exp(growth(market, times))
    held = np.r_[sold[::-1].cumsum()[::-1], 0]
    cash = weights[0] * sum(option.past_fixings) - (option.strike or 0)
    if option.strike is None:
        held, cash = math.exp(-accrued(market.dividend_yield, expiry)) - held, -cash
    start, deviation = held[0] + discount * cash / market.spot, market.vol * expiry**0.5
    size = abs(held).max()
    far = (size + abs(start)) * math.exp(fineness.reach * deviation)
    cuts = np.unique([-far, 0, start, far])
    widest = size * deviation / 1000
    cuts = halved(
        cuts, lambda z: np.minimum(widest + abs(z), (size * deviation + abs(z)) / 4)
    )
    line = Elements(cuts, fineness.degree)
    values = np.maximum(sign * line.nodes, 0)
    for shares, time in zip(
        held[::-1], np.diff([0, *times, expiry])[::-1], strict=True
    ):
        noise = market.vol * (shares - line.nodes) * (abs(line.nodes) < far)
        equation = Equation(sparse.diags_array(noise**2 / 2) @ line.bend)
        if time:
            steps = math.ceil(fineness.steps * math.sqrt(time / expiry))
            values = by_pade(equation, values, time, steps)
    return float(market.spot * (line.at(np.array([start])) @ values)[0])


def lookback(option: Any, market: Any, finer: bool = False) -> Result:
    """From the chance of reaching each level, which one barrier problem gives."""
    spot, expiry, strike = market.spot, option.expiry, option.strike
    side = 1 if (option.kind == "call") == (strike is not None) else -1
    so_far = option.extreme or spot
    level = side * max(side * so_far, side * (strike or so_far))
    times = knots(market, expiry)[1:]
    falling = Curve(times.tolist(), -growth(market, times) / times)
    undiscounted = replace(market, rate=0.0, dividend_yield=falling)
    # To reach `level` from the spot is as likely as to reach the spot from here.
    mirror = spot**2 / level
    low, high = (0.0, spot) if side > 0 else (spot, math.inf)
    touch = Claim(np.zeros_like, mirror, expiry, low=low, high=high, rebate=1.0)
    discount = math.exp(-accrued(market.rate, expiry))
    given = strike or spot * math.exp(growth(market, expiry))
    values = []
    for fineness in SMOOTH[finer:][:3]:
        induction = Induction(touch, undiscounted, fineness)
        x, weights = gauss(induction.line.cuts, fineness.degree + 2)
        levels, chances = spot * np.exp(-x), induction.line.at(x) @ induction.today()
        beyond = weights @ (levels * chances * (side * levels > side * level))
        values.append(discount * (side * (level - given) + beyond))
    return settled(values, spot)
