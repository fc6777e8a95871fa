"""Barrier options on simulated paths, with the chance of a hit between dates."""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from course_lib.checks import Vector
from course_lib.contracts.barriers import Barrier
from course_lib.mc import lognormal
from course_lib.mc.estimators.importance import (
    towards_final_shares,
    towards_large_values,
    towards_levels,
)
from course_lib.mc.estimators.sampler import Control, Sampler, forward_controlled
from course_lib.mc.lognormal import LognormalOption
from course_lib.mc.steps import (
    Bridges,
    GeometricBrownian,
    Process,
    bridged_paths,
    draws_in,
    forwards,
    shares_from,
)
from course_lib.trade.trade import Trade


@njit(cache=True, nogil=True)
def hit_probability(start: float, end: float, variance: float) -> float:
    """The chance that a bridge touches a barrier, from its ends' distances to it."""
    return 1.0 if end <= 0 else math.exp(-2 * start * end / variance)


@njit(cache=True, nogil=True)
def discount_to_hit(
    start: float, end: float, variance: float, interest: float, normal: float
) -> float:
    """One draw of the discount from a step's start to a hit. `interest` is r Δt.

    (Time before the hit) / (time after it) is inverse Gaussian. Michael, Schucany and
    Haas turn a normal draw into two candidates for it; we average over them instead of
    picking one.
    """
    ratio, spread = abs(end) / start, variance * (normal / start) ** 2 / 2
    root = ratio + spread + math.sqrt(spread * (spread + 2 * ratio)) + 1e-300
    sooner, later = 1 / (1 + root), 1 / (1 + ratio**2 / root)
    both = root * math.exp(-interest * sooner) + ratio * math.exp(-interest * later)
    return both / (root + ratio)


@njit(cache=True, nogil=True)
def watch_barrier(
    distances: Vector,
    times: Vector,
    rate: float,
    side: float,
    bridges: Bridges | None,
    normals: Vector,
) -> tuple[Vector, Vector]:
    """For each path, the chance of a hit, and today's value of 1 paid at the hit.

    `distances` are in log price at `times`, above the barrier if `side` is +1 and below
    it if -1. With `bridges` it is watched between them too, and a path's draw in
    `normals` times the hit.
    """
    dates, count = distances.shape
    hit, paid, discount = np.zeros(count), np.zeros(count), np.exp(-rate * times)
    for k in range(count):
        for j in range(dates):
            start = distances[j, k]
            # On the date itself a dividend may have carried the share across.
            if start <= 0:
                paid[k] += (1 - hit[k]) * discount[j]
                hit[k] = 1.0
            if hit[k] == 1 or start == math.inf or j == dates - 1:
                break
            if bridges is not None:
                end = start + side * bridges.moves[j, k]
                # A local vol may be 0, and the bridge is then a straight line.
                variance = max(bridges.shocks[j, k] ** 2, 1e-300)
                interest = rate * (times[j + 1] - times[j])
                first_hit = (1 - hit[k]) * hit_probability(start, end, variance)
                wait = discount_to_hit(start, end, variance, interest, normals[k])
                hit[k] += first_hit
                paid[k] += first_hit * discount[j] * wait
    return hit, paid


def barrier_sampler(
    option: Barrier, trade: Trade, process: Process, between: bool
) -> Sampler:
    """The share is a control. Under Black-Scholes, so is the option with no barrier."""
    side, times = 1.0 if option.is_down else -1.0, np.append(0.0, process.line.times)
    watched: slice | NDArray[np.intp] = slice(None)
    note = f"barrier watched on {len(option.dates or times[1:])} dates"
    if option.dates:
        watched, between = 1 + np.flatnonzero(process.line.observed), False
    elif between:
        note = "bridge correction"

    def draw(normals: Vector) -> list[Vector]:
        shares, bridges = bridged_paths(process, normals, between)
        gaps = side * np.log(shares[watched] / option.barrier)
        hit, paid = watch_barrier(
            gaps, times[watched], trade.rate, side, bridges, normals[-1]
        )
        vanilla = trade.discount(trade.expiry) * trade.payoff(shares[-1])
        if option.is_out:
            return [(1 - hit) * vanilla + option.rebate * paid, shares[-1]]
        return [
            hit * vanilla + (1 - hit) * option.rebate * trade.discount(trade.expiry),
            shares[-1],
        ]

    rows, forward = draws_in(process) + 1, forwards(process)[-1]
    sampler = forward_controlled(process, rows, draw, forward, (note,))
    if not isinstance(process, GeometricBrownian):
        return sampler
    final, shock = lognormal.final_share(process), process.shock
    last = np.arange(len(times))[watched][-1]
    shifts = towards_final_shares(process, [trade.strike]) + towards_levels(
        lambda normals: shares_from(process, normals)[last - 1],
        shock * (np.arange(len(shock)) < last),
        [option.barrier],
    )
    controls: list[Control] = [final, LognormalOption(trade, final)]
    shifts += towards_large_values(shock)
    return sampler.without_controls().with_extras(controls, shifts)
