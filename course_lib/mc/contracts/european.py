"""Payoffs on the last price of one share."""

from course_lib.contracts.events import KnockOut
from course_lib.contracts.payoffs import CallOrPut
from course_lib.mc import lognormal
from course_lib.mc.contracts.underlying import Underlying
from course_lib.mc.estimators.importance import towards_large_values, towards_levels
from course_lib.mc.steps import GeometricBrownian, Process
from course_lib.trade.calendar import find
from course_lib.trade.trade import Trade


def last_price(trade: Trade, process: Process) -> Underlying:
    """The share is a control.

    Under Black-Scholes so is the option on a lognormal share, if this one differs.
    """
    controls, shifts = lognormal.share_control(process), []
    if isinstance(process, GeometricBrownian):
        shifts += towards_levels(
            process.final_shares, process.shock, trade.payoff.breakpoints
        )
        for power in sorted({1.0, *trade.payoff.powers}):
            shifts += towards_large_values(power * process.shock)
        differs = trade.pays_cash or find(KnockOut, trade.events)
        if differs and isinstance(trade.payoff, CallOrPut):
            controls.append(lognormal.option_on(trade, lognormal.final_share(process)))
    return Underlying(lambda paths: paths.shares[-1], controls, shifts)
