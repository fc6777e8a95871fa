"""What jumps of the share add to a problem: λ(E[V(S·exp(Y))] - V), and a drift."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from course_lib.checks import Vector
from course_lib.errors import InputError, UnsupportedError
from course_lib.fd.core.grids import Focus
from course_lib.fd.core.jump_integral import JumpIntegral
from course_lib.fd.core.problem import Problem
from course_lib.models.jump_diffusion import JumpDiffusion
from course_lib.numerics.trade import between_jumps
from course_lib.trade.trade import Trade

# With this many jumps expected, next to no path is without one, and the price is as
# smooth as their sum makes it.
MANY_JUMPS = 5.0
# The integral is of fourth order and counts once for each jump expected. With one jump,
# its even grid may be this many times coarser than the finest gap between the nodes.
_COARSER = 5.0
_MOST_POINTS_PER_NODE = 16
# A node costs about this many times as much on each step as it does with no jumps.
_COST = 30.0


def expected_jumps(trade: Trade) -> float:
    """The mean number of jumps before expiry."""
    model = trade.model
    return (
        model.jumps.intensity * trade.expiry if isinstance(model, JumpDiffusion) else 0
    )


def with_jumps(
    problem: Problem, trade: Trade, far_value: Callable[[Vector, Vector], Vector]
) -> Problem:
    """Add the jumps to a problem whose equation is the one that holds between them.

    Past each end of the grid, the integral takes the price to be linear in S, through
    `far_value(spots, taus)` at that end and at a spot half or twice as large.
    """
    model, variables, equation = trade.model, problem.frame, problem.equation
    if not isinstance(model, JumpDiffusion):
        return problem
    assert variables is not None and not callable(equation)
    # A share at zero stays there, and the boundary condition gives its price.
    first, intensity = int(problem.nodes[0] == 0), model.jumps.intensity
    spots = problem.nodes[first:]
    tilt = _tilt(trade, model, spots, problem.initial[first:])
    integral = JumpIntegral(model.jumps, spots, _even_points(trade, spots), tilt)
    ends = np.array([spots[0] / 2, spots[0], spots[-1], 2 * spots[-1]])[:, None]

    def lines_at(taus: Vector) -> Vector:
        prices = far_value(ends * np.exp(-variables.speed * taus), taus)
        values = prices / variables.unit_at(taus, 0)
        slopes = (values[1::2] - values[::2]) / (ends[1::2] - ends[::2])
        levels = values[1:3] - slopes * ends[1:3]
        return np.column_stack([levels[0], slopes[0], levels[1], slopes[1]])

    lines = dict(zip(problem.taus.tolist(), lines_at(problem.taus), strict=True))

    def source(tau: float, values: Vector) -> Vector:
        outside = lines[tau] if tau in lines else lines_at(np.array([tau]))[0]
        mean = integral(values[first:], outside)
        return intensity * (np.append(values[0], mean) if first else mean)

    leaving = equation._replace(discount=equation.discount + intensity)
    return replace(problem, equation=leaving, source=source)


def _even_points(trade: Trade, spots: Vector) -> int:
    gaps = np.diff(np.log(spots))
    wanted = gaps.sum() / gaps.min() * expected_jumps(trade) ** 0.25 / _COARSER
    return int(np.clip(wanted, len(spots), _MOST_POINTS_PER_NODE * len(spots)))


def _tilt(trade: Trade, model: JumpDiffusion, spots: Vector, paid: Vector) -> float:
    """The power of S by which to divide the prices so as to keep them bounded."""
    powers = np.linspace(*trade.payoff.powers, 3)
    if not (finite := model.has_moment(powers, trade.expiry)).all():
        raise InputError(
            f"the payoff grows as S**{powers[finite.argmin()]:.3g}, which has no "
            f"finite mean under {model.jumps}"
        )
    relative = spots / (trade.spot or spots[0])
    return float(min(powers, key=lambda power: np.abs(paid / relative**power).max()))


def jump_foci(trade: Trade, speed: float, foci: list[Focus]) -> list[Focus]:
    """Also a focus on the nearest breakpoint, if only a jump can get there."""
    spread = between_jumps(trade).deviation
    if spread < 1e-6:
        raise UnsupportedError(
            "with jumps and no vol the price keeps its kinks, and no grid can vouch "
            "for a tolerance; give a vol above 0, or the grid's size"
        )
    points = np.log(np.array(trade.payoff.breakpoints or [trade.spot]) / trade.spot)
    strike = float(min(points - speed * trade.expiry, key=abs))
    if any(abs(strike - centre) < 4 * width for centre, width in foci):
        return foci
    return [*foci, Focus(strike, max(spread, abs(strike) / 8))]


def jump_cost(trade: Trade) -> float:
    """How many times dearer jumps make a step. Many of them take more passes."""
    count = expected_jumps(trade)
    return _COST * math.sqrt(1 + count / MANY_JUMPS) if count else 1.0
