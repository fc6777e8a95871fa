"""The highest or lowest price on a path, between its dates too."""

import math

import numpy as np

from course_lib.checks import Vector
from course_lib.compiler import compiled
from course_lib.contracts.events import Extreme
from course_lib.mc import lognormal
from course_lib.mc.contracts.barrier import in_deviations
from course_lib.mc.contracts.underlying import Underlying
from course_lib.mc.estimators.importance import towards_large_values, towards_levels
from course_lib.mc.steps import Bridges, GeometricBrownian, Paths, Process, Rows
from course_lib.numerics.normal import normal_cdf
from course_lib.trade.trade import Trade


@compiled
def bridge_maximum(move: float, variance: float, uniform: float) -> float:
    """One draw of the highest point of a Brownian bridge from 0 to `move`."""
    return (move + math.sqrt(move**2 - 2 * variance * math.log(uniform))) / 2


@compiled
def extremes_of(bridges: Bridges, side: float, count: int) -> Vector:
    """The highest (`side` = +1) or lowest (-1) price on each of `count` paths."""
    cells, _, _, starts, moves, variances, normals, slopes = bridges
    peaks = np.full(count, -np.inf)
    for i in range(len(cells)):
        move, slope, uniform = side * moves[i], side * slopes[i], normal_cdf(normals[i])
        variance = max(variances[i] - slope * move / 2, 1e-300)
        if slope == 0:
            rise = bridge_maximum(move, variance, uniform)
        else:
            top = bridge_maximum(in_deviations(move, variance, slope), 1.0, uniform)
            # The inverse of `in_deviations`.
            first = math.sqrt(variance)
            rise = top * (first + max(first + slope * top / 2, 0.0)) / 2
        k = cells[i] % count
        peaks[k] = max(peaks[k], side * starts[i] + rise)
    return np.asarray(np.exp(side * peaks))


def running_extreme(
    extreme: Extreme, trade: Trade, process: Process, watched: Rows | None
) -> Underlying:
    """The extreme after the `watched` steps, or with none named of the whole path."""
    best = np.max if extreme.side > 0 else np.min
    rows = [-1] if watched is None else watched

    def values(paths: Paths) -> Vector:
        found: Vector = best(paths.shares[rows], axis=0, initial=extreme.so_far)
        if paths.bridges:
            between = extremes_of(paths.bridges, extreme.side, len(found))
            found = best([found, between], axis=0)
        return found

    note, shifts, draws = f"extreme watched on {len(rows)} dates", [], 0
    if watched is None:
        note = "extremes of bridges" if process.bias else "exact extremes"
        draws = len(process.lengths)
    if isinstance(process, GeometricBrownian):
        strikes = () if extreme.is_strike else trade.payoff.breakpoints
        to_beat = best([extreme.so_far, *strikes])
        shifts += towards_levels(process.final_shares, process.shock, [to_beat])
        shifts += towards_large_values(process.shock, on_any_date=extreme.side > 0)
    controls = lognormal.share_control(process)
    return Underlying(values, controls, shifts, (note,), extreme.is_strike, draws=draws)
