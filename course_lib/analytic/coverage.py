"""Which contracts have a closed form, and what to tell the user about those that do
not.
"""

import numpy as np

from course_lib.contracts.contract import Option
from course_lib.contracts.options import American, Bermudan, Digital, European, Vanilla
from course_lib.contracts.path_dependent import Asian
from course_lib.errors import UnsupportedError
from course_lib.markets.dividends import CashDividend, pays_dividends
from course_lib.markets.market import Market
from course_lib.numerics.coverage import PathDependent


def is_lognormal(option: Option, market: Market) -> bool:
    """Whether the share price at every expiry is lognormal."""
    has_cash = pays_dividends(market.dividends, option.expiry, CashDividend)
    return market.model_name == "Black-Scholes" and not has_cash


def is_black_scholes(option: Option, market: Market) -> bool:
    """Whether every option of the array has the Black-Scholes price."""
    if not (isinstance(option, Vanilla) and is_lognormal(option, market)):
        return False
    if isinstance(option, European) or (
        isinstance(option, Bermudan) and len(option.dates) == 1
    ):
        return True
    return _is_never_exercised_early(option, market)


def _is_never_exercised_early(option: American | Bermudan, market: Market) -> bool:
    # Exercising a put earns the rate on the strike and gives up the yield on the share;
    # a call, the reverse.
    rate, income, calls = market.rate, market.dividend_yield, option.signs > 0
    if (
        market.dividends
        and np.any(calls)
        and pays_dividends(market.dividends, option.expiry)
    ):
        return False
    for_calls, for_puts = (
        (income <= 0) & (income <= rate),
        (rate <= 0) & (rate <= income),
    )
    never = (calls & for_calls) | ((option.signs < 0) & for_puts)
    return never if isinstance(never, bool) else bool(np.all(never))


def has_exotic_formula(option: Option, market: Market) -> bool:
    """Whether this is a barrier, lookback or geometric Asian option that meets no
    discrete dividend.
    """
    if not isinstance(option, PathDependent) or pays_dividends(
        market.dividends, option.expiry
    ):
        return False
    return not isinstance(option, Asian) or option.average == "geometric"


def no_closed_form(option: Option, market: Market) -> UnsupportedError:
    """The error for a contract with no formula, naming the methods that price it."""
    name = type(option).__name__
    if isinstance(option, European | Digital):
        what, methods = (
            f"{name} options with cash dividends",
            "fd.price, trees.price or mc.price",
        )
    elif not isinstance(option, PathDependent):
        what = f"{name} options that may be exercised early or meet a cash dividend"
        methods = "fd.price, trees.price or mc.price"
    elif isinstance(option, Asian) and not pays_dividends(
        market.dividends, option.expiry
    ):
        what, methods = "arithmetic averages", "fd.price or mc.price"
    else:
        what, methods = f"{name} options with discrete dividends", "mc.price"
    return UnsupportedError(f"analytic has no closed form for {what}; use {methods}")
