"""How far a grid must reach under Heston's model, and where it should be fine."""

import math
from typing import NamedTuple

import numpy as np

from course_lib.checks import Vector
from course_lib.errors import ConvergenceError
from course_lib.fd.contracts.reduction import layer_width
from course_lib.fd.core.grids import Focus, focused_grid, stretched
from course_lib.models.heston import Heston
from course_lib.trade.trade import Trade

# The powers among which Chernoff's bound is sought, beyond the payoff's own.
_EXTRA_POWERS = np.geomspace(1e-2, 1e8, 70)
# The square of a share price e^_WIDEST times the spot is still a float.
_WIDEST = 200.0


class Axis(NamedTuple):
    """A range of a coordinate, and the places in it where nodes should crowd."""

    low: float
    high: float
    foci: list[Focus]

    @property
    def length(self) -> float:
        """The range, in the coordinate in which the nodes are even."""
        first, last = stretched(np.array([self.low, self.high]), self.foci)
        return float(last - first) / math.sqrt(len(self.foci))

    def nodes(self, gaps: int) -> Vector:
        """Both ends, and a smooth grid between them."""
        return focused_grid(self.low, self.high, gaps, self.foci)


def vol_axis(trade: Trade, model: Heston, tail: float) -> Axis:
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


def share_axis(trade: Trade, model: Heston, tail: float, speed: float) -> Axis:
    """An axis for ln(S / spot), on which nodes move along at the rate `speed`."""
    travel = (trade.carry - speed) * trade.expiry
    kept = sum(math.log(drop.keep) for drop in trade.drops if drop.keep > 0)
    low = min(travel, 0) + kept - _reach(trade, model, tail, side=-1)
    high = max(travel, 0) + _reach(trade, model, tail, side=1)
    cash = sum(drop.cash for drop in trade.drops) / trade.spot
    if cash or any(drop.keep == 0 for drop in trade.drops):
        low = min(low, -tail)  # the share can be left with nothing
    travel += kept + math.log(max(1 - cash, 0.05))
    spread = min(trade.deviation, 1.5)
    points = trade.payoff.breakpoints or (trade.spot,)
    distances = (math.log(at / trade.spot) - speed * trade.expiry for at in points)
    strike = min(distances, key=abs)
    near = min(max(strike, min(travel, 0) - 3 * spread), max(travel, 0) + 3 * spread)
    # Where the variance is near zero the payoff's kink is hardly smoothed at all.
    width = max(spread, abs(near), abs(travel)) / 2
    foci = [Focus(near, width)]
    # A drift away from the exercise region leaves a thin layer beside it.
    drifts_away = trade.is_american and trade.payoff.direction * trade.carry < 0
    if drifts_away and (layer := layer_width(trade) / 4) < width / 3:
        foci.append(Focus(near, layer))
    # A date that is close at hand leaves a sharp bend in today's prices.
    soon = next(d.time for d in trade.dates if d.exercise_after or d.observed)
    if (bend := model.deviation(soon)) < width / 4:
        foci.append(Focus(0.0, max(bend, 1e-3 * spread)))
    return Axis(low, high, foci)


def _reach(trade: Trade, model: Heston, tail: float, side: int) -> float:
    """How far ln S can stray to one side and still matter, by Chernoff's bound.

    The tails are too fat for any fixed number of standard deviations to do.
    """
    growth = side * trade.payoff.powers[side > 0]
    # The edge is exact for a straight line, which leaves only a bounded part to miss.
    straight = growth <= (side > 0)
    own = (
        0.0
        if trade.payoff.direction or (trade.payoff.discontinuities and straight)
        else growth
    )
    powers = side * (max(own, side > 0) + np.append(0.0, _EXTRA_POWERS))
    powers = powers[side * powers > own]
    bounds = (model.log_moments(powers, [trade.expiry]) + tail) / (side * powers - own)
    # However wild, a martingale rises by a factor of e^x with a chance below e^-x.
    reach = float(bounds.min(initial=tail if straight else math.inf))
    if not reach < _WIDEST:
        raise ConvergenceError(
            f"this payoff grows as S**{side * growth:.3g}, whose mean under {model} is "
            "infinite, or rests on prices too extreme for any grid"
        )
    return reach
