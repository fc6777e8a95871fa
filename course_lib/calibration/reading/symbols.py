"""The terms that an option's symbol spells out."""

import datetime
import re
from typing import NamedTuple

# AAPL260320C00250000: the root, year, month, day, kind and strike in thousandths.
_OCC = re.compile(r"([A-Z][A-Z.]*\d?) *(\d\d)(\d\d)(\d\d)([CP])(\d{8})$")
# (IBM1327L125-E): the root, year, day, a letter for month and kind, and the strike.
_OLD_CBOE = re.compile(r"\(([A-Z]+\d?)(\d\d)(\d\d)([A-X])(\d+(?:\.\d+)?)(?:-\w+)?\)$")


class Symbol(NamedTuple):
    root: str
    date: datetime.date
    kind: str
    strike: float


def symbol_in(text: str) -> Symbol | None:
    """The symbol with which a cell ends, if any."""
    if match := _OCC.search(text.upper()):
        root, year, month, day, letter, digits = match.groups()
        is_put, strike = letter == "P", int(digits) / 1000
    elif match := _OLD_CBOE.search(text.upper()):
        root, year, day, letter, digits = match.groups()
        is_put, strike = letter > "L", float(digits)
        month = (ord(letter) - ord("A")) % 12 + 1
    else:
        return None
    try:
        date = datetime.date(2000 + int(year), int(month), int(day))
    except ValueError:
        return None
    return Symbol(root, date, "put" if is_put else "call", strike)
