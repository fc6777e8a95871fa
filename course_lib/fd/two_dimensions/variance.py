"""A share whose variance is random, on a plane in the share price and the variance."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from course_lib.checks import Vector
from course_lib.contracts.events import Event
from course_lib.errors import ConvergenceError
from course_lib.fd.core.grids import (
    Axis,
    Focus,
    breaks_of,
    even,
    short_at_start,
    time_levels,
)
from course_lib.fd.core.variables import by_period
from course_lib.fd.events import events_by_level, exercise_value, prices_before
from course_lib.fd.share_axis import share_axis, share_nodes, smoother_for, travel_of
from course_lib.fd.two_dimensions.layout import Layout
from course_lib.fd.two_dimensions.march import Plane
from course_lib.models.model import PlaneEquation
from course_lib.numerics.refinement import Convergence
from course_lib.trade.trade import Trade

_NARROWEST_GAP = 1e-13
# The coarsest grid of a run: its gaps in each stretched coordinate, and the fewest of
# them; and its time steps.
_FIRST_GAPS, _FEWEST_GAPS, _FIRST_STEPS = (0.4, 0.45), (14, 6), 8

_REGULAR = Convergence(slowest=2.5, fastest=10, memory=3)
# Early exercise leaves an error like Δτ^1.5, which extrapolation does not cancel.
_EARLY_EXERCISE = Convergence(slowest=1.8, fastest=6, memory=3)
# Where the diffusion all but vanishes, at zero variance or across the line along which
# both shocks move, the payoff's kink is never quite smoothed.
_DEGENERATE = Convergence(slowest=1.6, fastest=6, memory=3)
_LEAST_FELLER_RATIO, _GREATEST_CORRELATION = 0.15, 0.95


def in_share_and_variance(trade: Trade, tail: float, may_move: bool = True) -> Layout:
    """A plane that leaves out a chance of e^-tail.

    Nodes that move with the forward see no drift, which at zero variance has no
    diffusion to tame it. But an exercise boundary or a barrier stays put, and so must
    the nodes beside it.
    """
    moving, expiry = may_move and not trade.always, trade.expiry
    model: Any = trade.model
    axes = share_axis(trade, tail, moving), _vol_axis(trade, model, tail)
    travel = travel_of(trade, moving)

    def plane(gaps: int, variance_gaps: int, counts: Sequence[int]) -> Plane:
        x = share_nodes(trade, axes[0].nodes(gaps), moving)
        v = axes[1].nodes(variance_gaps) ** 2
        if not (np.diff(x) > _NARROWEST_GAP * x[1:]).all():
            raise ConvergenceError(
                f"under {model} the share moves too little for a grid to follow: "
                "its nodes would differ only by rounding"
            )
        # Early exercise errs most on the longest step, so even steps suit it best.
        taus = time_levels(
            breaks_of(trade), counts, even if trade.is_american else short_at_start
        )

        def equation(tau: float) -> PlaneEquation:
            carry = 0.0 if moving else trade.carry_at(expiry - tau)
            return trade.model.plane_equation(x, v, trade.rates.at(expiry - tau), carry)

        def cross(events: Sequence[Event], tau: float, values: Vector) -> Vector:
            spots = x * math.exp(travel_of(trade, moving, expiry - tau) - travel)
            before = partial(
                prices_before, events, trade.payoff, spots, smoother=smoother_for(trade)
            )
            return np.transpose(
                [before(line) for line in np.ascontiguousarray(values.T)]
            )

        crossings = {
            level: partial(cross, events, taus[level])
            for level, events in events_by_level(trade, taus).items()
            if events
        }
        initial = np.tile(crossings.pop(0)(np.zeros((len(x), 1))), len(v))
        floor = exercise_value(trade.payoff, x)[:, None] if trade.is_american else None
        held = trade.barrier.is_hit(x)[:, None] if trade.barrier else False
        return Plane(
            x, v, taus, by_period(equation, trade), initial, floor, crossings, held
        )

    sizes = zip(axes, _FIRST_GAPS, _FEWEST_GAPS, strict=True)
    shares, variances = (max(math.ceil(a.length / gap), n) for a, gap, n in sizes)
    steps = _FIRST_STEPS * 3 // 2 if trade.is_american else _FIRST_STEPS
    today = trade.spot * math.exp(travel), model.v0
    return Layout(plane, today, (shares, variances), steps, _rate(trade, model))


def _rate(trade: Trade, model: Any) -> Convergence:
    near_zero = 2 * model.kappa * model.theta < _LEAST_FELLER_RATIO * model.xi**2
    if near_zero or abs(model.rho) > _GREATEST_CORRELATION:
        return _DEGENERATE
    return _EARLY_EXERCISE if trade.is_american else _REGULAR


def _vol_axis(trade: Trade, model: Any, tail: float) -> Axis:
    """An axis for √v. Even gaps in √v are second-order small in v beside v = 0.

    The first-order difference on that edge then does no harm.
    """
    # Weighted by a payoff that grows as S**power, the variance reverts more slowly.
    powers = (0.0,) if trade.payoff.direction else trade.payoff.powers
    kappa = model.kappa - max(power * model.rho * model.xi for power in (0, *powers))
    memory = trade.expiry
    if kappa:
        memory = math.expm1(min(-kappa * trade.expiry, 5.0)) / -kappa
    # √v is nearly normal, with a variance of ξ² memory / 4.
    spread = model.xi * math.sqrt(tail * memory / 2)
    # Above θ the drift points into the grid, so that the edge needs no condition.
    high = 1.25 * math.sqrt(max(model.v0, model.theta)) + spread
    typical = trade.deviation / math.sqrt(trade.expiry)
    return Axis(0.0, high, [Focus(0.0, typical)])
