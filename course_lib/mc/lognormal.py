"""Quantities whose log is linear in a path's draws: controls, under Black-Scholes."""

import math
from typing import NamedTuple

import numpy as np

from course_lib.analytic.black_scholes import black_scholes
from course_lib.checks import Vector
from course_lib.mc.estimators.sampling import weighted_rows
from course_lib.mc.steps import GeometricBrownian, forwards
from course_lib.trade.trade import Trade

# The stand-in for a dividend that would wipe out the forward must leave something.
_LEAST_KEPT = 0.01


class Lognormal(NamedTuple):
    """exp(centre + loading · Z), for a column Z of independent standard normals."""

    centre: float
    loading: Vector

    @property
    def mean(self) -> float:
        """Its expectation."""
        return float(np.exp(self.centre + np.sum(self.loading**2) / 2))

    def values(self, normals: Vector) -> Vector:
        """Its value on each path."""
        return np.exp(self.centre + weighted_rows(self.loading, normals))


class LognormalOption(NamedTuple):
    """The trade's call or put on `asset`, less `floating` if the strike floats."""

    trade: Trade
    asset: Lognormal
    floating: Lognormal | None = None

    @property
    def mean(self) -> float:
        """Its price, by Margrabe's formula."""
        trade, asset = self.trade, self.asset
        strike, loading = trade.strike, asset.loading
        if self.floating:
            strike, loading = self.floating.mean, loading - self.floating.loading
        if asset.mean == 0 or strike == 0:
            level = asset.mean - strike + trade.strike
            return trade.discount(trade.expiry) * float(trade.payoff(level))
        deviation = math.sqrt(np.sum(loading**2))
        return trade.discount(trade.expiry) * black_scholes(
            trade.sign, asset.mean, strike, 1.0, 0.0, 0.0, deviation
        )

    def values(self, normals: Vector) -> Vector:
        """Its discounted payoff on each path."""
        floating = self.floating.values(normals) if self.floating else 0.0
        level = self.asset.values(normals) - floating
        return self.trade.discount(self.trade.expiry) * self.trade.payoff(level)


def log_drops(process: GeometricBrownian) -> Vector:
    """Each step's fall in the log price, were cash dividends parts of the forward."""
    line, plain = process.line, forwards(process)[1:]
    kept, left = np.ones(len(plain)), 1.0
    for j in np.flatnonzero(line.cash):
        kept[j] = max(1 - line.cash[j] / (left * plain[j]), _LEAST_KEPT)
        left *= kept[j]
    return np.log(line.keep * kept)


def final_share(process: GeometricBrownian) -> Lognormal:
    """The share price at expiry; with cash dividends, a close relation of it."""
    centre = np.log(process.start) + np.sum(process.drift + log_drops(process))
    return Lognormal(centre, process.shock)
