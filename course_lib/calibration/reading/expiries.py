"""Today, and each option's time to expiry."""

import datetime
import re
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from course_lib.calibration.reading.dates import SERIAL, date_in, dates_of, without_time
from course_lib.calibration.reading.headings import PER_YEAR
from course_lib.calibration.reading.layout import Cell, Row, first_of_each
from course_lib.calibration.reading.lines import Line
from course_lib.calibration.reading.numbers import number, value_of
from course_lib.errors import InputError, warn, warn_if_given

# A symbol may give the Saturday after the last day of trading, or after a holiday.
_SLACK = datetime.timedelta(3)


class Expiries(NamedTuple):
    years: list[float]
    dates: list[date] | None
    today: date | None


def expiries_of(
    rows: Sequence[Row],
    *,
    today: date | None,
    expiry: date | None,
    name: str,
    mark: str,
    dayfirst: bool | None,
) -> Expiries:
    """Count from dates if today is known, and else take the file's own times."""
    columns = rows[0].side.columns
    unit = next((unit for unit in PER_YEAR if unit in columns), None)
    years = dates = None
    if _is_own_output(rows, mark):
        years = [value_of(cell, mark) for cell in _column(rows, "expiry")]
        if "date" in columns:
            dates, today = _own_dates(rows, years, today, dayfirst)
    else:
        if unit:
            years = [value_of(c, mark) / PER_YEAR[unit] for c in _column(rows, unit)]
        if "expiry" in columns or any(row.symbol for row in rows):
            dates = _expiry_dates(rows, mark, dayfirst)
    if years or dates:
        warn_if_given("the file has its own expiries", expiry=expiry)
    else:
        dates = [expiry or _named_expiry(name, rows[0].side.header)] * len(rows)
    today = _quote_day(rows, dates, today, dayfirst)
    if dates and (today or not years):
        today = today or _latest_trade(rows, dayfirst)
        for row, found in zip(rows, dates, strict=True):
            # A count of minutes can look like one of Excel's numbers for a date.
            is_near = -366 < (found - today).days < 3660
            if SERIAL.fullmatch(row.text("expiry")) and not (is_near or row.symbol):
                raise _bare_number(row.cells["expiry"])
        years = [(found - today).days / 365 for found in dates]
    return Expiries(years or [], dates, today)


def _column(rows: Sequence[Row], field: str) -> list[Cell]:
    for row in rows:
        if field not in row.cells:
            raise InputError(
                f"{row.line.place} has no {field}, nor a symbol that gives it: fill it "
                "in, or delete the line"
            )
    return [row.cells[field] for row in rows]


def _own_dates(
    rows: Sequence[Row], years: list[float], today: date | None, dayfirst: bool | None
) -> tuple[list[date] | None, date | None]:
    """The column "date" if it holds the expiries, and the day that they count from."""
    found = dates_of(_column(rows, "date"), dayfirst, {})
    dates = [found[row.text("date")] for row in rows]
    starts = [d.toordinal() - 365 * t for d, t in zip(dates, years, strict=True)]
    start = round(starts[0])
    if set(dates) == {today} or any(abs(other - start) > 0.1 for other in starts):
        return None, today
    return dates, today or date.fromordinal(start)


def _is_own_output(rows: Sequence[Row], mark: str) -> bool:
    """Whether the headings are `read_chain`'s, over what look like years."""
    headings = {cell.lower() for cell in rows[0].side.header.cells}
    if not headings >= {"kind", "expiry"}:
        return False
    values = [number(row.text("expiry"), mark) for row in rows]
    years = [value for value in values if value is not None and abs(value) < 15]
    return len(years) == len(rows) and any(value % 1 for value in years)


def _bare_number(cell: Cell) -> InputError:
    return InputError(
        f"{cell} is a number with no unit: give columns={{{cell.heading!r}: unit}}, "
        f"where the unit is one of {', '.join(map(repr, PER_YEAR))}, or write the "
        "dates like 2024-07-25"
    )


def _expiry_dates(rows: Sequence[Row], mark: str, dayfirst: bool | None) -> list[date]:
    _column([row for row in rows if not row.symbol], "expiry")
    cells = [row.cells["expiry"] for row in rows if "expiry" in row.cells]
    for cell in first_of_each(cells).values():
        if number(cell.text, mark) is not None and not date_in(cell.text, "ymd"):
            raise _bare_number(cell)
    hints = {row.text("expiry"): row.symbol.date for row in rows if row.symbol}
    hints.pop("", None)
    found = dates_of(cells, dayfirst, hints)
    for row in rows:
        written = found.get(row.text("expiry"))
        if written and row.symbol and abs(written - row.symbol.date) > _SLACK:
            raise InputError(
                f"{row.cells['expiry']} reads as {written}, but the symbol says "
                f"{row.symbol.date}: mend one, or check dayfirst="
            )
    return [
        row.symbol.date
        if row.symbol and "expiry" not in row.cells
        else found[row.text("expiry")]
        for row in rows
    ]


def _named_expiry(name: str, header: Line) -> date:
    """The expiry in the name that NSE gives its files."""
    match = re.search(r"option-chain-.*-(\d\d?-[a-z]{3}-\d{4})", name.lower())
    if not (found := match and date_in(match[1], "dmy")):
        raise InputError(
            "the file gives no expiry, in a column, a symbol or its name: give one, as "
            f"in expiry='YYYY-MM-DD'. If one of {header.cells} has it, give "
            "columns={'its heading': 'expiry'} for dates, or a unit such as 'days'"
        )
    return found


def _quote_day(
    rows: Sequence[Row],
    expiries: list[date] | None,
    today: date | None,
    dayfirst: bool | None,
) -> date | None:
    """Today, or else the day in a column of the file."""
    field = "today" if "today" in rows[0].side.columns else "date"
    cells = [row.cells[field] for row in rows if field in row.cells]
    days = {without_time(cell.text): cell for cell in cells}
    # A column headed "date" may be the expiries again, or stand beside bare times.
    readings = [{date_in(text, order) for text in days} for order in ("dmy", "mdy")]
    if not days or (field == "date" and (not expiries or set(expiries) in readings)):
        return today
    if len(days) > 1:
        raise InputError(
            f"column {cells[0].heading!r} has {len(days)} days, and a chain is of one: "
            f"keep one day's rows, or give columns={{{cells[0].heading!r}: None}}"
        )
    return today or dates_of(cells[:1], dayfirst, {})[cells[0].text]


def _latest_trade(rows: Sequence[Row], dayfirst: bool | None) -> date:
    cells = [row.cells["last_trade"] for row in rows if "last_trade" in row.cells]
    if not cells:
        raise InputError(
            "the file does not say on which day it was quoted: give it, as in "
            "today='YYYY-MM-DD'"
        )
    latest = max(dates_of(cells, dayfirst, {}).values())
    warn(
        f"today is taken to be {latest}, the day of the latest trade; give today= if "
        "the quotes are later",
        UserWarning,
    )
    return latest
