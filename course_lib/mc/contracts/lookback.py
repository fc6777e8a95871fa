"""The highest or lowest price on a path, between its dates too."""

import math

import numpy as np

from course_lib.checks import Vector
from course_lib.compiler import compilable, compiled
from course_lib.compiler.exponential import log
from course_lib.contracts.events import Extreme
from course_lib.mc import lognormal
from course_lib.mc.contracts.barrier import in_deviations
from course_lib.mc.contracts.underlying import Underlying
from course_lib.mc.estimators.importance import towards_large_values, towards_levels
from course_lib.mc.steps import Bridges, GeometricBrownian, Paths, Process, Rows
from course_lib.numerics.normal import normal_cdf
from course_lib.trade.trade import Trade


@compilable
def bridge_maximum(move: float, variance: float, uniform: float) -> float:
    """One draw of the highest point of a Brownian bridge from 0 to `move`."""
    return (move + math.sqrt(move**2 - 2 * variance * log(uniform))) / 2


@compiled
def find_peaks(bridges: Bridges, side: float, peaks: Vector) -> None:
    """The highest value of `side` · ln S on each piece."""
    _, _, _, starts, moves, variances, normals, slopes = bridges
    for i in range(len(peaks)):
        move, slope = side * moves[i], side * slopes[i]
        variance = max(variances[i] - slope * move / 2, 1e-200)
        end, first = in_deviations(move, variance, slope), math.sqrt(variance)
        top = bridge_maximum(end, 1.0, normal_cdf(normals[i]))
        # The inverse of `in_deviations`.
        rise = top * (first + max(first + slope * top / 2, 0.0)) / 2
        peaks[i] = side * starts[i] + rise


def extremes_of(bridges: Bridges, side: float, steps: int, count: int) -> Vector:
    """The highest (`side` = +1) or lowest (-1) price on each of `count` paths."""
    find_peaks(bridges, side, peaks := np.empty(len(bridges.cells)))
    cut = len(peaks) - steps * count
    highest = peaks[cut:].reshape(steps, count).max(axis=0)
    np.maximum.at(highest, bridges.cells[:cut] % count, peaks[:cut])
    return np.asarray(np.exp(side * highest))


def running_extreme(
    extreme: Extreme, trade: Trade, process: Process, watched: Rows | None
) -> Underlying:
    """The extreme after the `watched` steps, or with none named of the whole path."""
    best = np.max if extreme.side > 0 else np.min
    rows = [-1] if watched is None else watched

    def values(paths: Paths) -> Vector:
        found: Vector = best(paths.shares[rows], axis=0, initial=extreme.so_far)
        if paths.bridges:
            between = extremes_of(paths.bridges, extreme.side, *paths.shares.shape)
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
