"""Tables 1 and 2 of Azaiez and others: a CRR tree with a spline at each dividend."""

import math

import numpy as np

from course_lib import American, European, Market
from course_lib.numerics.interpolation import interpolate
from course_lib.published import Comparison
from course_lib.published.azaiez2013.dividend_calls import (
    LABELS,
    STEPS,
    cases,
    true_prices,
)
from course_lib.trade.deal import deal_of
from course_lib.trees.induction import roll_back
from course_lib.trees.lattices import crr
from course_lib.trees.stages import mesh_of


def spline_tree(option: European | American, market: Market, steps: int) -> float:
    """The report's tree: not widened, and each dividend waits for the next level."""
    trade = deal_of(option, market).trades[0]
    american = (trade.sign, trade.strike) if trade.is_american else None
    dt = trade.expiry / steps
    mesh = mesh_of(crr(trade, dt), dt, trade.rate, math.log(trade.spot))
    values, level = trade.payoff(mesh.spots(steps)), steps
    for time, drop in reversed(trade.dividends.items()):
        start, level = level, math.ceil(time / dt - 1e-9)
        roll_back(values, mesh, start, level, american)
        # Exercise is not tested again, so its last chance comes a step before the drop.
        spots = mesh.spots(level)
        dropped = np.asarray(drop.after(spots))
        values = interpolate(spots, values[: level + 1], dropped, "cubic")
    roll_back(values, mesh, level, 0, american)
    return float(values[0])


def _columns(american: bool) -> dict[str, list[float]]:
    return {
        f"steps_{steps}": [spline_tree(*case, steps) for case in cases(american)]
        for steps in STEPS
    }


def table_1() -> Comparison:
    """The European call with seven dividends."""
    return Comparison(
        "azaiez2013-table-1",
        _columns(american=False),
        correct=true_prices(False),
        atol={"steps_250": 3e-4, "steps_500": 3e-4},
        labels=LABELS,
        note="Five coarse prices with the latest dates differ by up to 0.0003; we do "
        "not know why.",
    )


def table_2() -> Comparison:
    """The American call with one dividend."""
    note = "The report gives no expiry; one year matches every digit."
    ours = _columns(american=True)
    return Comparison(
        "azaiez2013-table-2", ours, correct=true_prices(True), labels=LABELS, note=note
    )
