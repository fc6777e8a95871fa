"""Lookback options on simulated paths, with the extreme between dates."""

import math

import numpy as np
from numba import njit

from course_lib.checks import Vector
from course_lib.contracts.path_dependent import Lookback
from course_lib.mc import lognormal
from course_lib.mc.estimators.importance import (
    towards_final_shares,
    towards_large_values,
)
from course_lib.mc.estimators.sampler import Sampler, forward_controlled
from course_lib.mc.steps import (
    Bridges,
    GeometricBrownian,
    Process,
    bridged_paths,
    draws_in,
    forwards,
)
from course_lib.numerics.normal import normal_cdf
from course_lib.trade.trade import Trade


@njit(cache=True, nogil=True)
def bridge_maximum(move: float, variance: float, uniform: float) -> float:
    """One draw of the highest point of a Brownian bridge from 0 to `move`."""
    return (move + math.sqrt(move**2 - 2 * variance * math.log(uniform))) / 2


@njit(cache=True, nogil=True)
def peaks_between(
    starts: Vector, side: float, bridges: Bridges, normals: Vector
) -> Vector:
    """The highest (`side` = +1) or lowest (-1) price within each step of each path."""
    steps, count = starts.shape
    peaks = np.empty((steps, count))
    for j in range(steps):
        for k in range(count):
            move, variance = side * bridges.moves[j, k], bridges.shocks[j, k] ** 2
            peak = bridge_maximum(move, variance, normal_cdf(normals[j, k]))
            peaks[j, k] = starts[j, k] * math.exp(side * peak)
    return peaks


def steps_for_extreme(trade: Trade) -> int:
    """Any number is exact. At a high variance, more let importance sampling aim."""
    return max(math.ceil(trade.deviation**2), 1)


def lookback_sampler(
    option: Lookback, trade: Trade, process: Process, between: bool
) -> Sampler:
    """The extreme of a path's dates, and of the bridges `between` them if asked."""
    side, best = (1.0, np.max) if option.tracks_maximum else (-1.0, np.min)
    so_far, rows = option.extreme_so_far(trade.spot), draws_in(process)

    def draw(normals: Vector) -> list[Vector]:
        shares, bridges = bridged_paths(process, normals, between)
        extremes = best(shares, axis=0, initial=so_far)
        if bridges:
            peaks = peaks_between(shares[:-1], side, bridges, normals[rows:])
            extremes = best([extremes, *peaks], axis=0)
        level = shares[-1] - extremes if option.strike is None else extremes
        return [trade.discount(trade.expiry) * trade.payoff(level), shares[-1]]

    drawn = "extremes of bridges" if process.bias else "exact extremes"
    note = drawn if between else f"extreme watched on {rows} dates"
    forward = forwards(process)[-1]
    sampler = forward_controlled(process, rows + between * rows, draw, forward, (note,))
    if not isinstance(process, GeometricBrownian):
        return sampler
    shifts = towards_final_shares(process, [best([so_far, trade.strike or so_far])])
    shifts += towards_large_values(process.shock, on_any_date=option.tracks_maximum)
    return sampler.without_controls().with_extras(
        [lognormal.final_share(process)], shifts
    )
