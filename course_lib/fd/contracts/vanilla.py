"""Any payoff of the share price: European, American or Bermudan, with dividends."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, cast

import numpy as np

from course_lib.checks import Vector
from course_lib.contracts.payoffs import Payoff
from course_lib.fd.contracts.jumps import (
    MANY_JUMPS,
    expected_jumps,
    jump_cost,
    jump_foci,
    with_jumps,
)
from course_lib.fd.contracts.reduction import (
    Reduction,
    breaks_of,
    layer_width,
    spread_of,
    vol_jumps,
)
from course_lib.fd.core.grids import Focus, with_nodes_at
from course_lib.fd.core.problem import Boundary, Problem
from course_lib.fd.core.smoothing import (
    Function,
    Smoother,
    cell_averages,
    cubic,
    cubic_averages,
    larger_of,
    node_values,
)
from course_lib.fd.core.variables import Variables, share_variables
from course_lib.models.jump_diffusion import JumpDiffusion
from course_lib.models.local_vol import LocalVol
from course_lib.numerics.trade import between_jumps
from course_lib.trade.calendar import Date
from course_lib.trade.trade import Trade

Interpolator = Callable[[Vector, Vector, Vector], Vector]

_ENDS = np.array([[0], [-1]])
# A node that was put on a jump is within this fraction of it.
_ON_A_JUMP = 1e-11
# The widest range of ln S that leaves room in a float for the coefficients.
_WIDEST = 100.0


def vanilla_problem(
    trade: Trade,
    variables: Variables,
    taus: Vector,
    smoother: Smoother,
    interpolator: Interpolator,
) -> Problem:
    """The option in `variables`, on time levels `taus` that include all its dates."""
    dates: dict[int, list[Date]] = {}
    for date in reversed(trade.dates[:-1]):
        level = int(np.searchsorted(taus, trade.expiry - date.time))
        dates.setdefault(level, []).append(date)
    jumps = {
        level: Crossing(on_level, trade, variables, smoother, interpolator)
        for level, on_level in dates.items()
    }

    def edges(taus: Vector) -> Vector:
        spots, unit = variables.spots_at(taus, _ENDS), variables.unit_at(taus, _ENDS)
        return far_value(trade, spots, taus) / unit

    # Both edges cost hardly more than one, and the march asks for them at these times.
    later = taus[1:]
    known = edges(later)

    def edge(end: int) -> Boundary:
        return Boundary(
            lambda at: (known if np.array_equal(at, later) else edges(at))[end]
        )

    def floor(tau: Vector) -> Vector:
        paid = exercise_value(trade.payoff, variables.spots_at(tau))
        return paid / variables.unit_at(tau)

    # Nothing diffuses after today's level, so smoothing there would only add an error.
    paid = _at_expiry(trade, variables.spots, smoother if trade.expiry else node_values)
    problem = Problem(
        variables.nodes,
        taus,
        variables.equation,
        paid / variables.shape,
        edge(0),
        edge(-1),
        floor if trade.is_american else None,
        _exercise_end(trade),
        jumps,
        variables,
    )
    return with_jumps(problem, trade, partial(far_value, trade))


def exercise_value(payoff: Payoff, spots: Vector) -> Vector:
    """The payoff. On a jump it is the better side, which the share reaches at once."""
    if not payoff.discontinuities:
        return payoff(spots)
    below, above = payoff(spots * (1 - _ON_A_JUMP)), payoff(spots * (1 + _ON_A_JUMP))
    return np.maximum(below, above)


def _at_expiry(trade: Trade, spots: Vector, smoother: Smoother) -> Vector:
    """The payoff, as seen from before a dividend that falls on the expiry."""
    date, payoff = trade.dates[-1], trade.payoff

    def paid(spots: Vector) -> Vector:
        after = payoff(date.after(spots))
        return np.maximum(after, payoff(spots)) if date.exercise_before else after

    points = payoff.breakpoints + (0.0,) * (date.cash > 0)
    before_drop = [(point + date.cash) / date.keep for point in points]
    return smoother(paid, spots, [*before_drop, *points * date.exercise_before])


@dataclass(frozen=True)
class Crossing:
    """Back across the dates on one level: V(S, t⁻) = V(S - D, t⁺), or exercise."""

    dates: list[Date]
    trade: Trade
    variables: Variables
    smoother: Smoother
    interpolator: Interpolator

    def __call__(self, values: Vector) -> Vector:
        tau = self.trade.expiry - self.dates[0].time
        spots, unit = self.variables.spots_at(tau), self.variables.unit_at(tau)
        prices = values * unit
        smoother = self.smoother if tau < self.trade.expiry else node_values
        for date in self.dates:
            if date.has_dividend:
                after = cast(Function, date.after)
                dropped = smoother(after, spots, [date.cash / date.keep])
                # Below the grid the price is as good as linear; a cubic could fly off.
                slope = (prices[1] - prices[0]) / (spots[1] - spots[0])
                shortfall = np.maximum(spots[0] - dropped, 0.0)
                prices = self.interpolator(spots, prices, dropped + shortfall)
                prices -= slope * shortfall
            # An American's floor has seen to exercise after the drop.
            if date.exercise_before or date.exercise_after:
                prices = larger_of(partial(self._paid, date), prices, spots, smoother)
        return prices / unit

    def _paid(self, date: Date, spots: Vector) -> Vector:
        share = spots if date.exercise_before else date.after(spots)
        return exercise_value(self.trade.payoff, np.asarray(share))

    @property
    def pays(self) -> bool:
        """Whether it depends on the payoff."""
        return any(date.exercise_before or date.exercise_after for date in self.dates)


def _exercise_end(trade: Trade) -> Literal["lower", "upper"] | None:
    """The end that the exercise region reaches, if it is sure to be of that shape.

    A negative yield can make waiting pay again deep in the money.
    """
    direction, rate, q = trade.payoff.direction, trade.rate, trade.dividend_yield
    band = q < rate < 0 if direction < 0 else rate < q < 0
    if not direction or band or (q < 0 and trade.drops):
        return None
    return "lower" if direction < 0 else "upper"


def far_value(trade: Trade, spots: Vector, taus: Vector) -> Vector:
    """The price where vol hardly matters, far from the payoff's breakpoints.

    Follow the forward through the dividends still to come, and take the best discounted
    payoff among the dates on which exercise is allowed.
    """
    # Each share's forward price for the expiry stands still between dividends.
    forwards = spots * np.exp(trade.carry * taus)
    best = np.full(
        forwards.shape, trade.payoff(spots) if trade.is_american else -np.inf
    )
    for date in trade.dates:
        tau, last = trade.expiry - date.time, date is trade.dates[-1]
        to_come, shrink = last or taus > tau, math.exp(-trade.carry * tau)
        before = after = forwards * shrink
        if date.has_dividend:
            after = np.where(to_come, date.after(before), before)
            forwards = after / shrink
        if date.exercise_after:
            paid = trade.payoff(after)
            if date.exercise_before:
                paid = np.maximum(paid, trade.payoff(before))
            paid *= np.exp(trade.rate * (tau - taus))
            np.maximum(best, paid, where=to_come, out=best)
    return best


def vanilla_reduction(trade: Trade, tail: float, moving: bool) -> Reduction:
    """A grid in ln(S / spot) that rides along with the forward if `moving`."""
    # The right to exercise today is a bound on the price, and needs no grid.
    if trade.dates[0].time == 0:
        trade = replace(trade, dates=trade.dates[1:])
    diffusing = between_jumps(trade)
    speed = diffusing.carry if moving else 0.0
    today, corners = trade.spot * math.exp(speed * trade.expiry), corners_of(trade)
    problem = partial(problem_on_cells, trade, moving)
    low, high = _reach(trade, tail, speed)
    foci = _foci(diffusing if expected_jumps(trade) < MANY_JUMPS else trade, speed, low)
    if expected_jumps(trade):
        foci = jump_foci(trade, speed, foci)
    reduction = Reduction(problem, low, high, foci, breaks_of(trade), today)
    corners += vol_jumps(trade)
    return reduction._replace(corners=corners, cost=jump_cost(trade))


def problem_on_cells(
    trade: Trade, moving: bool, faces: Vector, taus: Vector
) -> Problem:
    """The option with a node in the middle of each cell, between `faces` in ln(S/spot).

    Halving the cells then moves every node. An exercise boundary that stood beside a
    node common to all the grids would look the same to each, and they would agree and
    all be wrong.
    """
    diffusing = between_jumps(trade)
    today = trade.spot * math.exp(diffusing.carry * trade.expiry if moving else 0.0)
    nodes = today * np.exp((faces[1:] + faces[:-1]) / 2)
    # A cubic's weights would put some values below an American's floor.
    smoother = cell_averages if trade.is_american else cubic_averages
    if corners := corners_of(trade):
        smoother = node_values
    if pinned := corners + vol_jumps(trade):
        nodes = with_nodes_at(pinned, nodes)
    variables = share_variables(nodes, diffusing, moving)
    return vanilla_problem(trade, variables, taus, smoother, cubic)


def node_motions(trade: Trade, central: bool = True) -> list[bool]:
    """The values of `moving` that are worth trying, the likelier first."""
    carry = between_jumps(trade).carry
    # Many jumps undo their compensator's drift, so there is nothing to follow.
    is_pinned = corners_of(trade) or vol_jumps(trade)
    if is_pinned or not carry or expected_jumps(trade) >= MANY_JUMPS:
        return [False]
    # A drift away from the exercise region leaves a thin layer that stays beside it.
    layer_stays = trade.is_american and trade.payoff.direction * carry <= 0
    return [False, True] if layer_stays or not central else [True, False]


def corners_of(trade: Trade) -> tuple[float, ...]:
    """The spots at which an American's price can keep a kink, and so needs a node.

    Unless the payoff is convex, an exercise boundary can stick at any breakpoint.
    """
    sticks = trade.is_american and not trade.payoff.direction
    return trade.payoff.breakpoints if sticks else ()


def _path(trade: Trade, speed: float, start: float) -> list[float]:
    """S / spot on the grid, around each date, for a share with no vol from `start`."""
    levels, time = [start], 0.0
    for date in trade.dates:
        before = levels[-1] * math.exp((trade.carry - speed) * (date.time - time))
        cash, time = date.cash * math.exp(-speed * date.time) / trade.spot, date.time
        levels += [before, max(before * date.keep - cash, 0.0)]
    return levels


def _reach(trade: Trade, tail: float, speed: float) -> tuple[float, float]:
    """The range of ln(S / spot) beyond which the boundary values cannot matter."""
    spread, variance = math.sqrt(2 * tail) * trade.deviation, trade.deviation**2
    if isinstance(model := trade.model, JumpDiffusion):
        convex = trade.payoff.direction
        falls, rises = (0.0, 0.0) if convex else trade.payoff.powers
        widest = tail if convex else _WIDEST
        down = min(trade.reach(tail, -1, falls), widest)
        up = min(trade.reach(tail, 1, rises), widest)
        deepest = max(tail, down)
    elif trade.payoff.direction:
        # The far value is wrong only on paths that come back. However large the vol, a
        # martingale rises by a factor of e^x with a chance below e^-x.
        down = up = min(spread, tail)
        deepest = tail
    else:
        falls, rises = trade.payoff.powers
        down = min(spread + (0.5 - falls) * variance, _WIDEST)
        up = min(spread + max(rises - 0.5, 0) * variance, _WIDEST)
        deepest = max(tail, down)
    if isinstance(trade.model, LocalVol):
        down = max(down, spread_of(trade, tail, -1))
        up = max(up, spread_of(trade, tail, 1))
    lowest = min(_path(trade, speed, math.exp(-down)))
    nothing = math.exp(-deepest + min((trade.carry - speed) * trade.expiry, 0))
    highest = max(_path(trade, speed, math.exp(up)))
    return math.log(max(lowest, nothing)), math.log(highest)


def _foci(trade: Trade, speed: float, low: float) -> list[Focus]:
    """The grid is finest between the spot and the nearest breakpoint."""
    points = trade.payoff.breakpoints or (trade.spot,)
    distances = (
        math.log(point / trade.spot) - speed * trade.expiry for point in points
    )
    strike, spread = min(distances, key=abs), min(trade.deviation, 1.5)
    drifts_away = trade.payoff.direction * (trade.carry - speed) < 0
    if trade.is_american and drifts_away and not trade.drops:
        spread = min(spread, 2 * layer_width(trade))
        return [Focus(min(max(strike, -spread), spread) / 2, spread / 2)]
    travel = math.log(max(_path(trade, speed, 1.0)[-1], math.exp(max(low, -3.0))))
    nearest = min(max(strike, min(travel, 0) - 2 * spread), max(travel, 0) + 2 * spread)
    foci = [Focus(nearest / 2, max(spread, abs(nearest)) / 2)]
    # A narrow spike in an American's payoff stays in its price.
    if len(corners_of(trade)) > 1:
        corners = np.log(np.array(corners_of(trade)) / trade.spot)
        first, second = corners[np.argsort(np.abs(corners - strike))[:2]]
        if (gap := abs(second - first)) < foci[0].width / 2:
            foci.append(Focus(first, max(gap, 1e-6 * spread)))
    # A date that is close at hand leaves a sharp bend in today's prices.
    soon = next(d.time for d in trade.dates if d.exercise_after or d.observed)
    if (bend := trade.model.deviation(soon, trade.spot)) < foci[0].width / 4:
        foci.append(Focus(0.0, max(bend, 1e-6 * spread)))
    return foci
