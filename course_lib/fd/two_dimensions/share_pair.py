"""Options on two shares, on a plane.

One fixed grid is in the two share prices, as the textbook has it. A run to a tolerance
is in two independent Brownian motions. The equation is then the heat equation, and no
correlation, not even ±1, and no drift can spoil its differences.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import cast

import numpy as np

from course_lib.checks import Vector
from course_lib.contracts.payoffs import BasketPayoff
from course_lib.fd.core.grids import Axis, Focus, breaks_of, short_at_start, time_levels
from course_lib.fd.core.variables import by_period
from course_lib.fd.two_dimensions.march import Layout, Plane
from course_lib.models.lognormal_shares import LognormalShares
from course_lib.models.model import PlaneEquation
from course_lib.numerics.factors import cholesky
from course_lib.trade.trade import Trade

# A fixed grid reaches this many deviations from the spots.
_FIXED_REACH = 4.5
# The unit of a run's grids: its gap in the stretched coordinate, and its time steps.
_FIRST_GAP, _FIRST_STEPS = 0.48, 2


def cell_maximum(a: Vector, b: Vector | float) -> Vector:
    """The larger of two tables, with the kink between them averaged over each cell.

    The error then does not depend on where in a cell the kink falls.
    """
    gap, larger = a - b, np.maximum(a, b)
    across, along = np.abs(np.gradient(gap))
    cut = np.abs(gap) < (across + along) / 2
    wide = np.maximum(across, along)[cut]
    narrow = np.maximum(np.minimum(across, along)[cut], 1e-6 * wide)
    # The mean over a cell of the part of a plane that has crossed zero.
    depth = np.maximum((1 + narrow / wide) / 2 - np.abs(gap[cut]) / wide, 0)
    cubes = depth**3 - np.maximum(depth - narrow / wide, 0) ** 3
    larger[cut] += wide * cubes * (wide / narrow) / 6
    return larger


def gain_of(trade: Trade, spots: Vector) -> Vector:
    """What exercise pays, or costs, given a table of spots for each share."""
    payoff = cast(BasketPayoff, trade.payoff)
    holdings = payoff.weights[:, None, None] * spots
    level = holdings.sum(axis=0)
    if payoff.on != "sum":
        side = 1 if payoff.on == "max" else -1
        level = side * cell_maximum(side * holdings[0], side * holdings[1])
    return np.asarray(payoff.sign * (level - payoff.strike))


def _plane(
    trade: Trade,
    x: Vector,
    y: Vector,
    counts: Sequence[int],
    equation: Callable[[float], PlaneEquation],
    spots_at: Callable[[float], Vector],
) -> Plane:
    def exercise(time: float, values: Vector) -> Vector:
        return cell_maximum(values, gain_of(trade, spots_at(time)))

    # Short steps after each date damp its kink.
    taus = time_levels(breaks_of(trade), counts, short_at_start)
    exercises = {
        int(taus.searchsorted(trade.expiry - date.time)): partial(exercise, date.time)
        for date in trade.dates[:-1]
        if date.exercise_after and date.time
    }
    initial = exercise(trade.expiry, np.zeros((len(x), len(y))))
    return Plane(x, y, taus, by_period(equation, trade), initial, jumps=exercises)


def in_share_prices(trade: Trade) -> Layout:
    """The textbook's plane, finest at today's spots."""
    deviations = trade.model.vol_today(trade.spot) * math.sqrt(trade.expiry)
    drifts = trade.log_growth(trade.expiry) - deviations**2 / 2
    reaches = np.maximum(_FIXED_REACH * deviations + np.abs(drifts), 1e-3)
    across, along = (Axis(-reach, reach, [Focus(0.0, reach / 3)]) for reach in reaches)

    def plane(gaps: int, other_gaps: int, counts: Sequence[int]) -> Plane:
        x = trade.spot[0] * np.exp(across.nodes(gaps))
        y = trade.spot[1] * np.exp(along.nodes(other_gaps))
        spots = np.array(np.meshgrid(x, y, indexing="ij"))

        def equation(tau: float) -> PlaneEquation:
            time = trade.expiry - tau
            return trade.model.plane_equation(
                x, y, trade.rates.at(time), trade.carry_at(time)
            )

        return _plane(trade, x, y, counts, equation, lambda _: spots)

    return Layout(plane, tuple(trade.spot))


def in_brownian_motions(trade: Trade, tail: float) -> Layout:
    """A plane that leaves out a chance of e^-tail."""
    model = cast(LognormalShares, trade.model)
    A, root = model.vols[:, None] * cholesky(model.correlation), math.sqrt(trade.expiry)
    soon = next(date.time for date in trade.dates if date.exercise_after)
    reach = root * (math.sqrt(2 * tail) + trade.deviation)
    axis = Axis(-reach, reach, [Focus(0.0, 2 * (soon * trade.expiry) ** 0.25)])

    def equation(tau: float) -> PlaneEquation:
        return PlaneEquation(0.5, 0.0, 0.5, discount=trade.rates.at(trade.expiry - tau))

    def plane(gaps: int, _: int, counts: Sequence[int]) -> Plane:
        x = axis.nodes(gaps)
        moved = np.exp(np.tensordot(A, np.meshgrid(x, x, indexing="ij"), 1))

        def spots_at(time: float) -> Vector:
            medians = trade.forward(time) * np.exp(-(model.vols**2) * time / 2)
            return np.asarray(medians[:, None, None] * moved)

        return _plane(trade, x, x, counts, equation, spots_at)

    gaps = math.ceil(axis.length / _FIRST_GAP)
    return Layout(plane, (0.0, 0.0), (gaps, gaps), _FIRST_STEPS)
