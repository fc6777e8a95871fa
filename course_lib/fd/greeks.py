"""An American option's Greeks from its grid, right up to the exercise boundary.

Gamma jumps at the boundary, so no difference may straddle it. A polynomial is fitted to
the prices of the nodes where the option is held, and continues them smoothly across.
That gives delta and gamma, and a price that can be bumped for vega and rho.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from course_lib.checks import Vector
from course_lib.errors import ConvergenceError
from course_lib.fd.core.grids import Focus, smooth_part, time_levels
from course_lib.fd.core.problem import Problem
from course_lib.fd.core.rollback import todays_prices
from course_lib.fd.core.time_steps import TimeSteps
from course_lib.fd.core.variables import share_variables
from course_lib.fd.events import exercise_value
from course_lib.fd.line import depends_on_path, grid_sizes
from course_lib.fd.reductions.share import problem_on_cells, share_reduction
from course_lib.fd.share_axis import layer_width, node_motions, tail_exponent
from course_lib.numerics.methods import not_lognormal
from course_lib.numerics.refinement import richardson
from course_lib.results import Greeks
from course_lib.trade.trade import Trade

# Refine until the last change in each Greek is this part of its size. If the grid grows
# too dear first, put up with the second, and beyond that give up.
_AIM, _ACCEPTABLE = 2e-4, 1e-2
_MOST_UPDATES = 1e7
# On the coarsest grid: the bump in the vol, relative to it, and the length of the fit,
# relative to that of the price's sharpest feature. Both shrink as the grid is refined.
_BUMP, _FIT_LENGTH = 0.08, 0.8
_DEGREE, _FEWEST_NODES = 5, 8
# A boundary falls between nodes, which matters most when it is close to the spot. The
# grid is then made this much finer there.
_ZOOM = 6
_TIME_STEPS = TimeSteps().damped()


class _Holding(NamedTuple):
    """The price of holding on and its first two derivatives, at the spot.

    `side` is +1 if the option is exercised just below the spot, -1 if just above, and 0
    if neither. `distance` is that in ln S from the spot to the nearest boundary, and is
    negative if the spot is exercised.
    """

    derivatives: Vector
    side: int
    distance: float


def greeks_of(trade: Trade) -> Greeks | None:
    """The Greeks of an American option on a lognormal share, on any payoff."""
    if (
        not trade.is_american
        or trade.is_deterministic
        or not_lognormal(trade)
        or depends_on_path(trade)
    ):
        return None
    sizes, change, best = _typical_sizes(trade), math.inf, None
    for (coarse, _), (fine, holding) in pairwise(_on_finer_grids(trade)):
        before = best
        best = _held_or_exercised(trade, richardson(coarse, fine, 2), holding)
        # Away from the boundary convergence is regular, and two grids show the error.
        if before is None and abs(holding.distance) > layer_width(trade) / 2:
            before = _held_or_exercised(trade, fine, holding)
        if before is not None:
            change = np.max(abs(best - before) / np.maximum(sizes, abs(best)))
        if change <= _AIM:
            break
    if best is None or not change <= _ACCEPTABLE:
        raise ConvergenceError(
            f"the Greeks did not settle: on the finest grid one moved by {change:.1%}"
        )
    return Greeks(*(best + 0.0).tolist())


def _typical_sizes(trade: Trade) -> Vector:
    """About what each Greek is for a call at the money, to measure its error by."""
    spread = min(trade.deviation, 1.0)
    money, move = trade.scale * spread / 2, trade.spot * spread
    theta, vega = money / trade.expiry / 2, money / trade.vol
    rho = trade.scale * trade.expiry / 2
    return np.array([money / move, money / move**2, theta, vega, rho])


def _held_or_exercised(trade: Trade, found: Vector, holding: _Holding) -> Vector:
    """The five Greeks. The boundary is where holding has the payoff's own slope."""
    value, delta, gamma, vega, rho = found
    step = 1e-4 * trade.spot
    below, here, above = trade.payoff(trade.spot + step * np.array([-1.0, 0.0, 1.0]))
    slope, bend = (above - below) / (2 * step), (above - 2 * here + below) / step**2
    if holding.side * (delta - slope) < 0 if holding.side else holding.distance < 0:
        if trade.payoff.direction:
            slope, bend = trade.payoff.direction, 0.0
        return np.array([slope, bend, 0.0, 0.0, 0.0])
    growth = trade.carry_at(0) * delta + trade.vol**2 / 2 * trade.spot * gamma
    theta = trade.rates.at(0) * value - trade.spot * growth
    return np.array([delta, gamma, theta, vega, rho])


def _on_finer_grids(trade: Trade) -> Iterator[tuple[Vector, _Holding]]:
    """Holding's price, delta, gamma, vega and rho, each time on half the gaps."""
    tail, moving = tail_exponent(trade, 1e-6 * trade.scale), node_motions(trade)[0]
    plan = share_reduction(trade, tail, moving)
    feature = min(layer_width(trade), *(focus.width for focus in plan.axis.foci))

    def hold(problem: Problem, level: int) -> _Holding:
        assert problem.frame is not None
        part = smooth_part(problem.nodes, plan.corners, plan.today)
        spots = problem.frame.spots_at(trade.expiry)[part]
        prices = todays_prices(problem, _TIME_STEPS)[part]
        return _fit(trade, spots, prices, _FIT_LENGTH * feature / 2 ** (level / 2))

    def with_vol(problem: Problem, vol: float) -> Problem:
        variables = share_variables(problem.nodes, trade.with_vol(vol), moving)
        return replace(problem, equation=variables.equation)

    sizes = partial(grid_sizes, time_steps=_TIME_STEPS)
    if abs(hold(plan.on_grid(*next(sizes(plan))), 0).distance) < feature:
        foci = [plan.axis.foci[0], Focus(0.0, feature / _ZOOM)]
        plan = plan._replace(axis=plan.axis._replace(foci=foci))
    for level, (gaps, counts, spacing) in islice(enumerate(sizes(plan)), 1, None):
        if level > 2 and gaps * sum(counts) > _MOST_UPDATES:
            return
        grid = plan.axis.nodes(gaps), time_levels(plan.breaks, counts, spacing)
        problem, vol_bump = plan.problem(*grid), _BUMP * trade.vol / 2**level
        # This moves the forward, or the boundary, about as far as the vol's bump does.
        rate_bump = vol_bump * min(0.5 / math.sqrt(trade.expiry), 3 * trade.vol)
        bumped = [with_vol(problem, trade.vol + way * vol_bump) for way in (1, -1)]
        bumped += [
            problem_on_cells(trade.with_higher_rates(way * rate_bump), moving, *grid)
            for way in (1, -1)
        ]
        prices = [hold(each, level).derivatives[0] for each in bumped]
        vega = (prices[0] - prices[1]) / (2 * vol_bump)
        rho = (prices[2] - prices[3]) / (2 * rate_bump)
        holding = hold(problem, level)
        yield np.append(holding.derivatives, [vega, rho]), holding


def _fit(trade: Trade, spots: Vector, prices: Vector, length: float) -> _Holding:
    """Fit the held nodes nearest to the spot, over about `length` in ln S."""
    floor = exercise_value(trade.payoff, spots)
    held = (prices - floor > 1e-13 * np.abs(floor)) | (floor == 0)
    distances = np.abs(np.log(spots / trade.spot))
    here = int(distances.argmin())
    nearest = int(np.where(held, distances, np.inf).argmin())
    # The held nodes lie between two that are exercised, or past the ends.
    bounds = [-1, *(~held).nonzero()[0].tolist(), len(spots)]
    start = bounds[bisect_left(bounds, nearest) - 1] + 1
    stop = bounds[bisect_right(bounds, nearest)]
    count = max(int(np.count_nonzero(distances < length / 2)), _FEWEST_NODES)
    first = max(min(nearest - count // 2, stop - count), start)
    window = slice(first, min(first + count, stop))
    offsets = spots[window] - trade.spot
    reach = max(abs(offsets.item(0)), abs(offsets.item(-1))) or 1.0
    powers = np.vander(offsets / reach, min(_DEGREE + 1, len(offsets)), increasing=True)
    value, slope, bend = [*np.linalg.lstsq(powers, prices[window])[0], 0, 0][:3]
    derivatives = np.array([value, slope / reach, 2 * bend / reach**2])
    side = int(abs(here - start) <= 2 and start > 0)
    side -= int(abs(here + 1 - stop) <= 2 and stop < len(spots))
    distance = distances[held != held[here]].min(initial=np.inf)
    return _Holding(derivatives, side, distance if held[here] else -distance)
