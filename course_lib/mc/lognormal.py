"""Quantities whose log is linear in a path's draws: controls, under Black-Scholes."""

import math

import numpy as np

from course_lib.analytic.two_shares import exchange
from course_lib.checks import Vector
from course_lib.mc.contracts.underlying import Control
from course_lib.mc.estimators.sampling import weighted_rows
from course_lib.mc.steps import (
    GeometricBrownian,
    Paths,
    Process,
    forwards,
    knows_forwards,
)
from course_lib.trade.trade import Trade

# The stand-in for a dividend that would wipe out the forward must leave something.
_LEAST_KEPT = 0.01


class Lognormal(Control):
    """exp(centre + loading · Z), for a column Z of independent standard normals."""

    def __init__(self, centre: float, loading: Vector) -> None:
        super().__init__(
            lambda paths: np.exp(centre + weighted_rows(loading, paths.normals)),
            mean=float(np.exp(centre + np.sum(loading**2) / 2)),
        )
        self.loading = loading


def option_on(
    trade: Trade, asset: Lognormal, floating: Lognormal | None = None
) -> Control:
    """The trade's call or put on `asset`, less `floating` if the strike floats."""
    discount = trade.discount(trade.expiry)
    strike, loading = trade.strike, asset.loading
    if floating:
        strike, loading = strike + floating.mean, loading - floating.loading

    def values(paths: Paths) -> Vector:
        level = asset.values(paths) - (floating.values(paths) if floating else 0.0)
        return discount * trade.payoff(level)

    if asset.mean == 0 or strike == 0:
        return Control(values, discount * max(trade.sign * (asset.mean - strike), 0.0))
    deviation = math.sqrt(np.sum(loading**2))
    return Control(
        values, discount * exchange(trade.sign, asset.mean, strike, deviation)
    )


def log_drops(process: GeometricBrownian) -> Vector:
    """Each step's fall in the log price, were cash dividends parts of the forward."""
    line, plain = process.line, forwards(process)[1:]
    kept, left = np.ones(len(plain)), 1.0
    for j in np.flatnonzero(line.cash):
        kept[j] = max(1 - line.cash[j] / (left * plain[j]), _LEAST_KEPT)
        left *= kept[j]
    return np.log(line.keep * kept)


def final_share(process: GeometricBrownian, spare_rows: int = 0) -> Lognormal:
    """The share price at expiry; with cash dividends, a close relation of it."""
    centre = np.log(process.start) + np.sum(process.drift + log_drops(process))
    return Lognormal(float(centre), np.append(process.shock, np.zeros(spare_rows)))


def share_control(process: Process) -> list[Control]:
    """The last share price if its mean is known, or else its relation if it has one."""
    if knows_forwards(process):
        return [Control(lambda paths: paths.shares[-1], forwards(process)[-1])]
    return [final_share(process)] if isinstance(process, GeometricBrownian) else []
