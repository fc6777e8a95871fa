"""A table of quotes, checked, with the reason why each unusable row is left out."""

import reprlib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from course_lib import checks
from course_lib.checks import Vector
from course_lib.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = "kind", "strike", "expiry", "bid", "ask"
# No market quotes beyond this many years, or only at strikes this many times its spot.
_LONGEST_EXPIRY, _FARTHEST_STRIKE = 100, 10
# Expiries this close differ by rounding alone.
_SAME_EXPIRY = 1e-9


class Quotes(NamedTuple):
    """Columns of numbers. The `sign` is 1 for a call, and -1 for a put."""

    sign: Vector
    strike: Vector
    expiry: Vector
    bid: Vector
    ask: Vector

    @property
    def mid(self) -> Vector:
        return (self.bid + self.ask) / 2

    @property
    def half_spread(self) -> Vector:
        return (self.ask - self.bid) / 2

    @property
    def is_option(self) -> Any:
        """Whether each row names an option that can be priced."""
        return (abs(self.sign) == 1) & (self.strike > 0) & (self.expiry > 0)

    def where(self, rows: Any) -> "Quotes":
        return Quotes(*(column[rows] for column in self))

    def less(self, amounts: Vector) -> "Quotes":
        return self._replace(bid=self.bid - amounts, ask=self.ask - amounts)


def checked_table(quotes: object) -> "pd.DataFrame":
    import pandas as pd

    table = pd.DataFrame(quotes) if isinstance(quotes, Mapping) else quotes
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            "quotes must be a DataFrame, such as read_chain(file) gives, got "
            f"{reprlib.repr(quotes)}"
        )
    if odd := [name for name in COLUMNS if list(table).count(name) != 1]:
        raise InputError(
            f"quotes must have one column each for {', '.join(COLUMNS)}, and does not "
            f"for {' or '.join(odd)}; read_chain takes other layouts"
        )
    if table.empty:
        raise InputError("quotes has no rows")
    return table


def checked_ex_dates(ex_dates: Any, table: "pd.DataFrame") -> Vector:
    """In years, and in order."""
    import pandas as pd

    given = pd.Series(np.ravel(ex_dates))
    if not (given.empty or pd.api.types.is_numeric_dtype(given.infer_objects())):
        if "today" not in table.attrs:
            raise InputError(
                "ex_dates must be in years, since these quotes do not say what day it "
                f"is, got {reprlib.repr(ex_dates)}"
            )
        dates = pd.to_datetime(given, format="ISO8601", errors="coerce")
        if dates.isna().any():
            raise InputError(
                "ex_dates must be in years, or dates such as '2014-08-07', got "
                f"{given[dates.isna()].iloc[0]!r}"
            )
        days = dates.dt.tz_localize(None).dt.normalize() - pd.Timestamp(
            table.attrs["today"]
        )
        given = days.dt.days / 365
    return np.unique(checks.numbers("ex_dates, in years,", given.tolist(), above=0))


def checked_quotes(table: "pd.DataFrame", spot: float) -> Quotes:
    """The table's columns. A missing bid is one of zero."""
    kind = checks.kinds(table["kind"])
    strike, expiry, bid, ask = (
        np.asarray(checks.column(name, table[name])) for name in COLUMNS[1:]
    )
    if np.any(expiry > _LONGEST_EXPIRY):
        raise InputError(
            f"expiry must be in years, got {np.nanmax(expiry):g}; divide days by 365"
        )
    is_near = (spot / _FARTHEST_STRIKE < strike) & (strike < spot * _FARTHEST_STRIKE)
    if not is_near.any():
        raise InputError(
            f"no strike is within a factor of {_FARTHEST_STRIKE} of the spot; give "
            "both in the same units of money"
        )
    distinct, places = np.unique(expiry, return_inverse=True)
    is_new = ~(np.diff(distinct, prepend=-np.inf) < _SAME_EXPIRY)
    expiry = distinct[is_new][is_new.cumsum() - 1][places]
    sign = 1.0 * (kind == "call") - (kind == "put")
    return Quotes(sign, strike, expiry, np.nan_to_num(bid), ask)


def faults(quotes: Quotes) -> Any:
    """What is wrong with each row by itself, or "" if nothing is."""
    tests = {
        "expired": quotes.expiry <= 0,
        "no kind, strike or expiry": ~quotes.is_option,
        "negative price": (quotes.bid < 0) | (quotes.ask < 0),
        "no ask": ~(quotes.ask > 0),
        "crossed: the bid is above the ask": quotes.bid > quotes.ask,
    }
    return np.select(list(tests.values()), list(tests), "").astype(object)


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
