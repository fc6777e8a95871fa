"""An option's kind, strike and quotes, from its cells and its symbol."""

import math
from collections.abc import Sequence
from typing import Any

from course_lib.calibration.reading.headings import KINDS
from course_lib.calibration.reading.layout import Row
from course_lib.calibration.reading.numbers import number, value_of
from course_lib.errors import InputError, warn


def kind(row: Row, given: str | None) -> str:
    """Call or put, on which all that speaks of it must agree."""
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
        KINDS.get(written, ""): "its cell",
        row.symbol.kind if row.symbol else "": "its symbol",
        row.side.named_kind: "its heading",
    }
    claims.pop("", None)
    if row.titled_kind and not claims:
        claims[row.titled_kind] = "the title above it"
    if given:
        claims.setdefault(given, "kind=")
    if len(claims) > 1:
        raise InputError(
            f"the option in {row.line.place} is a call by {claims['call']}, but a put "
            f"by {claims['put']}"
        )
    if not claims:
        raise InputError(
            f"nothing says whether {row.line.place} has a call or a put: give "
            "kind='call' or kind='put' (of two sides, for the left), or name the "
            "column with columns={'its heading': 'kind'}"
        )
    return claims.popitem()[0]


def strike(row: Row, mark: str) -> float:
    if "strike" not in row.cells:
        if row.symbol:
            return row.symbol.strike
        raise InputError(
            f"{row.line.place} has no strike, nor a symbol that gives it: mend or "
            "delete it, or name the column with columns={'its heading': 'strike'}"
        )
    value = value_of(cell := row.cells["strike"], mark)
    if value <= 0:
        raise InputError(f"{cell} must be above 0")
    if row.symbol and abs(value - row.symbol.strike) > 0.01:
        raise InputError(
            f"{cell} reads as {value:g}, but the symbol says {row.symbol.strike:g}: "
            "mend one, or check decimal="
        )
    return value


def quote(row: Row, field: str, mark: str) -> float:
    return value_of(row.cells[field], mark) if field in row.cells else math.nan


def extras(rows: Sequence[Row], mark: str) -> dict[str, list[Any]]:
    """The columns that no fit needs. A spoilt cell there does not stop the reading."""
    names = {
        "root": [row.symbol.root if row.symbol else row.text("root") for row in rows],
        "contract": [row.text("contract") for row in rows],
    }
    columns: dict[str, list[Any]] = {
        f: texts for f, texts in names.items() if any(texts)
    }
    for field in "volume", "open_interest", "rate":
        if field not in rows[0].side.columns:
            continue
        columns[field], spoilt = [], []
        for row in rows:
            value = number(row.text(field), mark)
            if value is None or (field != "rate" and value % 1):
                value = math.nan
                spoilt += [row.cells[field]] if field in row.cells else []
            columns[field].append(value)
        if spoilt:
            message = f"{spoilt[0]} cannot be read: {len(spoilt)} in all became NaN"
            warn(message, UserWarning)
    return columns
