"""Steps that see between the nodes, so that a payoff's breakpoint may fall anywhere."""

import math
from collections.abc import Callable

import numpy as np

from course_lib.analytic.black_scholes import black_scholes
from course_lib.checks import Vector
from course_lib.compiler import compiled
from course_lib.contracts.payoffs import CallOrPut
from course_lib.trade.trade import Trade
from course_lib.trees.induction import band, ladder, log_spot
from course_lib.trees.stages import Stage

ValueFunction = Callable[[Vector], Vector]

# Points this many times closer than the nodes leave 1/64 of a kink's error.
_POINTS_PER_GAP = 8
_DEVIATIONS = 7
_GAUSS_POINTS = 0.5 + np.array([-0.5, 0.5]) / math.sqrt(3)


@compiled
def _black_scholes_step(
    sign: float, spots: Vector, inputs: tuple[float, float, float, float, float]
) -> Vector:
    """A call or put just before expiry, by the formula (Broadie and Detemple)."""
    values = np.empty(len(spots))
    for j in range(len(spots)):
        values[j] = black_scholes(sign, spots[j], *inputs)
    return values


def smoothed_step(
    stage: Stage, level: int, spots: Vector, on_date: ValueFunction, trade: Trade
) -> Vector:
    """The values of holding on from the `spots` of a level to the date.

    Where there is no formula, they are averages over the normal density.
    """
    (steps, dt, date), mesh, _ = stage
    wait = (steps - level) * dt
    plain_expiry = date.time == trade.expiry and not date.has_dividend
    if plain_expiry and isinstance(trade.payoff, CallOrPut):
        inputs = trade.strike, wait, trade.rate, trade.dividend_yield, trade.vol
        return _black_scholes_step(trade.sign, spots, inputs)
    drift, move = map(float, trade.model.log_step(wait, trade.carry))
    cuts = max(_POINTS_PER_GAP, math.ceil(mesh.spacing / min(move, 1.0)))
    gap = mesh.spacing / cuts
    side = math.ceil((_DEVIATIONS + move) * move / gap)
    lowest = log_spot(mesh, level, band(mesh, level, level)[0]) + drift - side * gap
    points = ladder(lowest, gap, (len(spots) - 1) * cuts + 2 * side + 1)
    values = on_date(points)
    # Holding on hides the kink of a call or put, which is never exercised there.
    if date.time == trade.expiry or not trade.payoff.direction:
        rough = trade.payoff.breakpoints
        before_drop = [date.dividend.before(point) for point in rough]
        places = (np.log(np.union1d(rough, before_drop)) - lowest) / gap
        for i in np.unique(np.floor([places, places + 1])):
            if 0 <= i < len(points):
                offsets, weights = _hat_rule(places - i)
                values[int(i)] = (
                    on_date(points[int(i)] * np.exp(gap * offsets)) @ weights
                )
    density = np.exp(-0.5 * (np.arange(-side, side + 1) * gap / move) ** 2)
    weights = density * trade.discount(wait) / density.sum()
    return np.correlate(values, weights)[::cuts]


def _hat_rule(cuts: Vector) -> tuple[Vector, Vector]:
    """Gauss points and weights for a mean under the hat 1 - |x|, split at `cuts`.

    If the two points beside a breakpoint take this mean, its error no longer
    depends on where between them it falls, and extrapolation can remove it.
    """
    edges = np.union1d([-1, 0, 1], cuts.clip(-1, 1))
    widths = np.diff(edges)
    offsets = (edges[:-1, None] + np.outer(widths, _GAUSS_POINTS)).ravel()
    return offsets, (1 - abs(offsets)) * widths.repeat(2) / 2
