"""Barrier options. A knock-in is what a knock-out leaves of the plain option."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from course_lib.checks import Vector
from course_lib.contracts.barriers import Barrier
from course_lib.fd.contracts.reduction import (
    Reduction,
    breaks_of,
    layer_width,
    spread_of,
    vol_jumps,
)
from course_lib.fd.contracts.vanilla import far_value, vanilla_reduction
from course_lib.fd.core.grids import Focus, with_nodes_at
from course_lib.fd.core.problem import Boundary, Problem
from course_lib.fd.core.smoothing import cubic, cubic_averages
from course_lib.fd.core.variables import Variables, share_variables
from course_lib.trade.trade import Trade


def barrier_reduction(
    option: Barrier, trade: Trade, tail: float, moving: bool
) -> Reduction:
    """The option's equation, or a knock-in's less that of the plain option.

    Only a barrier that has dates can use `moving` nodes.
    """
    at_hit, at_expiry = (option.rebate, 0.0) if option.is_out else (0.0, option.rebate)
    if option.dates:
        knock_out = _watched_on_dates(option, trade, tail, moving, at_hit, at_expiry)
    else:
        knock_out = _always_watched(option, trade, tail, at_hit, at_expiry)
    return knock_out if option.is_out else knock_out._replace(factor=-1.0)


def _always_watched(
    option: Barrier, trade: Trade, tail: float, at_hit: float, at_expiry: float
) -> Reduction:
    """The barrier is an edge of the grid, which is in ln(S / spot)."""
    barrier, travel = math.log(option.barrier / trade.spot), trade.carry * trade.expiry
    low = min(travel, 0) - spread_of(trade, tail, -1)
    high = max(travel, 0) + spread_of(trade, tail)
    if option.is_down:
        low = max(low, barrier)
    else:
        high = min(high, barrier)

    corners = vol_jumps(trade)

    def edge(x: float) -> Boundary:
        """Follow the forward: it either reaches the barrier or is paid at expiry."""
        wait = (barrier - x) / (trade.carry or 1e-300)

        def value(taus: Vector) -> Vector:
            forwards = trade.spot * np.exp(x + trade.carry * taus)
            paid = np.exp(-trade.rate * taus) * (trade.payoff(forwards) - at_expiry)
            if not 0 <= wait <= trade.expiry:
                return paid
            return np.where(taus >= wait, at_hit * math.exp(-trade.rate * wait), paid)

        return Boundary(value)

    def problem(coordinates: Vector, taus: Vector) -> Problem:
        spots, lower, upper = trade.spot * np.exp(coordinates), edge(low), edge(high)
        spots = with_nodes_at(corners, spots) if corners else spots
        initial = cubic_averages(trade.payoff, spots, trade.payoff.kinks) - at_expiry
        initial[0], initial[-1] = lower.at(taus[:1])[0], upper.at(taus[:1])[0]
        equation = share_variables(spots, trade).equation
        return Problem(spots, taus, equation, initial, lower, upper)

    width = min(trade.deviation, 1.0) + abs(travel) / 2
    foci = [Focus(barrier, layer_width(trade)), Focus(travel / 2, width)]
    breaks = breaks_of(trade)
    return Reduction(problem, low, high, foci, breaks, trade.spot, corners=corners)


def _watched_on_dates(
    option: Barrier,
    trade: Trade,
    tail: float,
    moving: bool,
    at_hit: float,
    at_expiry: float,
) -> Reduction:
    """The plain option's grid, with the values past the barrier reset on each date."""
    plain, side = vanilla_reduction(trade, tail, moving), 1 if option.is_down else -1
    watched = trade.expiry - np.array(option.observations[::-1])

    def is_hit(spots: Vector) -> NDArray[np.bool_]:
        return side * spots <= side * option.barrier

    def knock(variables: Variables, tau: float, values: Vector) -> Vector:
        spots, rebate = variables.spots_at(tau), at_hit / variables.unit_at(tau, 0)

        def knocked(points: Vector) -> Vector:
            alive = values if points is spots else cubic(spots, values, points)
            return np.where(is_hit(points), rebate, alive)

        return cubic_averages(knocked, spots, [option.barrier])

    def edge(variables: Variables, end: int, taus: Vector) -> Vector:
        spots = variables.spots_at(taus, end)
        paid = far_value(trade, spots, taus) - at_expiry * np.exp(-trade.rate * taus)
        to_come = np.searchsorted(watched, taus)
        rebate = at_hit * np.exp(-trade.rate * (taus - watched[to_come - 1]))
        prices = np.where((to_come > 0) & is_hit(spots), rebate, paid)
        return prices / variables.unit_at(taus, end)

    def problem(faces: Vector, taus: Vector) -> Problem:
        whole = plain.problem(faces, taus)
        variables = whole.frame
        assert variables is not None
        levels = zip(np.searchsorted(taus, watched).tolist(), watched, strict=True)
        return replace(
            whole,
            initial=whole.initial - at_expiry,
            lower=Boundary(partial(edge, variables, 0)),
            upper=Boundary(partial(edge, variables, -1)),
            jumps={level: partial(knock, variables, tau) for level, tau in levels},
        )

    # Each date leaves a jump, which spreads only until the next one.
    travel = trade.carry * trade.expiry * moving
    spread = min(trade.deviation / math.sqrt(len(watched)), 1.0)
    barrier = math.log(option.barrier / trade.spot) - travel / 2
    focus = Focus(barrier, spread + abs(travel) / 2)
    return plain._replace(problem=problem, foci=[*plain.foci, focus])
