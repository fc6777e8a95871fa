"""A table of quotes, checked, with the reason why each unusable row is left out."""

import datetime
import reprlib
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from course_lib import checks
from course_lib.calibration.chain.quotes import MINUTE, Quotes
from course_lib.calibration.quotes import check_units
from course_lib.calibration.reading.dates import day
from course_lib.checks import Vector
from course_lib.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = "kind", "strike", "expiry", "bid", "ask"
# Expiries this close differ by rounding alone.
_SAME_EXPIRY = 1e-9


def check_table(table: object) -> None:
    import pandas as pd

    if not isinstance(table, pd.DataFrame):
        raise InputError(
            "quotes must be a DataFrame, such as read_chain(file) gives, got "
            f"{reprlib.repr(table)}"
        )
    if odd := [name for name in COLUMNS if list(table).count(name) != 1]:
        raise InputError(
            f"quotes must have one column each for {', '.join(COLUMNS)}, and does not "
            f"for {' or '.join(odd)}; read_chain takes other layouts"
        )
    if table.empty:
        raise InputError("quotes has no rows")


def checked_ex_dates(ex_dates: Any, table: "pd.DataFrame") -> dict[float, str]:
    """Each as it was given, by its time in years."""
    is_many = isinstance(ex_dates, Iterable) and not isinstance(ex_dates, str)
    # A Series of amounts by date would pass for one of years.
    if getattr(getattr(ex_dates, "index", None), "inferred_type", "") == "datetime64":
        raise InputError("ex_dates takes no amounts; give this Series' index alone")
    given = ex_dates if is_many else [ex_dates] * (ex_dates is not None)
    return {_in_years(each, table.attrs.get("today")): str(each) for each in given}


def _in_years(ex_date: Any, today: datetime.date | None) -> float:
    if not isinstance(ex_date, str | datetime.date | np.datetime64):
        return checks.number("each of ex_dates, a date or a time in years,", ex_date)
    if today is None:
        raise InputError(
            "ex_dates must be in years, since these quotes do not say what day it is, "
            f"got {ex_date!r}"
        )
    return (day("each of ex_dates", ex_date, None) - today).days / 365


def checked_quotes(table: "pd.DataFrame", spot: float) -> Quotes:
    """The table's columns. A missing bid is one of zero."""
    kind = checks.kinds(table["kind"])
    strike, expiry, bid, ask = (
        np.asarray(checks.column(name, table[name])) for name in COLUMNS[1:]
    )
    check_units(spot, strike, expiry)
    distinct, places = np.unique(expiry, return_inverse=True)
    is_new = ~(np.diff(distinct, prepend=-np.inf) < _SAME_EXPIRY)
    expiry = distinct[is_new][is_new.cumsum() - 1][places]
    sign = 1.0 * (kind == "call") - (kind == "put")
    return Quotes(sign, strike, expiry, np.nan_to_num(bid), ask)


def faults(quotes: Quotes, table: "pd.DataFrame") -> Any:
    """Why each row cannot be used, or "" if it can."""
    tests = {
        "expired: not after today": quotes.expiry <= MINUTE,
        "no kind, strike or expiry": ~quotes.is_option,
        "negative price": (quotes.bid < 0) | (quotes.ask < 0),
        "no ask": ~(quotes.ask > 0),
        "crossed: the bid is above the ask": quotes.bid > quotes.ask,
    }
    found = np.select(list(tests.values()), list(tests), "").astype(object)
    if "root" in table:
        roots, sound = table["root"].factorize(use_na_sentinel=False)[0], found == ""
        is_rival = _of_lesser_root(quotes.where(sound), roots[sound])
        found[np.flatnonzero(sound)[is_rival]] = "another root has this expiry"
    return found


def _of_lesser_root(quotes: Quotes, roots: Any) -> Any:
    """Whether each yields to a root with more and narrower quotes on its date.

    Two roots settle at different hours or on different terms, so no market fits both.
    """
    lesser = np.zeros(len(roots), bool)
    depth = quotes.mid / (quotes.half_spread + quotes.mid / 100)
    for expiry in np.unique(quotes.expiry):
        own = quotes.expiry == expiry
        lesser[own] = roots[own] != np.bincount(roots[own], depth[own]).argmax()
    return lesser


def check_kinds(quotes: Quotes) -> None:
    """Refuse a chain in which most calls rise with the strike, and most puts fall."""
    quotes = quotes.where(np.lexsort([quotes.strike, quotes.expiry, quotes.sign]))
    are_neighbours = (np.diff(quotes.sign) == 0) & (np.diff(quotes.expiry) == 0)
    trends = (quotes.sign[1:] * np.diff(quotes.mid))[are_neighbours]
    if np.count_nonzero(trends > 0) > np.count_nonzero(trends < 0) + 1:
        raise InputError(
            "calls must fall as the strike rises, and puts must rise; are they swapped?"
        )


def has_better_twin(quotes: Quotes, forwards: Vector) -> Any:
    """Whether each is in the money, at a strike that has a quote out of the money."""
    is_out = (quotes.sign > 0) == (quotes.strike >= forwards)
    places = quotes.expiry + 1j * quotes.strike
    return ~is_out & np.isin(places, places[is_out])
