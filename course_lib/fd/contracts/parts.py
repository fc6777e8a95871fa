"""Which equations a contract comes down to."""

from dataclasses import replace

from course_lib.analytic.black_scholes import black_scholes
from course_lib.contracts.barriers import Barrier
from course_lib.contracts.contract import Option
from course_lib.contracts.options import European
from course_lib.contracts.path_dependent import Asian, Lookback
from course_lib.fd.contracts.asian import arithmetic_reduction, geometric_reduction
from course_lib.fd.contracts.barrier import barrier_reduction
from course_lib.fd.contracts.lookback import lookback_reduction
from course_lib.fd.contracts.reduction import Reduction
from course_lib.fd.contracts.vanilla import vanilla_reduction
from course_lib.models.black_scholes import BlackScholes
from course_lib.trade.trade import Trade


def parts_of(option: Option, trade: Trade) -> tuple[float, list[tuple[Option, Trade]]]:
    """The price as a known amount, plus the contracts that need a grid.

    The grid of a knock-in gives its price less that of the plain option, which comes
    from the formula if there is one.
    """
    if not isinstance(option, Barrier):
        return 0.0, [(option, trade)]
    is_hit = not option.dates and option.is_hit(trade.spot)
    watched: list[tuple[Option, Trade]] = [] if is_hit else [(option, trade)]
    if option.is_out:
        return option.rebate if is_hit else 0.0, watched
    if isinstance(trade.model, BlackScholes):
        return black_scholes(*trade.formula_inputs), watched
    plain = European(option.kind, option.strike, option.expiry)
    dates = deal_dates(trade)
    return 0.0, [*watched, (plain, replace(trade, dates=dates))]


def reduction_of(option: Option, trade: Trade, tail: float, moving: bool) -> Reduction:
    """The equation of one part, on a grid that leaves out a chance of e^-tail."""
    if isinstance(option, Barrier):
        return barrier_reduction(option, trade, tail, moving)
    if isinstance(option, Lookback):
        return lookback_reduction(option, trade, tail)
    if not isinstance(option, Asian):
        return vanilla_reduction(trade, tail, moving)
    if option.average == "geometric":
        return geometric_reduction(option, trade, tail)
    return arithmetic_reduction(option, trade, tail, moving)


def deal_dates(trade):
    return tuple(
        d._replace(events=tuple(e for e in d.events if not hasattr(e, "low")))
        for d in trade.dates
    )
