"""Numbers as they are written in any country. A file has one decimal mark."""

import re
from collections.abc import Iterable

from course_lib.calibration.reading.layout import Cell, first_of_each
from course_lib.calibration.reading.lines import Exact
from course_lib.errors import InputError

_CURRENCY = r"\s*(?:[$€£¥₹]|US\$|USD|EUR|GBP|CHF|INR|Rs\.?)\s*"
# Digits come in threes, or in India in twos before the last three.
_PATTERNS = {
    mark: re.compile(
        rf"[+-]?(\d*|[1-9]\d{{0,2}}({group}\d{{3}})+|[1-9]\d?({group}\d\d)+{group}\d{{3}})"
        rf"([{mark}]\d+)?(?<=\d)([eE][+-]?\d\d?)?"
    )
    for mark, group in ((".", r"[,\s'’]"), (",", r"[.\s'’]"))
}


def number(text: str, mark: str) -> float | None:
    """The value of a text under this decimal mark, or None if it has none."""
    if isinstance(text, Exact):
        return float(text) if "inf" not in text else None
    text = re.sub(f"^{_CURRENCY}|{_CURRENCY}$", "", text).replace("−", "-")
    if not _PATTERNS[mark].fullmatch(text):
        return None
    return float(re.sub(rf"[^\deE+\-{mark}]", "", text).replace(mark, "."))


def value_of(cell: Cell, mark: str) -> float:
    """The same for a cell that must be a number."""
    value = number(cell.text, mark)
    if value is None:
        advice = "mend it, or leave it empty if there is no quote"
        if number(cell.text, other := "," if mark == "." else ".") is not None:
            advice = f"mend it, or give decimal={other!r} if all the file is like it"
        raise InputError(
            f"{cell} is not a number with {mark!r} as the decimal mark: {advice}"
        )
    return value


def decimal_mark(cells: Iterable[Cell]) -> str:
    """The mark that more of the cells need: 20,650 has two readings, but 67.70 one."""
    votes, doubtful = 0, None
    for cell in first_of_each(cells).values():
        point, comma = number(cell.text, "."), number(cell.text, ",")
        votes += (comma is None) - (point is None)
        if point is not None and comma is not None and point != comma:
            doubtful = doubtful or f"{cell} could be {point:g} or {comma:g}"
    if doubtful and not votes:
        raise InputError(f"{doubtful}: give decimal='.' or decimal=','")
    return "." if votes >= 0 else ","
