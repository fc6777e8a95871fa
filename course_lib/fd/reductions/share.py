"""A trade on the share price alone, with any payoff and any events, on a line."""

import math
from functools import partial
from typing import Any, Literal

import numpy as np

from course_lib.checks import Vector
from course_lib.contracts.events import Event
from course_lib.fd.core.grids import breaks_of
from course_lib.fd.core.problem import Boundary, Problem
from course_lib.fd.core.smoothing import (
    Smoother,
    node_values,
)
from course_lib.fd.core.variables import Variables, share_variables
from course_lib.fd.events import (
    Interpolator,
    events_by_level,
    exercise_value,
    far_value,
    prices_before,
)
from course_lib.fd.reductions.jumps import jump_cost, with_jumps
from course_lib.fd.reductions.reduction import Reduction
from course_lib.fd.share_axis import (
    pinned_spots,
    share_axis,
    share_nodes,
    smoother_for,
    travel_of,
)
from course_lib.numerics.interpolation import local_polynomial
from course_lib.trade.trade import Trade

_ENDS = np.array([[0], [-1]])


def share_problem(
    trade: Trade,
    variables: Variables,
    taus: Vector,
    smoother: Smoother,
    interpolator: Interpolator = local_polynomial,
) -> Problem:
    """The trade in `variables`, on time levels `taus` that include all its dates."""

    def cross(events: tuple[Event, ...], tau: float, values: Vector) -> Vector:
        spots, unit = variables.spots_at(tau), variables.unit_at(tau)
        # Nothing diffuses after today's level, so smoothing would only add an error.
        how = smoother if tau < trade.expiry else node_values, interpolator
        return prices_before(events, trade.payoff, spots, values * unit, *how) / unit

    crossings = {
        level: partial(cross, events, taus[level])
        for level, events in events_by_level(trade, taus).items()
    }
    initial = crossings.pop(0)(np.zeros(len(variables.nodes)))

    def floor(tau: Vector) -> Vector:
        paid = exercise_value(trade.payoff, variables.spots_at(tau))
        return paid / variables.unit_at(tau)

    # Both edges cost hardly more than one, and the march asks for each in turn.
    known: dict[bytes, Vector] = {}

    def edge(end: int, taus: Vector) -> Any:
        if (times := np.asarray(taus, float).tobytes()) not in known:
            prices = far_value(trade, spots := variables.spots_at(taus, _ENDS), taus)
            if trade.barrier and trade.is_american:
                prices = np.maximum(prices, trade.payoff(spots))  # just before the hit
            known[times] = prices / variables.unit_at(taus, _ENDS)
        return known[times][end]

    problem = Problem(
        variables.nodes,
        taus,
        variables.equation,
        initial,
        Boundary(partial(edge, 0)),
        Boundary(partial(edge, 1)),
        floor if trade.is_american else None,
        _exercise_end(trade),
        crossings,
        variables,
    )
    return with_jumps(problem, trade)


def _exercise_end(trade: Trade) -> Literal["lower", "upper"] | None:
    """The end that the exercise region reaches, if it is sure to be of that shape.

    A negative yield can make waiting pay again deep in the money.
    """
    direction = trade.payoff.direction
    for start in (0.0, *trade.knots):
        rate, q = trade.rates.at(start), trade.yields.at(start)
        band = q < rate < 0 if direction < 0 else rate < q < 0
        if not direction or band or (q < 0 and trade.dividends):
            return None
    return "lower" if direction < 0 else "upper"


def share_reduction(trade: Trade, tail: float, moving: bool) -> Reduction:
    """A grid in ln(S / spot) that rides along with the forward if `moving`."""
    today = trade.spot * math.exp(travel_of(trade, moving))
    return Reduction(
        partial(problem_on_cells, trade, moving),
        share_axis(trade, tail, moving),
        breaks_of(trade),
        today,
        corners=pinned_spots(trade),
        cost=jump_cost(trade),
    )


def problem_on_cells(
    trade: Trade, moving: bool, faces: Vector, taus: Vector
) -> Problem:
    """The trade with a node in the middle of each cell, between `faces` in ln(S/spot).

    Halving the cells then moves every node. An exercise boundary that stood beside a
    node common to all the grids would look the same to each, and they would agree and
    all be wrong. A barrier, though, needs its node on the outermost face.
    """
    places = faces if trade.barrier else (faces[1:] + faces[:-1]) / 2
    variables = share_variables(share_nodes(trade, places, moving), trade, moving)
    return share_problem(trade, variables, taus, smoother_for(trade))
