"""A small tree kept whole, to be read node by node or drawn."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from course_lib.checks import Vector
from course_lib.contracts.contract import Option
from course_lib.contracts.events import Exercise
from course_lib.errors import InputError
from course_lib.markets.market import Market
from course_lib.numerics import workload
from course_lib.numerics.methods import one_trade, unknown_event
from course_lib.trade.trade import Trade
from course_lib.trees.any_payoff import on_discontinuities
from course_lib.trees.induction import LARGEST_LOG, roll_back
from course_lib.trees.lattices import checked_tree
from course_lib.trees.limits import (
    require_branches,
    why_not_binomial,
)
from course_lib.trees.stages import mesh_of


@dataclass(frozen=True, eq=False)
class Tree:
    """Every node of a tree. Entry `[n][j]` is reached in n steps, j of them up.

    Attributes
    ----------
    value : float
        The option's value today.
    up, down, probability : float
        The factors u and d, and the risk-neutral probability p of a move up.
    times : array
    spots, values : list of arrays
    held : list of arrays
        The value of not exercising at the node, which is 0 at expiry.
    exercised : list of arrays of bool
        Where the holder does best to exercise.
    shares : list of arrays
        The shares to hold over the next step so as to replicate the option. There is no
        last level.

    Examples
    --------
    >>> from course_lib import American, Market, trees
    >>> tree = trees.solve(American("put", 40, 1), Market(36, 0.06, 0.2), steps=2)
    >>> tree.spots[1].round(2), tree.exercised[1]
    (array([31.25, 41.47]), array([ True, False]))
    """

    value: float
    up: float
    down: float
    probability: float
    times: Vector = field(repr=False)
    spots: list[Vector] = field(repr=False)
    values: list[Vector] = field(repr=False)
    held: list[Vector] = field(repr=False)
    exercised: list[NDArray[np.bool_]] = field(repr=False)
    shares: list[Vector] = field(repr=False)


def solve(
    option: Option, market: Market, *, lattice: str = "crr", steps: int = 4
) -> Tree:
    """Grow a small tree, with no discrete dividends, and keep every node of it.

    Examples
    --------
    >>> from course_lib import American, Market
    >>> tree = solve(American("put", 40, 1), Market(36, 0.06, 0.2), steps=4)
    >>> round(tree.value, 4), tree.values[1].round(2)
    (4.5396, array([7.43, 2.31]))
    """
    trade = one_trade("a whole tree", _why_not_whole, option, market)
    chosen, steps = checked_tree(lattice, steps)
    require_branches(trade, instead="trees.price")
    steps = chosen.usable_steps(trade, steps)
    workload.check_size(
        f"a whole tree of {steps:,} steps",
        memory=17.0 * steps**2,
        advice="trees.price keeps only one level",
    )
    times, dt = np.linspace(0, trade.expiry, steps + 1), trade.expiry / steps
    step = chosen.step(trade, dt)
    mesh = mesh_of(step, dt, trade.rate, math.log(trade.spot))
    if abs(mesh.bottom) + steps * max(step.log_up, -step.log_down) > LARGEST_LOG:
        raise InputError(
            f"the outer nodes of a whole tree of {steps:,} steps do not fit in a "
            "float; use fewer"
        )
    spots = [on_discontinuities(mesh.spots(n), trade.payoff) for n in range(steps + 1)]
    exercises = (date.time for date in trade.dates if date.exercise_after)
    allowed = {_level(time, trade.expiry, steps) for time in exercises}
    held, values = [np.zeros(steps + 1)], [trade.payoff(spots[-1])]
    for n in reversed(range(steps)):
        row = values[0].copy()
        roll_back(row, mesh, n + 1, n, None)
        held.insert(0, row[:-1])
        may_exercise = trade.is_american or n in allowed
        paid = trade.payoff(spots[n]) if may_exercise else -np.inf
        values.insert(0, np.maximum(held[0], paid))
    # Exercise has to gain more than rounding does.
    exercised = [
        v > h + 1e-13 * (abs(v) + trade.scale)
        for v, h in zip(values, held, strict=True)
    ]
    growth = math.exp(trade.dividend_yield * dt)
    shares = [
        np.diff(values[n]) / np.diff(spots[n]) / growth for n in range(1, steps + 1)
    ]
    moves = math.exp(step.log_up), math.exp(step.log_down), step.probability
    return Tree(values[0].item(), *moves, times, spots, values, held, exercised, shares)


def _why_not_whole(trade: Trade) -> str | None:
    return why_not_binomial(trade) or unknown_event(trade, Exercise)


def _level(time: float, expiry: float, steps: int) -> int:
    level = steps * time / expiry
    if abs(level - round(level)) > 1e-9:
        raise InputError(
            f"dates must fall on the levels of a whole tree, and {time:g} does not "
            f"with {steps} steps; trees.price takes any dates"
        )
    return round(level)
