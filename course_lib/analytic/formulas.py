"""Which closed form prices a trade, as read from its payoff, events and model."""

from collections.abc import Callable

from course_lib.analytic.barrier import knock_out_price
from course_lib.analytic.batch import EPSILON, Europeans
from course_lib.analytic.deterministic import deterministic_price
from course_lib.analytic.digital import one_sided
from course_lib.analytic.european import (
    european_greeks,
    european_price,
    never_exercised_early,
)
from course_lib.analytic.geometric import geometric_asian_price
from course_lib.analytic.lookback import lookback_price
from course_lib.analytic.merton import merton_price
from course_lib.analytic.two_shares import EuropeanBasket, margrabe, stulz
from course_lib.checks import Numbers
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
from course_lib.numerics.methods import not_flat, not_lognormal, unknown_event
from course_lib.results import Greeks, Result
from course_lib.trade.trade import Trade

Formula = Callable[[Trade], Result]


def formula_for(trade: Trade) -> Formula | str:
    """The trade's closed form, or the reason why it has none."""
    payoff, model = trade.payoff, trade.model
    if isinstance(payoff, BasketPayoff):
        return _on_several_shares(trade)
    if not isinstance(payoff, OneSided):
        return "its payoff has no closed form"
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
    basket = EuropeanBasket.of(trade)
    if not (trade.always or (basket.deviations * basket.forwards).any()):
        return unknown_event(trade, Exercise) or deterministic_price
    if len(basket.forwards) == 2:
        low, high = sorted(basket.forwards)
        if basket.on == "sum" and basket.cash == 0 and low < 0 < high:
            return unknown_event(trade) or margrabe
        if basket.on != "sum" and min(low, *basket.deviations, basket.apart) > 0:
            return unknown_event(trade) or stulz
    return "it is no exchange, and not on the better or worse of two shares that part"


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


def lognormal_price(rows: Europeans) -> tuple[Numbers, Numbers, str]:
    """The values, bounds on their rounding, and the formula's name."""
    if isinstance(rows.payoff, CallOrPut):
        return *european_price(rows.batch, rows.shape), "Black-Scholes formula"
    value, error, *_ = one_sided(rows.batch, rows.payoff)
    return value, error, "Digital formula"


def lognormal_greeks(rows: Europeans) -> Greeks:
    if isinstance(rows.payoff, CallOrPut):
        return rows.in_market(european_greeks(rows.batch, rows.shape))
    return rows.in_market(Greeks(*one_sided(rows.batch, rows.payoff)[2:]))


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
