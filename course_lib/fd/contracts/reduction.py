"""A contract reduced to an equation in one variable, with the grid that suits it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from course_lib.checks import Vector
from course_lib.fd.core.grids import Focus, Spacing, focused_grid, time_levels
from course_lib.fd.core.problem import Problem
from course_lib.fd.core.rollback import check_grid_size
from course_lib.models.local_vol import LocalVol
from course_lib.numerics.interpolation import local_polynomial
from course_lib.trade.trade import Trade

# The part of a tolerance that is left to the edges of the grid.
EDGES_SHARE = 0.01


class Reduction(NamedTuple):
    """An equation whose solution u gives the price `offset + factor * u(today)`.

    Attributes
    ----------
    problem : callable
        `problem(coordinates, taus)` puts the equation on a grid.
    low, high, foci
        The range of the coordinates, and where they should be finest.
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
    low: float
    high: float
    foci: list[Focus]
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
        coordinates = focused_grid(self.low, self.high, steps, self.foci)
        return self.problem(coordinates, time_levels(self.breaks, counts, spacing))

    def smooth_part(self, nodes: Vector) -> slice:
        """The nodes that no corner parts from `today`."""
        if not self.corners:
            return slice(None)
        below = [corner for corner in self.corners if corner <= self.today]
        above = [corner for corner in self.corners if corner > self.today]
        start = np.searchsorted(nodes, max(below, default=-math.inf))
        return slice(start, np.searchsorted(nodes, min(above, default=math.inf)) + 1)

    def read(self, nodes: Vector, values: Vector, points: Vector) -> Vector:
        """The prices at `points` near `today`, by cubics that cross no corner."""
        part = self.smooth_part(nodes)
        nodes, values = nodes[part], values[part]
        points = np.minimum(np.maximum(points, nodes[0]), nodes[-1])
        found = local_polynomial(nodes, values, points, min(len(nodes), 4))
        return self.offset + self.factor * found


def tail_exponent(trade: Trade, tol: float) -> float:
    """The x for which paths with a chance below e^-x are too few to matter to `tol`."""
    # A lookback has about σ²T tries at its edge, and has about as much at stake there.
    tries = 1 + trade.deviation**2 / 2
    stake = max(trade.scale / tol, 10) * trade.magnification * tries**2
    return math.log(stake / EDGES_SHARE)


def spread_of(trade: Trade, tail: float, side: int = 1) -> float:
    """How far ln S strays from its forward to one `side`, with a chance of e^-tail."""
    if isinstance(model := trade.model, LocalVol):
        return model.reach(trade.expiry, tail, side, trade.spot, trade.carry)
    return min(math.sqrt(2 * tail) * trade.deviation + trade.deviation**2 / 2, tail)


def with_vol_jumps(trade: Trade, tail: float) -> Trade:
    """Under a local vol, the trade with the spots at which that jumps."""
    return replace(
        trade,
        model=trade.model.surveyed_in_spot(trade.spot, trade.carry, trade.expiry, tail),
    )


def vol_jumps(trade: Trade) -> tuple[float, ...]:
    """The spots at which gamma jumps with the vol, and which so need a node."""
    return trade.model.discontinuities


def layer_width(trade: Trade) -> float:
    """The width in ln S of the layer beside a boundary that is always watched."""
    width = min(trade.deviation, 1.0)
    variance_rate = trade.deviation**2 / trade.expiry
    return min(width, variance_rate / abs(trade.carry)) if trade.carry else width


def breaks_of(trade: Trade) -> list[float]:
    """The times to expiry of the contract's dates, and of today."""
    return sorted({trade.expiry - date.time for date in trade.dates} | {trade.expiry})
