"""Where the nodes go, in x = ln(S / spot) and in Heston's variance."""

import math
from typing import Any, NamedTuple

import numpy as np

from benchmarks.spectral.elements import Elements, halved
from benchmarks.spectral.terms import Claim, drop, growth, jump_law, knots
from course_lib import Heston, LocalVol
from course_lib.checks import Vector


class Fineness(NamedTuple):
    """`width` scales each element, and they `reach` this many deviations each way."""

    degree: int
    width: float
    reach: float
    steps: int
    variances: int = 0


def _vols(market: Any, expiry: float) -> tuple[float, float, float]:
    """A low vol, a high one, and the scale of the tails that a random vol adds."""
    vol = market.vol
    if isinstance(vol, Heston):
        memory = -math.expm1(-vol.kappa * expiry) / vol.kappa
        mean = vol.theta + (vol.v0 - vol.theta) * memory / expiry
        return min(vol.v0, mean) ** 0.5, mean**0.5, vol.xi * memory / 2
    if isinstance(vol, LocalVol):
        vols = np.asarray(vol.function(market.spot * np.geomspace(0.1, 10, 99), 0.0))
        return vols.min(), vols.max(), 0.0
    return vol, vol, 0.0


def elements_for(
    claim: Claim, market: Any, dates: list[float], fineness: Fineness
) -> Elements:
    """Cut at the spot, the strike and the barriers, and finest beside them."""
    spot, jumps, reach = market.spot, jump_law(market.jumps), fineness.reach
    low_vol, high_vol, tail = _vols(market, claim.expiry)
    variance = (high_vol**2 + jumps.intensity * jumps.mean_square) * claim.expiry
    drift = abs(growth(market, knots(market, claim.expiry))).max() + variance / 2
    down, up = (
        drift + reach * variance**0.5 + reach**2 / 2 * (tail + its_own)
        for its_own in jumps.tails
    )
    keeps, cash = np.transpose([drop(market.dividends, date) for date in dates])
    lowest = max(math.exp(-down) * keeps.prod() - cash.sum() / spot, 1e-10)
    ends = np.log([lowest, math.exp(min(up, 25))])
    levels = np.array([claim.strike, claim.low, claim.high])
    with np.errstate(divide="ignore"):
        barriers = np.log(levels[1:] / spot)
    walls = barriers[:0] if claim.watched else barriers
    ends = ends if claim.watched else np.clip(barriers, *ends)
    levels = levels[np.isfinite(levels) & (levels > 0)]
    before_drops = (levels[:, None] + cash) / keeps
    marks = np.log(np.r_[spot, levels, before_drops.ravel()] / spot)
    deviation = low_vol * math.sqrt(claim.expiry)
    finest = min(low_vol * np.diff([0, *dates]).min() ** 0.5, deviation / 4)
    dropped = math.log(keeps.prod() * max(1 - cash.sum() / spot, 0.1))

    def widest(x: Vector) -> Any:
        to_mark = abs(x[:, None] - marks).min(axis=1)
        to_wall = abs(x[:, None] - walls).min(axis=1, initial=np.inf)
        outside = abs(x - np.clip(x, dropped - drift, drift))
        limits = (
            finest + to_mark,
            finest / 30 + 1.5 * to_wall,
            (deviation + outside) / 2,
        )
        return fineness.width * np.array(limits).min(axis=0).clip(max=1.5)

    cuts = np.unique(np.clip([*ends, *marks], *ends))
    return Elements(halved(cuts, widest), fineness.degree)


def variances_for(market: Any, expiry: float, fineness: Fineness) -> Vector:
    """From 0, evenly at first and then in proportion. Today's variance is one."""
    model = market.vol
    tail, usual = _vols(market, expiry)[2] * model.xi, max(model.v0, model.theta)
    highest = (1.2 * usual**0.5 + 0.6 * fineness.reach * tail**0.5) ** 2
    today, top = np.arcsinh([3, 3 * highest / model.v0])
    gap = today / round(fineness.variances * today / top)
    return np.asarray(model.v0 / 3 * np.sinh(gap * np.arange(fineness.variances + 1)))
