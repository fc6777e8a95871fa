"""A contract reduced to an equation in one variable, with the grid that suits it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from course_lib.checks import Vector
from course_lib.fd.core.grids import Axis, Spacing, smooth_part, time_levels
from course_lib.fd.core.problem import Problem
from course_lib.fd.core.rollback import check_grid_size
from course_lib.numerics.interpolation import local_polynomial
from course_lib.trade.trade import Trade


class Reduction(NamedTuple):
    """An equation whose solution u gives the price `offset + factor * u(today)`.

    Attributes
    ----------
    problem : callable
        `problem(coordinates, taus)` puts the equation on a grid.
    axis : Axis
        Of the coordinates.
    breaks : list of float
        The times to expiry on which a level has to land.
    graded : bool
        Whether the solution is rough after each break, and needs short steps there.
    corners : sequence of float
        Nodes at which today's solution may have a kink.
    cost : float
        The work on one node in one step, relative to that of a plain march.
    """

    problem: Callable[[Vector, Vector], Problem]
    axis: Axis
    breaks: list[float]
    today: float
    factor: float = 1.0
    offset: float = 0.0
    graded: bool = True
    corners: Sequence[float] = ()
    cost: float = 1.0

    def on_grid(self, steps: int, counts: Sequence[int], spacing: Spacing) -> Problem:
        """The problem with `steps` gaps, and `counts` time steps between the breaks."""
        check_grid_size(steps + 1, sum(counts))
        taus = time_levels(self.breaks, counts, spacing)
        return self.problem(self.axis.nodes(steps), taus)

    def read(self, nodes: Vector, values: Vector, points: Vector) -> Vector:
        """The prices at `points` near `today`, by cubics that cross no corner."""
        part = smooth_part(nodes, self.corners, self.today)
        nodes, values = nodes[part], values[part]
        points = np.minimum(np.maximum(points, nodes[0]), nodes[-1])
        return self.offset + self.factor * local_polynomial(nodes, values, points)


def spread_of(trade: Trade, tail: float) -> float:
    """How far ln S strays from its forward to either side, with a chance of e^-tail."""
    return min(trade.reach(tail, -1), tail)
