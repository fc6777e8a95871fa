"""How far a grid must reach along the share price, and where it should be fine.

The axis is ln(S / spot). If the nodes are `moving`, they ride along with the forward
and it is ln(S / F). A line and a plane lay it out alike.
"""

import math

import numpy as np

from course_lib.checks import Vector
from course_lib.contracts.events import KnockOut
from course_lib.errors import InputError
from course_lib.fd.core.grids import Axis, Focus, with_nodes_at
from course_lib.fd.core.smoothing import (
    Smoother,
    cell_averages,
    cubic_averages,
    node_values,
)
from course_lib.trade.calendar import Date, find
from course_lib.trade.trade import Trade

# The part of a tolerance that is left to the edges of the grid.
EDGES_SHARE = 0.01
# With this many jumps expected, next to no path is without one, and the price is as
# smooth as their sum makes it.
MANY_JUMPS = 5.0
# The widest range of ln S that leaves room in a float for the coefficients.
_WIDEST = 100.0


def tail_exponent(trade: Trade, tol: float) -> float:
    """The x for which paths with a chance below e^-x are too few to matter to `tol`."""
    # A lookback has about σ²T tries at its edge, and has about as much at stake there.
    tries = 1 + trade.deviation**2 / 2
    stake = max(trade.scale / tol, 10) * trade.magnification * tries**2
    return math.log(stake / EDGES_SHARE)


def share_axis(trade: Trade, tail: float, moving: bool) -> Axis:
    """An axis that leaves out a chance of e^-tail, and ends on any barrier in it."""
    low, high = _range(trade, tail, moving)
    if barrier := trade.barrier:
        low = max(low, math.log(max(barrier.low / trade.spot, 1e-300)))
        high = min(high, math.log(barrier.high / trade.spot))
    foci = _payoff_foci(trade, moving, low)
    foci += [
        focus for focus in _barrier_foci(trade, moving) if low <= focus.centre <= high
    ]
    return Axis(low, high, foci)


def check_mean(trade: Trade) -> None:
    """Refuse a payoff that grows too fast for the model to give it a mean."""
    powers = np.array(trade.payoff.powers)
    if not (finite := trade.model.has_moment(powers, trade.expiry)).all():
        raise InputError(
            f"the payoff grows as S**{powers[finite.argmin()]:.3g}, which has no "
            f"finite mean under {trade.model}"
        )


def share_nodes(trade: Trade, places: Vector, moving: bool) -> Vector:
    """The share prices at expiry for these places, with nodes where some must be."""
    nodes = trade.spot * np.exp(places + travel_of(trade, moving))
    for level in trade.barrier.levels if trade.barrier else ():
        nodes[abs(nodes - level) < 1e-14 * level] = level
    pinned = pinned_spots(trade)
    return with_nodes_at(pinned, nodes) if pinned else nodes


def travel_of(trade: Trade, moving: bool, time: float | None = None) -> float:
    """How far the nodes have moved in ln S by `time`, or by the expiry."""
    end = trade.expiry if time is None else time
    return float(trade.between_jumps().log_growth(end)) if moving else 0.0


def node_motions(trade: Trade, central: bool = True) -> list[bool]:
    """The values of `moving` that are worth trying, the likelier first."""
    diffusing = trade.between_jumps()
    is_pinned = trade.barrier or pinned_spots(trade)
    # Many jumps undo their compensator's drift, so there is nothing to follow.
    if is_pinned or not fastest_carry(diffusing) or expected_jumps(trade) >= MANY_JUMPS:
        return [False]
    # A drift away from the exercise region leaves a thin layer that stays beside it.
    layer_stays = (
        trade.is_american and trade.payoff.direction * diffusing.mean_carry <= 0
    )
    # On still nodes, a stepwise vol is asked for once a period and not once a step.
    stays = layer_stays or not central or diffusing.model.is_stepwise
    return [False, True] if stays else [True, False]


def pinned_spots(trade: Trade) -> tuple[float, ...]:
    """Where the price keeps a kink, or gamma a step, so that a node must stay there."""
    return _corners(trade) + trade.model.without_jumps().discontinuities


def smoother_for(trade: Trade) -> Smoother:
    """A cubic's weights would put some values below an American's floor."""
    if _corners(trade):
        return node_values
    return cell_averages if trade.is_american else cubic_averages


def layer_width(trade: Trade) -> float:
    """The width in ln S of the layer beside a boundary that is always watched."""
    width, carry = min(trade.deviation, 1.0), fastest_carry(trade)
    return min(width, trade.deviation**2 / trade.expiry / carry) if carry else width


def fastest_carry(trade: Trade) -> float:
    """The largest size that r - q takes."""
    return float(max(abs(trade.carry_at(start)) for start in (0.0, *trade.knots)))


def expected_jumps(trade: Trade) -> float:
    """The mean number of jumps before expiry."""
    return trade.model.jumps.intensity * trade.expiry if trade.model.jumps else 0.0


def _corners(trade: Trade) -> tuple[float, ...]:
    """Unless the payoff is convex, an exercise boundary can stick at any breakpoint."""
    sticks = trade.is_american and not trade.payoff.direction
    return trade.payoff.breakpoints if sticks else ()


def _path(trade: Trade, moving: bool, start: float) -> list[float]:
    """S / spot on the grid, around each date, for a share with no vol from `start`."""
    levels, drifted = [start], 0.0
    for date in trade.dates:
        travel, drop = travel_of(trade, moving, date.time), date.dividend
        before = levels[-1] * math.exp(trade.log_growth(date.time) - travel - drifted)
        cash = drop.cash * math.exp(-travel) / trade.spot
        levels += [before, max(before * drop.keep - cash, 0.0)]
        drifted = trade.log_growth(date.time) - travel
    return levels


def _range(trade: Trade, tail: float, moving: bool) -> tuple[float, float]:
    """The places beyond which the boundary values cannot matter."""
    # A convex payoff's far value is wrong only on paths that come back, which weighs
    # them as √S does. However large the vol, a martingale rises by a factor of e^x with
    # a chance below e^-x.
    if not (convex := trade.payoff.direction):
        check_mean(trade)
    (falls, rises), widest = (
        ((0.5, 0.5), tail) if convex else (trade.payoff.powers, _WIDEST)
    )
    down = min(trade.reach(tail, -1, falls), widest)
    up = min(trade.reach(tail, 1, rises), widest)
    drift = trade.log_growth(trade.expiry) - travel_of(trade, moving)
    nothing = math.exp(min(drift, 0) - max(tail, down))
    lowest = min(_path(trade, moving, math.exp(-down)))
    highest = max(_path(trade, moving, math.exp(up)))
    return math.log(max(lowest, nothing)), math.log(highest)


def _payoff_foci(trade: Trade, moving: bool, low: float) -> list[Focus]:
    """The grid is finest between the spot and the nearest breakpoint."""
    travel, jumps = travel_of(trade, moving), expected_jumps(trade)
    points = trade.payoff.breakpoints or (trade.spot,)
    strike = min((math.log(point / trade.spot) - travel for point in points), key=abs)
    # Unless there are many jumps, the paths with none leave the sharpest bends.
    diffusing = trade.between_jumps()
    foci = _diffusion_foci(
        diffusing if jumps < MANY_JUMPS else trade, moving, low, strike
    )
    if jumps and all(abs(strike - centre) >= 4 * width for centre, width in foci):
        foci.append(Focus(strike, max(diffusing.deviation, abs(strike) / 8)))
    return foci


def _diffusion_foci(
    trade: Trade, moving: bool, low: float, strike: float
) -> list[Focus]:
    spread = min(trade.deviation, 1.5)
    drifts_away = not moving and trade.payoff.direction * trade.mean_carry < 0
    if trade.is_american and drifts_away and not trade.dividends:
        spread = min(spread, 2 * layer_width(trade))
        return [Focus(min(max(strike, -spread), spread) / 2, spread / 2)]
    end = math.log(max(_path(trade, moving, 1.0)[-1], math.exp(max(low, -3.0))))
    nearest = min(max(strike, min(end, 0) - 2 * spread), max(end, 0) + 2 * spread)
    foci = [Focus(nearest / 2, max(spread, abs(nearest)) / 2)]
    # A narrow spike in an American's payoff stays in its price.
    if len(_corners(trade)) > 1:
        corners = np.log(np.array(_corners(trade)) / trade.spot)
        first, second = corners[np.argsort(np.abs(corners - strike))[:2]]
        if (gap := abs(second - first)) < foci[0].width / 2:
            foci.append(Focus(first, max(gap, 1e-6 * spread)))
    # A date that is close at hand leaves a sharp bend in today's prices.
    soon = next(d.time for d in trade.dates if d.exercise_after or _has_step(trade, d))
    if (bend := trade.model.deviation(soon, trade.spot)) < foci[0].width / 4:
        foci.append(Focus(0.0, max(bend, 1e-6 * spread)))
    return foci


def _has_step(trade: Trade, date: Date) -> bool:
    """Whether a barrier makes a step in the price on this date."""
    return date.has_dividend if trade.barrier else bool(find(KnockOut, date.events))


def _barrier_foci(trade: Trade, moving: bool) -> list[Focus]:
    """A layer beside each barrier. That of one date spreads only until the next."""
    diffusing, travel = trade.between_jumps(), travel_of(trade, moving)
    watched = [event for event in trade.events if isinstance(event, KnockOut)]
    levels = {level for event in watched for level in event.levels}
    width = (
        min(diffusing.deviation / math.sqrt(len(watched) or 1), 1.0) + abs(travel) / 2
    )
    width = layer_width(diffusing) if trade.barrier else width
    return [
        Focus(math.log(level / trade.spot) - travel / 2, width)
        for level in sorted(levels)
    ]
