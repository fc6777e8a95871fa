"""Who prices what. Each method says for itself what it cannot do, and is asked."""

from collections.abc import Callable
from typing import NamedTuple

from course_lib.contracts.contract import Option
from course_lib.contracts.events import Event, Settlement
from course_lib.errors import UnsupportedError
from course_lib.numerics.refinement import DEFAULT_TOL
from course_lib.results import Greeks, Result
from course_lib.trade.deal import AnyMarket, Deal, deal_of
from course_lib.trade.trade import Trade

# Gives a reason, to follow "fd cannot price this Asian option: ", or else None.
WhyNot = Callable[[Trade], str | None]
Pricer = Callable[[Trade], float]

# Each method adds itself when it is imported, so that others can name it in a refusal.
METHODS: dict[str, WhyNot] = {}


class Solver(NamedTuple):
    """What `course_lib.price` and `greeks` ask of a method that they may pick.

    Attributes
    ----------
    price : callable
        From a trade and a tolerance to a price within it, or a ConvergenceError.
    greeks : callable
        The trade's Greeks, or None if the method has no way of its own to them.
    accuracy : callable
        What it reaches in a second or so, as a fraction of the money involved.
    repricer : callable
        From a trade and a tolerance to a function that values holding on to nearby
        trades on the same points, so that differences are smooth. It may give None.
    """

    why_not: WhyNot
    price: Callable[[Trade, float], Result]
    greeks: Callable[[Trade], Greeks | None] = lambda trade: None
    accuracy: Callable[[Trade], float] = lambda trade: DEFAULT_TOL
    repricer: Callable[[Trade, float], Pricer | None] = lambda trade, tol: None


def speaks_for(method: str) -> Callable[[WhyNot], WhyNot]:
    """A decorator for the `why_not` of the function `method`.price."""
    return lambda why_not: METHODS.setdefault(method, why_not)


def able_methods(deal: Deal) -> list[str]:
    """The methods that take every trade of the deal."""
    return [name for name, why in METHODS.items() if not any(map(why, deal.trades))]


def accepted(who: str, why_not: WhyNot, option: Option, market: AnyMarket) -> Deal:
    """The deal, unless there is a reason why `who` cannot price a part of it."""
    deal = deal_of(option, market)
    for reason in filter(None, map(why_not, deal.trades)):
        raise refusal(who, deal, reason)
    return deal


def one_trade(who: str, why_not: WhyNot, option: Option, market: AnyMarket) -> Trade:
    """As `accepted`, for a function that cannot add up a sum of trades."""
    deal = accepted(who, why_not, option, market)
    if deal.weights != (1.0,):
        raise refusal(who, deal, "it is a sum of several trades")
    return deal.trades[0]


def refusal(who: str, deal: Deal, reason: str) -> UnsupportedError:
    """The error, which names the methods that can price the deal."""
    able = " or ".join(f"{name}.price" for name in able_methods(deal))
    advice = f"use {able}" if able else "no method does"
    return UnsupportedError(
        f"{who} cannot price this {deal.name} option: {reason}; {advice}"
    )


def unknown_event(trade: Trade, *known: type[Event]) -> str | None:
    """The commonest reason: an event of a kind for which the method has no code."""
    for kind in trade.kinds:
        if kind is not Settlement and kind not in known:
            return f"it has {kind.noun}"
    return None


def not_lognormal(trade: Trade) -> str | None:
    if trade.model.constant_vol is None:
        return f"it needs a constant vol, not the {trade.model.name} model"
    return None


def not_flat(trade: Trade) -> str | None:
    return "it needs a flat rate and yield, and not a curve" if trade.knots else None
