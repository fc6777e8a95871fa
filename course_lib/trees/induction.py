"""The nodes of a recombining tree, and backward induction through them."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from course_lib.checks import Vector
from course_lib.compiler import compilable, compiled
from course_lib.compiler.exponential import exp

# Share prices are capped at e^600, which leaves a float room for a negative rate.
LARGEST_LOG = 600.0

# The processor values this many nodes at once, and any left over one by one.
_BATCH = 16
# Finding a band takes as long as valuing it, so one serves this many levels.
_LEVELS = 16

SignAndStrike = tuple[float, float]


class Mesh(NamedTuple):
    """The nodes of a recombining tree, and the weights that link them.

    Node j of level n stands at the log price `bottom + n * log_down + j * spacing`.
    Level 0 has `roots` nodes: one in the textbook's tree, more in a widened one. The
    weights are p and 1 - p, discounted. Paths that matter make between `fewest_ups` and
    `most_ups` moves up a step, give or take `reach` standard deviations, and end at
    the log price `floor`, where a put is sure to be exercised. The defaults keep every
    node.
    """

    bottom: float
    roots: int
    log_down: float
    spacing: float
    up_weight: float
    down_weight: float
    fewest_ups: float = 0.0
    most_ups: float = 1.0
    reach: float = 0.0
    floor: float = -math.inf

    def spots(self, level: int) -> Vector:
        """The share prices in the band of a level."""
        first, end = band(self, level, level)
        return ladder(log_spot(self, level, first), self.spacing, end - first)


# Turns the values of level n + 1 of a mesh into those of level n, in place.
StepBack = Callable[[Vector, Mesh, int], None]


@compilable
def log_spot(mesh: Mesh, level: int, node: int) -> float:
    """The logarithm of the share price at a node."""
    return mesh.bottom + level * mesh.log_down + node * mesh.spacing


@compilable
def band(mesh: Mesh, early: int, late: int) -> tuple[int, int]:
    """The range of nodes that the share may well visit, from one level to another."""
    spread = mesh.reach * math.sqrt(early) / 2
    at_floor = (mesh.floor - log_spot(mesh, early, 0)) / mesh.spacing
    # Whatever the floor, a few nodes are left.
    at_floor = min(at_floor, mesh.most_ups * early + spread + mesh.roots - 2)
    first = int(max(mesh.fewest_ups * early - spread, max(at_floor, 0.0)))
    end = int(mesh.most_ups * late + mesh.reach * math.sqrt(late) / 2 + 1) + mesh.roots
    return first, min(end + (first - end) % _BATCH, late + mesh.roots)


def ladder(log_lowest: float, spacing: float, size: int) -> Vector:
    """Prices that rise from exp(log_lowest) by the factor exp(spacing)."""
    logs = log_lowest + spacing * np.arange(float(size))
    return np.exp(np.minimum(logs, LARGEST_LOG))


@compiled
def powers_for(mesh: Mesh, level: int) -> Vector:
    """Enough powers of u/d for the band of this level, and of any earlier one."""
    fan = (mesh.most_ups - mesh.fewest_ups) * level + mesh.reach * math.sqrt(level)
    powers = np.empty(int(fan) + mesh.roots + _LEVELS + 2 * _BATCH)
    for j in range(len(powers)):
        powers[j] = exp(min(j * mesh.spacing, LARGEST_LOG))
    return powers


@compiled
def roll_back(
    values: Vector, mesh: Mesh, start: int, stop: int, american: SignAndStrike | None
) -> None:
    """Turn the values of level `start` into those of the earlier level `stop`."""
    if american is not None:
        sign, strike = american
        powers = powers_for(mesh, start)  # 1, u/d, (u/d)², ...
    for late in range(start, stop, -_LEVELS):
        early = max(late - _LEVELS, stop)
        first, end = band(mesh, early, late - 1)
        row = values[first:]
        for n in range(late - 1, early - 1, -1):
            lowest = exp(log_spot(mesh, n, first))
            for j in range(end - first):
                value = mesh.up_weight * row[j + 1] + mesh.down_weight * row[j]
                if american is not None:
                    value = max(value, sign * lowest * powers[j] - sign * strike)
                row[j] = value
