"""Tables 3 and 4 of Azaiez and others: Crank-Nicolson with dividends, and its slips.

The report states only the upper boundary. The grid and the other slips are inferred
from its numbers.
"""

import math
from collections.abc import Collection
from dataclasses import replace
from functools import partial

import numpy as np

from course_lib import American, European, Market, checks, fd
from course_lib.checks import Vector
from course_lib.contracts.events import Dividend
from course_lib.numerics.interpolation import interpolate
from course_lib.published import Comparison
from course_lib.published.azaiez2013.dividend_calls import (
    LABELS,
    STEPS,
    cases,
    true_prices,
)
from course_lib.trade.deal import deal_of

S_MAX = 400
Call = European | American

# Three mistakes, and a rounding of the dates whose effect vanishes with the time step.
SLIPS = ("node", "floor", "boundary", "dates")


def grid_price(
    option: Call,
    market: Market,
    steps_a_year: int,
    slips: Collection[str] = SLIPS,
) -> float:
    """The price on the report's grid, with any of its `SLIPS`."""
    slips = {checks.choice("slips", slip, SLIPS) for slip in slips}
    steps = round(steps_a_year * float(option.expiry))
    problem = fd.problem(
        option, market, s_max=S_MAX, space_steps=S_MAX, time_steps=steps
    )
    # The slips are meant to leave the parts at odds with one another.
    return price_with_slips(replace(problem, original=None), option, market, slips)


def price_with_slips(
    problem: fd.Problem, call: Call, market: Market, slips: Collection[str]
) -> float:
    """Solve on a grid whose nodes are 0, 1, 2, ..., S_MAX."""
    rate = checks.number("rate", market.rate)
    strike, payoff = call.strike, call.payoff(problem.nodes)
    if "floor" in slips and call.is_american:
        problem = replace(problem, floor=lambda tau: np.exp(-rate * tau) * payoff)
    if "boundary" in slips:
        upper = fd.Boundary(lambda tau: S_MAX - strike * np.exp(-rate * tau))
        problem = replace(problem, upper=upper)
    if "dates" in slips:
        problem = dates_a_step_early(problem, call, market)
    today = fd.solve_problem(problem, scheme="crank-nicolson").values[-1]
    node = round(float(market.spot))
    return float(today[node - 1] if "node" in slips else today[node])


def dates_a_step_early(problem: fd.Problem, call: Call, market: Market) -> fd.Problem:
    """Each dividend comes a step early, and exercise is not tested just before it."""
    trade, steps = deal_of(call, market).trades[0], len(problem.taus) - 1
    dt, spline = trade.expiry / steps, partial(_spline, problem.nodes)
    jumps = {
        steps + 1 - math.floor(time / dt): partial(spline, drop)
        for time, drop in trade.dividends.items()
    }
    return replace(problem, jumps=jumps)


def _spline(spots: Vector, drop: Dividend, values: Vector) -> Vector:
    return interpolate(spots, values, np.asarray(drop.after(spots)), "cubic")


def _columns(american: bool) -> dict[str, list[float]]:
    return {
        f"steps_{steps}": [grid_price(*case, steps) for case in cases(american)]
        for steps in STEPS
    }


def table_3() -> Comparison:
    """The European call with seven dividends."""
    return Comparison(
        "azaiez2013-table-3",
        _columns(american=False),
        correct=true_prices(False),
        atol={f"steps_{steps}": 0.075 / steps for steps in STEPS},
        labels=LABELS,
        note="Steps are per year. Ours are read at a spot of 99, with no dividends in "
        "the upper boundary.",
    )


def table_4() -> Comparison:
    """The American call with one dividend."""
    note = (
        "Ours are read at a spot of 99, and exercise pays the payoff discounted from "
        "expiry."
    )
    ours = _columns(american=True)
    return Comparison(
        "azaiez2013-table-4", ours, correct=true_prices(True), labels=LABELS, note=note
    )
