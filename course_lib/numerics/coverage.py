"""Which method prices which contract under which model."""

from functools import cache

from course_lib.contracts.barriers import Barrier
from course_lib.contracts.contract import Option
from course_lib.contracts.options import Custom
from course_lib.contracts.path_dependent import Asian, Lookback
from course_lib.errors import UnsupportedError
from course_lib.markets.dividends import CashDividend, pays_dividends
from course_lib.markets.market import Market

AT_EXPIRY = {"European", "Digital", "Custom"}
EARLY = {"American", "Bermudan", "American Custom"}
PATH_DEPENDENT = {"Barrier", "dated Barrier", "Asian", "seasoned Asian", "Lookback"}
ALL = AT_EXPIRY | EARLY | PATH_DEPENDENT

# Method, then model. A method may still refuse a case, such as one with dividends.
COVERAGE: dict[str, dict[str, set[str]]] = {
    "analytic": {
        "Black-Scholes": ALL - {"Custom", "American Custom", "dated Barrier"},
        "Merton": {"European", "Digital"},
    },
    "fourier": {
        model: {"European", "Digital"}
        for model in ("Black-Scholes", "Merton", "Kou", "Heston", "Bates")
    },
    "integral": {
        "Black-Scholes": ALL - {"American Custom", "Barrier", "Lookback"},
    },
    "fd": {
        "Black-Scholes": ALL,
        "Heston": AT_EXPIRY | {"American", "Bermudan", "Barrier", "dated Barrier"},
        "Merton": AT_EXPIRY | EARLY,
        "Kou": AT_EXPIRY | EARLY,
        # Asians and lookbacks have one dimension only while prices scale with the spot.
        "local vol": AT_EXPIRY | EARLY | {"Barrier", "dated Barrier"},
    },
    "trees": dict.fromkeys(("Black-Scholes", "Merton", "Kou"), AT_EXPIRY | EARLY),
    # The bridges that watch a barrier or an extreme all the time need lognormal steps.
    "mc": {"Black-Scholes": ALL, "local vol": ALL}
    | dict.fromkeys(
        ("Merton", "Kou", "Heston", "Bates", "local vol with jumps"),
        ALL - {"Barrier", "Lookback"},
    ),
}
# For a part of a method that names no row of the table.
_BY_DEFAULT = {"Black-Scholes": ALL - {"dated Barrier", "seasoned Asian"}}


def contract_name(option: Option) -> str:
    """The contract's name in the table."""
    if isinstance(option, Custom) and option.is_american:
        return "American Custom"
    if isinstance(option, Barrier) and option.dates:
        return "dated Barrier"
    if isinstance(option, Asian) and option.past_fixings:
        return "seasoned Asian"
    return type(option).__name__


def methods_for(option: Option, market: Market) -> tuple[str, ...]:
    """The methods that take this contract under this model, the most accurate first."""
    return _methods(contract_name(option), market.model_name)


@cache
def _methods(contract: str, model: str) -> tuple[str, ...]:
    return tuple(name for name in COVERAGE if contract in COVERAGE[name].get(model, ()))


def require(method: str, option: Option, market: Market) -> None:
    """Refuse a pair that `method` does not take, and name the methods that do."""
    contract, model = contract_name(option), market.model_name
    row = COVERAGE.get(method, {}) if method else _BY_DEFAULT
    if contract not in row.get(model, ()):
        raise refusal(method or "this function", option, market)


def refusal(method: str, option: Option, market: Market) -> UnsupportedError:
    """The error for a pair, with the methods that take it and its dividends."""
    contract, model = contract_name(option), market.model_name
    unable, paid = set(), ""
    if pays_dividends(market.dividends, option.expiry, CashDividend):
        unable, paid = {"analytic", "fourier"}, " with cash dividends"
    if contract in PATH_DEPENDENT and pays_dividends(market.dividends, option.expiry):
        unable, paid = {"analytic", "fd"}, " with discrete dividends"
        unable |= set() if contract == "dated Barrier" else {"integral"}
    able = [f"{name}.price" for name in _methods(contract, model) if name not in unable]
    return UnsupportedError(
        f"{method} does not take {contract} options{paid} under the {model} model; "
        + (f"use {' or '.join(able)}" if able else "no method does")
    )


PathDependent = Barrier | Asian | Lookback
