"""Which closed form prices a trade, as read from its payoff, events and model."""

from collections.abc import Callable

from course_lib.analytic.barrier import knock_out_price
from course_lib.analytic.batch import EPSILON, Europeans
from course_lib.analytic.deterministic import deterministic_price
from course_lib.analytic.european import lognormal_price, never_exercised_early
from course_lib.analytic.geometric import geometric_asian_price
from course_lib.analytic.lookback import lookback_price
from course_lib.analytic.merton import merton_price
from course_lib.analytic.two_shares import apart, margrabe, stulz
from course_lib.contracts.events import (
    Average,
    Dividend,
    Exercise,
    Extreme,
    Fixing,
    KnockOut,
    Payment,
)
from course_lib.contracts.payoffs import BasketPayoff, CallOrPut, OneSided
from course_lib.models.jumps import MertonJumps
from course_lib.numerics.averaging import FixedStrikeAsian
from course_lib.numerics.chains import Chain
from course_lib.numerics.holdings import Holdings
from course_lib.numerics.methods import not_flat, not_lognormal, unknown_event
from course_lib.results import Result
from course_lib.trade.trade import Trade

Formula = Callable[[Trade], Result]


def formula_for(trade: Trade) -> Formula | str:
    """The trade's closed form, or the reason why it has none."""
    payoff, model = trade.payoff, trade.model
    if not isinstance(payoff, OneSided):
        is_basket = isinstance(payoff, BasketPayoff)
        return _on_several_shares(trade) if is_basket else "its payoff has no formula"
    if trade.pays_cash:
        return "it has cash dividends"
    if type(model.jumps) is MertonJumps and not not_lognormal(trade.between_jumps()):
        return unknown_event(trade, Dividend) or merton_price
    if reason := not_lognormal(trade):
        return reason
    if not (reason := unknown_event(trade, Dividend)):
        return lognormal
    if not isinstance(payoff, CallOrPut):
        return reason
    if Exercise in trade.kinds:
        if not never_exercised_early(trade):
            return reason
        return unknown_event(trade, Dividend, Exercise) or lognormal
    match trade.always:
        case (KnockOut() as barrier,):
            return _not_one_barrier(trade, barrier) or _knock_out
        case (Average() | Extreme() as level,) if level.is_strike and payoff.strike:
            return "it has both a fixed and a floating strike"
        case (Average(geometric=True),):
            return unknown_event(trade, Average, Fixing, Dividend) or _geometric_asian
        case (Average(),):
            return "its average is arithmetic"
        case (Extreme(side, is_strike),) if (side == payoff.sign) != is_strike:
            return unknown_event(trade, Extreme) or not_flat(trade) or _lookback
    return reason


def _not_one_barrier(trade: Trade, barrier: KnockOut) -> str | None:
    if len(barrier.levels) != 1 or any(
        isinstance(event, KnockOut) and event != barrier for event in trade.events
    ):
        return "it has more than one barrier"
    if any(isinstance(e, Payment) for date in trade.dates[:-1] for e in date.events):
        return "it has a payment before expiry"
    return unknown_event(trade, KnockOut, Payment) or not_flat(trade)


def _on_several_shares(trade: Trade) -> Formula | str:
    if trade.is_deterministic and not trade.always:
        return unknown_event(trade, Exercise) or deterministic_price
    if reason := unknown_event(trade):
        return reason
    if (held := Holdings.of(trade)).shares == 2:
        (low, high), is_sum = sorted(held.means[-1]), held.payoff.on == "sum"
        if is_sum and held.payoff.strike == 0 and low < 0 < high:
            return margrabe
        if not is_sum and min(low, *held.deviations, apart(held)) > 0:
            return stulz
    return "it is not an exchange, nor on the better or worse of two distinct shares"


def lognormal_rows(chain: Chain) -> Europeans | None:
    """The chain's rows, if `lognormal` is the formula of every one."""
    rows = Europeans.of_chain(
        chain, lambda trade: None if formula_for(trade) is lognormal else "another"
    )
    deal = chain.longest_deal
    may_exercise = deal and unknown_event(deal.trades[0], Dividend)
    return None if rows and may_exercise and not never_exercised_early(rows) else rows


def lognormal(trade: Trade) -> Result:
    """The Black-Scholes formula, or its two terms for a digital."""
    value, error, method = lognormal_price(Europeans.of(trade))
    return Result(float(value), float(error), method)


def _exotic(name: str, value_of: Callable[[Trade], float]) -> Formula:
    """A formula that divides by the deviation, with its limit and its rounding."""

    def formula(trade: Trade) -> Result:
        if trade.is_deterministic:
            return deterministic_price(trade)
        value, largest_term = value_of(trade), trade.scale * trade.magnification
        rounding = 50 * EPSILON * (1 + trade.deviation) * (largest_term + abs(value))
        return Result(value, rounding, f"{name} formula")

    return formula


_knock_out = _exotic("Barrier", knock_out_price)
_lookback = _exotic("Lookback", lookback_price)
_geometric_asian = _exotic(
    "Asian", lambda trade: geometric_asian_price(FixedStrikeAsian.of(trade))
)
