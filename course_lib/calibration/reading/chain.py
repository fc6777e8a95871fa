"""`read_chain`, which puts the parts together."""

import datetime
import math
import os
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from course_lib import checks
from course_lib.calibration.reading.dates import date_in, day
from course_lib.calibration.reading.expiries import expiries_of
from course_lib.calibration.reading.headings import KINDS, PER_YEAR, Headings
from course_lib.calibration.reading.layout import Row, rows_of
from course_lib.calibration.reading.lines import Line, lines_of
from course_lib.calibration.reading.numbers import decimal_mark, number, value_of
from course_lib.errors import InputError, warn

if TYPE_CHECKING:
    import pandas as pd

_EXTRAS = ("volume", "open_interest", "rate")
_NUMBERS = ("strike", "bid", "ask", "expiry", "spot", *PER_YEAR)


def read_chain(
    file: Any,
    *,
    today: datetime.date | str | None = None,
    expiry: datetime.date | str | None = None,
    kind: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    columns: Mapping[str, str | None] | None = None,
) -> "pd.DataFrame":
    """Read a chain: Cboe's table, yfinance's frame, NSE's file, or a plain table with a
    row for each option.

    What could be read in two ways is refused, and the error names the argument that
    would settle it. A line that is no option is left out with a warning.

    Parameters
    ----------
    file : path, open file or DataFrame
        Text with commas, semicolons, tabs or bars between its cells, or a workbook.
    today : date or str
        The day of the quotes. It is needed if the file has dates and does not give it.
    expiry : date or str
        The expiry, if the file gives none.
    kind : "call" or "put"
        The kind of rows that give none; of two sides, that of the left.
    dayfirst : bool
        Whether 03/04/2024 is in April.
    decimal : "." or ","
        The decimal mark.
    columns : dict
        What headings mean, as in `{"Geld": "bid", "T": "days", "Type": None}`.

    Returns
    -------
    DataFrame
        A row for each option, in the file's order: `kind`, `strike`, `expiry` in years
        of 365 days, and `bid` and `ask`, with NaN for no quote. Then come those of
        `date` (the expiry's), `root`, `contract`, `volume`, `open_interest` and `rate`
        that the file has. Its `attrs` has `today` and `spot`, where they are known.

    Examples
    --------
    >>> import io
    >>> text = "Expiry;Type;Strike;Bid;Ask\\n25.07.2024;PE;20.650;67,70;-\\n"
    >>> read_chain(io.StringIO(text), today="2024-05-13")
      kind   strike  expiry   bid  ask       date
    0  put  20650.0     0.2  67.7  NaN 2024-07-25
    """
    import pandas as pd

    dayfirst = None if dayfirst is None else checks.flag("dayfirst", dayfirst)
    kind = None if kind is None else checks.one_kind("kind", kind)
    headings = Headings(columns)
    lines = lines_of(file, lambda cells: len(headings.fields(cells)))
    titles, rows = rows_of(lines, headings)
    if decimal is None:
        cells = [row.cells[f] for row in rows for f in _NUMBERS if f in row.cells]
        decimal = decimal_mark(cells)
    mark = checks.choice("decimal", decimal, (".", ","))

    stated_day, spot = _cboe_title(titles, mark)
    name = file if isinstance(file, str | os.PathLike) else getattr(file, "name", "")
    years, dates, today = expiries_of(
        rows,
        today=stated_day if today is None else day("today", today, dayfirst),
        expiry=None if expiry is None else day("expiry", expiry, dayfirst),
        name=os.path.basename(str(name)),
        mark=mark,
        dayfirst=dayfirst,
    )
    chain = pd.DataFrame(
        {
            "kind": [_kind(row, kind) for row in rows],
            "strike": [_strike(row, mark) for row in rows],
            "expiry": years,
            "bid": [_quote(row, "bid", mark) for row in rows],
            "ask": [_quote(row, "ask", mark) for row in rows],
        }
    )
    if kind is None:
        _check_sides(chain, rows)
    _check_end(rows[-1], chain["bid"].iloc[-1], chain["ask"].iloc[-1])

    if dates:
        chain["date"] = pd.to_datetime(dates)
    roots = [row.symbol.root if row.symbol else row.text("root") for row in rows]
    contracts = [row.text("contract") for row in rows]
    for field, texts in ("root", roots), ("contract", contracts):
        if any(texts):
            chain[field] = texts
    for field in _EXTRAS:
        if field in rows[0].side.columns:
            chain[field] = _extra(rows, field, mark)
    spots = {number(row.text("spot"), mark) for row in rows} - {None}
    known = {"today": today, "spot": spots.pop() if len(spots) == 1 else spot}
    chain.attrs = {key: value for key, value in known.items() if value is not None}
    return chain


def _cboe_title(
    titles: Sequence[Line], mark: str
) -> tuple[datetime.date | None, float | None]:
    """The day and the spot. Any other title's date might be an expiry or an export's."""
    text = "\n".join("\t".join(line.cells) for line in titles)
    when = re.search(r"(?i)([a-z]+ \d+,?\s\d{4}) (at|@) \d+:\d\d.* E[SD]?T\b", text)
    last = re.search(r"(?im)\blast:\s*([^\t\n]+)|^\S+ \(.*\)\t([^\t\n]+)", text)
    price = (last[1] or last[2]) if last else ""
    # A spreadsheet leaves the point in "Last: 105.6", which to it is text.
    spot = number(price, mark if "," in price else ".")
    return (date_in(when[1], "mdy") if when else None), spot


def _kind(row: Row, given: str | None) -> str:
    if given and row.side.is_right:
        given = "put" if given == "call" else "call"
    written = row.text("kind").lower()
    if written and written not in KINDS:
        cell = row.cells["kind"]
        raise InputError(
            f"{cell} is neither a call nor a put: mend it, or if the column holds "
            f"something else give columns={{{cell.heading!r}: None}}"
        )
    claims = {
        "its cell": KINDS.get(written),
        "its symbol": row.symbol.kind if row.symbol else None,
        "the heading": row.side.named_kind,
        "kind=": given,
    }
    said = {kind: source for source, kind in claims.items() if kind}
    if len(said) > 1:
        raise InputError(
            f"the option in {row.line.place} is a call by {said['call']}, but a put by "
            f"{said['put']}"
        )
    if not (said or row.titled_kind):
        raise InputError(
            f"nothing says whether {row.line.place} has a call or a put: give "
            "kind='call' or kind='put' (of two sides, for the left), or name the "
            "column with columns={'its heading': 'kind'}"
        )
    return next(iter(said), row.titled_kind)


def _strike(row: Row, mark: str) -> float:
    if "strike" not in row.cells:
        if row.symbol:
            return row.symbol.strike
        raise InputError(
            f"{row.line.place} has no strike, nor a symbol that gives it: mend or delete "
            "the line, or name the column with columns={'its heading': 'strike'}"
        )
    strike = value_of(cell := row.cells["strike"], mark)
    if strike <= 0:
        raise InputError(f"{cell} must be above 0")
    if row.symbol and abs(strike - row.symbol.strike) > 0.01:
        raise InputError(
            f"{cell} reads as {strike:g}, but the symbol says {row.symbol.strike:g}: "
            "mend one, or see to decimal="
        )
    return strike


def _quote(row: Row, field: str, mark: str) -> float:
    return value_of(row.cells[field], mark) if field in row.cells else math.nan


def _extra(rows: Sequence[Row], field: str, mark: str) -> list[float]:
    """A column that no fit needs, so that a spoilt cell does not stop the reading."""
    values = [number(row.text(field), mark) for row in rows]
    for row, value in zip(rows, values, strict=True):
        if value is None and field in row.cells:
            message = f"{row.cells[field]} is not a number: it and its like become NaN"
            warn(message, UserWarning)
            break
    return [math.nan if value is None else value for value in values]


def _check_sides(chain: "pd.DataFrame", rows: Sequence[Row]) -> None:
    """Where only its position gives a quote's kind, see that the prices agree."""
    sides = [id(row.side) for row in rows]
    by_position = np.array(
        [
            not {"kind", "contract"} & r.cells.keys()
            or r.side.is_right
            or bool(r.side.named_kind)
            for r in rows
        ]
    )
    ordered = chain.assign(side=sides)[by_position].sort_values("strike")
    for (kind, side), quotes in ordered.groupby(["kind", "side"]):
        steps = quotes.groupby("expiry")[["bid", "ask"]].diff().to_numpy()
        steps = steps if kind == "put" else -steps
        if (steps < 0).sum() > 2 * (steps > 0).sum() + 1:
            raise InputError(
                f"the {kind}s below {rows[sides.index(side)].side.header.place} "
                f"{'fall' if kind == 'put' else 'rise'} with the strike, so calls and "
                "puts seem to be swapped: mend the headings, or give kind= for the left"
            )


def _check_end(last: Row, bid: float, ask: float) -> None:
    """Refuse a file that seems to stop within its last quote."""
    final = len(last.line.cells) - 1
    in_quote = final in (last.side.columns["bid"], last.side.columns["ask"])
    if in_quote and not last.line.is_ended and (ask < bid or not last.line.cells[-1]):
        raise InputError(
            f"the file seems to be cut short in {last.line.place}, which has a bid of "
            f"{bid:g} and an ask of {ask:g}: if that is right, end it with a new line"
        )
