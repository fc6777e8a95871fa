"""A share whose variance is random: a line of prices for each variance."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from course_lib.checks import Vector
from course_lib.contracts.events import KnockOut
from course_lib.errors import ConvergenceError
from course_lib.fd.core.grids import (
    Axis,
    Focus,
    breaks_of,
    short_at_both_ends,
    time_levels,
)
from course_lib.fd.core.variables import by_period, share_variables
from course_lib.fd.events import exercise_value
from course_lib.fd.reductions.share import share_problem
from course_lib.fd.share_axis import (
    expected_jumps,
    layer_width,
    pinned_spots,
    share_axis,
    share_nodes,
    smoother_for,
    travel_of,
)
from course_lib.fd.two_dimensions.march import Layout, Plane
from course_lib.models.model import PlaneEquation
from course_lib.trade.trade import Trade

_NARROWEST_GAP = 1e-13
# The unit of a run's grids: its gaps in each stretched coordinate, and the fewest of
# them; and its time steps, which with early exercise are fewer but multiply faster.
_FIRST_GAPS, _FEWEST_GAPS = (1.15, 1.0), (6, 3)
_FIRST_STEPS, _FIRST_AMERICAN_STEPS = 8, 3
# The widths of the foci at a kink and at a barrier, relative to the share's spread.
_AT_KINK, _AT_BARRIER = 0.2, 0.02


def in_share_and_variance(trade: Trade, tail: float, may_move: bool = True) -> Layout:
    """A plane that leaves out a chance of e^-tail.

    Nodes that move with the forward see no drift, which at zero variance has no
    diffusion to tame it. But an exercise boundary or a barrier stays put, and so must
    the nodes beside it.
    """
    moving, expiry = may_move and not trade.always, trade.expiry
    diffusing, leaving = trade.between_jumps(), expected_jumps(trade) / expiry
    powers = () if trade.payoff.direction else trade.payoff.powers
    variance, highest = diffusing.model.variance_range(expiry, tail, powers)
    # Even gaps in √v are second-order small in v beside v = 0, so that the first-order
    # difference on that edge does no harm.
    focus = Focus(math.sqrt(variance), diffusing.deviation / math.sqrt(expiry) / 2)
    axes = _sharper_axis(trade, tail, moving), Axis(0.0, math.sqrt(highest), [focus])

    def plane(gaps: int, variance_gaps: int, counts: Sequence[int]) -> Plane:
        x = share_nodes(trade, axes[0].nodes(gaps), moving)
        v = axes[1].nodes(variance_gaps) ** 2
        if not (np.diff(x) > _NARROWEST_GAP * x[1:]).all():
            raise ConvergenceError(
                f"under {trade.model} the share moves too little for a grid to follow: "
                "its nodes would differ only by rounding"
            )

        def equation(tau: float) -> PlaneEquation:
            carry = 0.0 if moving else diffusing.carry_at(expiry - tau)
            discount = trade.rates.at(expiry - tau) + leaving
            return diffusing.model.plane_equation(x, v, discount, carry)

        taus = time_levels(breaks_of(trade), counts, short_at_both_ends)
        in_money = share_variables(x, trade, moving)._replace(growth=None)
        line = share_problem(trade, in_money, taus, smoother_for(trade))
        return Plane(
            x,
            v,
            taus,
            by_period(equation, trade),
            np.tile(line.initial[:, None], len(v)),
            exercise_value(trade.payoff, x)[:, None] if trade.is_american else None,
            {level: partial(_by_column, cross) for level, cross in line.jumps.items()},
            trade.barrier.is_hit(x)[:, None] if trade.barrier else False,
            line.source,
            pinned_spots(trade),
        )

    sizes = zip(axes, _FIRST_GAPS, _FEWEST_GAPS, strict=True)
    shares, variances = (max(math.ceil(a.length / gap), n) for a, gap, n in sizes)
    steps = _FIRST_AMERICAN_STEPS if trade.is_american else _FIRST_STEPS
    today = trade.spot * math.exp(travel_of(trade, moving)), variance
    # The integral over jumps is explicit, so a step must not hold many.
    return Layout(plane, today, (shares, variances), max(steps, expected_jumps(trade)))


def _by_column(cross: Callable[[Vector], Vector], values: Vector) -> Vector:
    return np.transpose([cross(line) for line in np.ascontiguousarray(values.T)])


def _sharper_axis(trade: Trade, tail: float, moving: bool) -> Axis:
    """The line's axis, finer where the price stays rough while the variance is low.

    The spot is such a place, since an exercise boundary may lie just beside it.
    """
    low, high, foci = share_axis(trade, tail, moving)
    spread, travel = layer_width(trade.between_jumps()), travel_of(trade, moving)
    kinks = [math.log(at / trade.spot) - travel for at in trade.payoff.breakpoints]
    rough = [Focus(at, _AT_KINK * spread) for at in (0, min(kinks, key=abs, default=0))]
    barriers = (event for event in trade.events if isinstance(event, KnockOut))
    width = _AT_BARRIER * spread + abs(travel) / 8
    for level in sorted({level for barrier in barriers for level in barrier.levels}):
        rough.append(Focus(math.log(level / trade.spot) - travel / 2, width))
    return Axis(low, high, foci + [at for at in rough if low <= at.centre <= high])
