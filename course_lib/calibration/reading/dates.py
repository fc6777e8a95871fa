"""Dates in their many spellings. A column has one order of day, month and year."""

import datetime
import re
from collections.abc import Iterable, Mapping
from datetime import date

from course_lib.calibration.reading.layout import Cell, first_of_each
from course_lib.errors import InputError

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_TIME = re.compile(r"(t|,?\s+(at\s+|@\s*)?)\d\d?:\d\d.*")
_WORDS = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b")
_ORDERS = {None: ("dmy", "mdy", "ymd"), True: ("dmy",), False: ("mdy",)}
_EXCEL_START = date(1899, 12, 30)
SERIAL = re.compile(r"([3-6]\d{4})([.,]\d+)?")


def without_time(text: str) -> str:
    return _TIME.sub("", text.lower())


def date_in(text: str, order: str) -> date | None:
    """A text's date. The `order` counts only where the spelling leaves it open."""
    if serial := SERIAL.fullmatch(text):
        return _EXCEL_START + datetime.timedelta(int(serial[1]))
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)(\.0)?$", r"\1-\2-\3", without_time(text))
    parts = re.findall(r"\d+|[^\W\d]+", _WORDS.sub("", text))
    if len(parts) != 3:
        return None
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "ymd"
    elif parts[0].isalpha() or parts[1].isalpha():
        order = "mdy" if parts[0].isalpha() else "dmy"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if month[:3] in _MONTHS:
        month = str(_MONTHS.index(month[:3]) + 1)
    try:
        form = "%y %m %d" if len(year) == 2 else "%Y %m %d"
        return datetime.datetime.strptime(f"{year} {month} {day}", form).date()
    except ValueError:
        return None


def dates_of(
    cells: Iterable[Cell], dayfirst: bool | None, hints: Mapping[str, date]
) -> dict[str, date]:
    """The date of each text, in the one order that suits them all.

    `hints` has the dates of those texts that stand beside a symbol.
    """
    distinct = first_of_each(cells)
    readings: dict[str, dict[str, date]] = {order: {} for order in _ORDERS[dayfirst]}
    for text, cell in distinct.items():
        for order in list(readings):
            if found := date_in(text, order):
                readings[order][text] = found
            else:
                del readings[order]
        if not readings:
            raise InputError(
                f"{cell} is not a date, or not in the order of the others and of "
                f"dayfirst={dayfirst}: write it like 2024-07-25"
            )
    if not distinct:
        return {}
    # Read with the year first, 13/06/14 and 20/06/14 would be seven years apart.
    spans = {o: (max(r.values()) - min(r.values())).days for o, r in readings.items()}
    if spans.get("ymd", 0) > min(spans.values()) + 5 * 365:
        del readings["ymd"]
    hinted = [r for r in readings.values() if hints and hints.items() <= r.items()]
    first, *others = hinted or readings.values()
    for other in others:
        for text, cell in distinct.items():
            if first[text] != other[text]:
                raise InputError(
                    f"{cell} could be {first[text]} or {other[text]}: give "
                    "dayfirst=True or dayfirst=False, or write it like 2024-07-25"
                )
    return first


def day(name: str, value: object, dayfirst: bool | None) -> date:
    """Check an argument that is a date, a Timestamp or a text."""
    text = str(value).strip()
    found = {date_in(text, order) for order in _ORDERS[dayfirst]} - {None}
    if len(found) != 1 or SERIAL.fullmatch(text):
        raise InputError(
            f"{name} must be a date that can be read in one way only, such as "
            f"'2024-07-25', got {value!r}"
        )
    return next(filter(None, found))
