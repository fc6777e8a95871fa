"""The grid that a user asks for, with defaults for whatever they leave out."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from course_lib import checks
from course_lib.checks import Vector
from course_lib.errors import InputError, warn_if_given
from course_lib.fd.core import grids
from course_lib.fd.core.problem import Problem, increasing
from course_lib.fd.core.rollback import check_grid_size
from course_lib.fd.core.smoothing import cell_averages, node_values
from course_lib.fd.core.variables import heat_variables, share_variables
from course_lib.fd.reductions.share import share_problem
from course_lib.numerics.interpolation import INTERPOLATIONS, interpolate
from course_lib.numerics.methods import not_flat, not_lognormal
from course_lib.trade.trade import Trade

GRIDS = ("uniform", "log", "sinh", "shishkin")
EQUATIONS = ("black-scholes", "heat")
DEFAULT_SPACE_STEPS, DEFAULT_TIME_STEPS = 400, 200

# The edges lie this many standard deviations from the spot and the strike.
_REACH = 4.0
# With jumps, also past all but e^-6 of the paths, of which as few come back.
_JUMP_TAIL = 6.0
# Past this multiple of the strike, a uniform grid would spend nearly all its nodes
# where nothing happens.
_WIDEST_UNIFORM = 12.0


@dataclass(frozen=True)
class FixedGrid:
    """Checked settings for one fixed grid. `fd.problem` describes them."""

    space_steps: int | None = None
    time_steps: int | None = None
    grid: str | Vector | None = None
    s_min: float | None = None
    s_max: float | None = None
    equation: str = "black-scholes"
    graded: bool = False
    smoothing: bool = False
    interpolation: str = "cubic"

    @classmethod
    def checked(cls, trade: Trade, **settings: Any) -> "FixedGrid":
        """Check a user's settings, and warn of those that can have no effect."""
        given = {
            name: _CHECKS[name](name, value)
            for name, value in settings.items()
            if value is not None
        }
        clash = {"space_steps", "s_min", "s_max"} & given.keys()
        if clash and isinstance(given.get("grid"), np.ndarray):
            raise InputError(
                f"a grid given as nodes already fixes {', '.join(sorted(clash))}; "
                "leave one out"
            )
        if not trade.dividends:
            warn_if_given(
                "there is no dividend", interpolation=given.get("interpolation")
            )
        return cls(**given)

    @property
    def size(self) -> tuple[int, int]:
        """The numbers of steps in space and in time."""
        steps = self.space_steps or DEFAULT_SPACE_STEPS
        if isinstance(self.grid, np.ndarray):
            steps = len(self.grid) - 1
        return steps, self.time_steps or DEFAULT_TIME_STEPS

    @property
    def spacing(self) -> grids.Spacing:
        """How the time levels lie between two dates."""
        return grids.short_at_start if self.graded else grids.even

    def halved(self, spots: Vector) -> "FixedGrid":
        """The grid that has a node between each two of `spots`, which are its own."""
        even = np.allclose(np.diff(spots), spots[1] - spots[0], atol=0)
        logarithmic = spots[0] > 0 and not even
        abrupt = isinstance(self.grid, np.ndarray) or self.grid == "shishkin"
        index = np.arange(2 * len(spots) - 1) / 2
        coordinate = np.log(spots) if logarithmic else spots
        kind = "linear" if abrupt else "cubic"
        finer = interpolate(index[::2].copy(), coordinate, index, kind)
        nodes = np.exp(finer) if logarithmic else finer
        nodes[::2] = spots
        return replace(self, grid=nodes)


def _checked_grid(name: str, grid: object) -> str | Vector:
    if isinstance(grid, str):
        return checks.choice(name, grid, GRIDS)
    nodes = increasing(name, grid, at_least=3)
    checks.number(f"{name}[0]", nodes[0], at_least=0)
    return nodes


_CHECKS: dict[str, Any] = {
    "space_steps": partial(checks.count, at_least=2),
    "time_steps": checks.count,
    "grid": _checked_grid,
    "s_min": partial(checks.number, at_least=0),
    "s_max": partial(checks.number, above=0),
    "equation": partial(checks.choice, allowed=EQUATIONS),
    "graded": checks.flag,
    "smoothing": checks.flag,
    "interpolation": partial(checks.choice, allowed=INTERPOLATIONS),
}


def fixed_problem(trade: Trade, fixed: FixedGrid) -> Problem:
    """Any payoff of the share price, on the grid that `fixed` describes."""
    space_steps, time_steps = fixed.size
    check_grid_size(space_steps + 1, time_steps)
    # The grid is laid out around the strike, or what stands in for it.
    points = trade.payoff.breakpoints or (trade.spot or 1.0,)
    strike = min(points, key=lambda point: abs(point - trade.spot))
    spots = fixed.grid
    if not isinstance(spots, np.ndarray):
        spots = _spots(trade, strike, spots, fixed)
        # What a digital pays on its strike must not be left to rounding.
        spots[np.abs(spots - strike) < 1e-13 * strike] = strike
    if fixed.equation != "heat":
        variables = share_variables(spots, trade)
    elif reason := not_lognormal(trade) or not_flat(trade):
        raise InputError(f"leave out equation='heat': {reason}")
    elif spots[0] > 0:
        variables = heat_variables(spots, trade, strike)
    else:
        raise InputError(
            "the heat equation is in ln S, so its grid must start above 0: use "
            "grid='log' or s_min"
        )
    breaks = grids.breaks_of(trade)
    counts = grids.share_steps(breaks, time_steps)
    taus = grids.time_levels(breaks, counts, fixed.spacing)
    interpolator = partial(interpolate, kind=fixed.interpolation)
    smoother = cell_averages if fixed.smoothing else node_values
    return share_problem(trade, variables, taus, smoother, interpolator)


def _spots(trade: Trade, strike: float, kind: str | None, fixed: FixedGrid) -> Vector:
    steps, heat = fixed.size[0], fixed.equation == "heat"
    reach = _REACH * trade.between_jumps().deviation
    if trade.model.jumps:
        leaps = (trade.reach(_JUMP_TAIL, side) for side in (-1, 1))
        reach = max(reach, min(max(leaps), _JUMP_TAIL))
    reach += max(abs(trade.log_growth(date.time)) for date in trade.dates)
    reach = math.exp(min(max(reach, 1e-3), 30.0))
    # A share that pays dividends ends lower, so the strike is in play from higher up.
    kept = math.prod(drop.keep for drop in trade.dividends.values())
    paid = sum(drop.cash for drop in trade.dividends.values())
    high = fixed.s_max or max(trade.spot, (strike + paid) / kept) * reach
    wide = fixed.s_max is None and high > _WIDEST_UNIFORM * max(trade.spot, strike)
    kind, low = kind or ("log" if wide or heat else "uniform"), fixed.s_min or 0.0
    if fixed.s_min is None and (kind == "log" or heat):
        lowest = min(trade.spot or strike, strike, high) / reach * kept
        low = max(lowest - paid, lowest / 100)
    if not low < high or (kind == "log" and low == 0):
        raise InputError(
            f"s_min must be below s_max={high:g}, and above 0 on a log grid, got "
            f"{low:g}"
        )
    if kind == "log":
        if fixed.s_max is None:
            start, end, centre = map(math.log, (low, high, strike))
            high = math.exp(_strike_on_node(start, end, centre, steps))
        return grids.log_grid(low, high, steps)
    if kind == "uniform":
        high = fixed.s_max or _strike_on_node(low, high, strike, steps)
        return grids.uniform_grid(low, high, steps)
    width = strike * min(max(trade.deviation, 1e-4), 0.5)
    if kind == "sinh":
        return grids.sinh_grid(low, high, steps, strike, width)
    return grids.shishkin_grid(low, high, steps, strike, width / 2)


def _strike_on_node(low: float, high: float, strike: float, steps: int) -> float:
    """An upper edge a little further out, so that an even grid has the strike."""
    below = math.floor(steps * (strike - low) / (high - low))
    return low + (strike - low) * steps / below if below > 0 else high
