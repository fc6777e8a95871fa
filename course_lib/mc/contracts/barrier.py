"""Barriers on simulated paths, with the chance of a hit between dates."""

import math

import numpy as np

from course_lib.checks import Vector
from course_lib.compiler import compilable, compiled
from course_lib.contracts.events import KnockOut
from course_lib.mc.estimators.importance import towards_levels
from course_lib.mc.steps import Bridges, GeometricBrownian, Paths, Process, paths_from
from course_lib.trade.trade import Trade

# A chance below exp(-_NEGLIGIBLE) is left out.
_NEGLIGIBLE = 25.0


@compiled
def hit_probability(start: float, end: float, variance: float) -> float:
    """The chance that a bridge touches a barrier, from its ends' distances to it."""
    return 1.0 if end <= 0 else math.exp(-2 * start * end / variance)


@compiled
def first_touch(ahead: float, behind: float, move: float, variance: float) -> float:
    """The chance that a bridge from 0 to `move` touches `ahead` before -`behind`.

    It is a sum over the images of the path in the two levels.
    """
    chance, length = 0.0, ahead + abs(ahead - move)
    while length**2 - move**2 < 2 * variance * _NEGLIGIBLE:
        chance += math.exp((move**2 - length**2) / (2 * variance))
        chance -= math.exp((move**2 - (length + 2 * behind) ** 2) / (2 * variance))
        length += 2 * (ahead + behind)
    return chance


@compiled
def exit_probability(below: float, above: float, move: float, variance: float) -> float:
    """The chance that a bridge from 0 to `move` touches -`below` or `above`."""
    # The chance of staying within a width w falls as exp(-π² variance / 2w²).
    is_narrow = math.pi**2 * variance > 4 * _NEGLIGIBLE * (below + above) ** 2
    if is_narrow or not -below < move < above:
        return 1.0
    up = first_touch(above, below, move, variance)
    return min(up + first_touch(below, above, -move, variance), 1.0)


@compilable
def in_deviations(distance: float, variance: float, slope: float) -> float:
    """The integral of dx / √(variance + slope·x) from 0 to `distance`.

    Measured so, a path whose variance moves with it is again a Brownian bridge.
    Without that, the bias under Heston's model would fall only as √Δt.
    """
    if distance == math.inf:
        return distance
    last = max(variance + slope * distance, 0.0)
    return 2 * distance / (math.sqrt(variance) + math.sqrt(last))


@compiled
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


@compiled
def watch_bridges(
    bridges: Bridges,
    low: float,
    high: float,
    interest: Vector,
    survival: Vector,
    paid: Vector,
) -> None:
    """Lower each cell's chance of no hit, and add today's value of 1 paid at a hit.

    The levels are log prices. `interest` has rows of what accrues from today to each
    piece's beginning and to its end, and is empty if a hit pays nothing.
    """
    cells, _, _, starts, moves, variances, normals, slopes = bridges
    for i in range(len(cells)):
        near, far, away, slope = starts[i] - low, high - starts[i], moves[i], slopes[i]
        if far < near:
            near, far, away, slope = far, near, -away, -slope
        # A vol may be 0, and the bridge is then a straight line.
        variance = max(variances[i] - slope * away / 2, 1e-300)
        # Most pieces stay too far off for a hit, even at the highest variance nearby.
        gap, most = near - abs(away), variance + abs(slope) * (near + abs(away))
        if gap > 0 and near * gap > _NEGLIGIBLE * most:
            continue
        if slope != 0:
            near = in_deviations(near, variance, -slope)
            far = in_deviations(far, variance, slope)
            away, variance = in_deviations(away, variance, slope), 1.0
        if near <= 0:
            chance = 1.0
        elif far == math.inf:
            chance = hit_probability(near, near + away, variance)
        else:
            chance = exit_probability(near, far, away, variance)
        first_hit = survival[cells[i]] * chance
        survival[cells[i]] -= first_hit
        if interest.size and first_hit:
            before, within = interest[0, i], interest[1, i] - interest[0, i]
            wait = 1.0
            if near > 0:
                wait = discount_to_hit(near, near + away, variance, within, normals[i])
            paid[cells[i]] += first_hit * math.exp(-before) * wait


def between_dates(
    barrier: KnockOut, trade: Trade, paths: Paths
) -> tuple[Vector, Vector]:
    """For each step of each path, the chance to survive it, and its rebate's value."""
    bridges, shape = paths.bridges, paths.shares.shape
    assert bridges
    low, high = np.log(np.maximum([barrier.low, barrier.high], 0.0))
    interest = np.empty((2, 0))
    if barrier.rebate:
        interest = trade.rates.accrued(np.array([bridges.begins, bridges.ends]))
    survival, paid = np.ones(shape), np.zeros(shape)
    watch_bridges(bridges, low, high, interest, survival.ravel(), paid.ravel())
    return survival, barrier.rebate * paid


def towards_barrier(barrier: KnockOut, row: int, process: Process) -> list[Vector]:
    """Under Black-Scholes, shifts to the paths that are on its levels after a step."""
    if not isinstance(process, GeometricBrownian):
        return []
    shock = process.shock * (np.arange(len(process.shock)) <= row)
    return towards_levels(
        lambda z: paths_from(process, z).shares[row], shock, barrier.levels
    )
