"""A tree in stages, one for each run of steps, placed in a pass forwards in time."""

import math
from typing import NamedTuple

from course_lib.contracts.events import Dividend
from course_lib.contracts.payoffs import CallOrPut
from course_lib.errors import InputError
from course_lib.trade.trade import FULL_REACH, Trade
from course_lib.trees.induction import LARGEST_LOG, Mesh
from course_lib.trees.lattices import Lattice, Step
from course_lib.trees.multinomial import jump_reach
from course_lib.trees.schedule import Run

# Spare nodes on each side of a stage's first level: enough for a cubic, and for Greeks.
MARGIN = 2
NEIGHBOURS = slice(MARGIN - 1, MARGIN + 2)

# Nodes any closer in log price would round to the same share price.
_LEAST_SPACING = 1e-13

# Smoothing and interpolation hold this many floats for each node of a date's level.
_FLOATS_PER_NODE = 100

# A node costs this many of the compiled loop's, if its payoff comes from NumPy, and if
# it takes a sum over jumps.
_NUMPY_COST, _JUMP_COST = 50, 100


class Stage(NamedTuple):
    """A recombining tree for one run of steps. Its last band has `width` nodes."""

    run: Run
    mesh: Mesh
    width: float


def mesh_of(
    step: Step, dt: float, rate: float, bottom: float, roots: int = 1, *limits: float
) -> Mesh:
    """The mesh that grows by `step` from `roots` nodes; whole, unless given limits."""
    discount, p = math.exp(-rate * dt), step.probability
    weights = discount * p, discount * (1 - p)
    return Mesh(bottom, roots, step.log_down, step.spacing, *weights, *limits)


def place_stages(
    runs: list[Run], trade: Trade, lattice: Lattice, reach: float = FULL_REACH
) -> list[Stage]:
    """Give each run a first level that spans every price that the share may have."""
    stages, variance = [], 0.0
    diffusion, anchor = trade.between_jumps(), math.log(trade.spot)
    steps = [lattice.step(diffusion, run.dt) for run in runs]
    down, up = jump_reach(trade, max(step.spacing for step in steps))
    low, high, sure_exercise = anchor - down, anchor + up, _sure_exercise(trade)
    for run, step in zip(runs, steps, strict=True):
        spacing = step.spacing
        if spacing < _LEAST_SPACING:
            raise InputError(
                f"with vol={diffusion.vol:g}, steps of {run.dt:.1g} years put nodes "
                "closer than a float can tell apart; use fewer steps, dates further "
                "apart, or course_lib.price"
            )
        # Nodes line up on the anchor, so that equal steps stay on one lattice.
        first = math.floor((low - anchor) / spacing) - MARGIN
        roots = math.ceil((high - anchor) / spacing) + MARGIN + 1 - first
        bottom = anchor + first * spacing
        # Where the payoff grows, rare paths far from the average still count.
        fewest, most = map(step.tilted, trade.payoff.powers)
        # A node that may be held needs the one below it on the next level.
        floor = min(sure_exercise, bottom) + step.log_down - spacing
        limits = fewest, most, reach, floor if step.log_down < 0 else -math.inf
        mesh = mesh_of(step, run.dt, trade.rate, bottom, roots, *limits)
        fan = min(run.steps, (most - fewest) * run.steps + reach * run.steps**0.5)
        stages.append(Stage(run, mesh, roots + fan))

        earlier, variance = variance, variance + run.steps * spacing**2 / 4
        spread = reach * (math.sqrt(variance) - math.sqrt(earlier))
        anchor += run.steps * step.log_down
        low += run.steps * (step.log_down + fewest * spacing) - spread
        high += run.steps * (step.log_down + most * spacing) + spread
        # A bounded payoff does not mind capped prices, but interpolation would.
        if high > LARGEST_LOG and (trade.payoff.powers[1] or run is not runs[-1]):
            raise InputError(
                f"with vol={diffusion.vol:g} and expiry={trade.expiry:g} the share "
                "prices in this tree pass 1e260, which is its limit; vols and rates "
                "are decimals, such as 0.20"
            )
        if run is not runs[-1]:
            low, high = (_log_after(run.date.dividend, x) for x in (low, high))
    return stages


def _sure_exercise(trade: Trade) -> float:
    """A log price below which a put is exercised: the perpetual put's boundary."""
    is_put = isinstance(trade.payoff, CallOrPut) and trade.payoff.sign < 0
    is_plain = trade.is_american and not (trade.dividends or trade.model.jumps)
    if not (is_put and is_plain and (rate := trade.rate) > 0):
        return -math.inf
    vol = trade.vol
    drift = rate - trade.dividend_yield - vol**2 / 2
    root = math.hypot(drift, vol * math.sqrt(2 * rate))
    return math.log(trade.strike) - math.log1p((root - drift) / (2 * rate))


def _log_after(dividend: Dividend, log_spot: float) -> float:
    # A share left with a tiny part of the dividend is next to worthless.
    left = dividend.keep * math.exp(min(log_spot, LARGEST_LOG)) - dividend.cash
    return math.log(max(left, 1e-4 * dividend.cash, math.exp(-LARGEST_LOG)))


def exercises_in_numpy(trade: Trade) -> bool:
    """Whether each level needs a payoff that the compiled loop does not know."""
    return trade.is_american and not isinstance(trade.payoff, CallOrPut)


def size_of(stages: list[Stage], trade: Trade) -> tuple[float, float]:
    """The work, in updates of one node by the compiled loop, and the bytes needed."""
    cost = _NUMPY_COST * exercises_in_numpy(trade) + _JUMP_COST * bool(
        trade.model.jumps
    )
    nodes = sum(run.steps * (mesh.roots + 2 * width) / 3 for run, mesh, width in stages)
    floats = max(run.steps + _FLOATS_PER_NODE * width for run, _, width in stages)
    return max(cost, 1) * nodes, 8 * floats
