"""What each column holds, by its heading."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from course_lib.checks import FLAGS
from course_lib.errors import InputError

PER_YEAR = {"years": 1, "months": 12, "weeks": 365 / 7, "days": 365, "minutes": 525_600}
KINDS = {"call": "call", "calls": "call", "put": "put", "puts": "put", **FLAGS}

_EXPIRY = "(exp|expiry|expiration|expires|maturity)"
# Each pattern is for a heading in small letters, without its spaces and signs.
_FIELDS = {
    "kind": "kind|(option|opt|contract)?type?|right|cp(flag)?|pc|callput|putcall",
    "strike": "strike(price|pr)?|exerciseprice|k",
    "bid": "(best)?bid(price|px|eod)?",
    "ask": "(best)?(ask|offer)(price|px|eod)?",
    "expiry": f"({_EXPIRY}|expire)(date|dt)?|exdate",
    **{
        unit: f"(t|ttm|time|(timeto)?{_EXPIRY})?(in)?{unit}|{unit}to{_EXPIRY}"
        for unit in PER_YEAR
    },
    "contract": "(contract|option)(symbol|name)?|occsymbol",
    "root": "root|(underlying)?(symbol|ticker)",
    "volume": "volume",
    "open_interest": "openint(erest)?|oi",
    "rate": "rate",
    "spot": "spot(price)?|underlying(price|last|value)",
    "date": "date",
    "today": "today|(quote|data|trade|valuation)date|asof(date)?",
    "last_trade": "lasttradedate",
}


class Heading(NamedTuple):
    """A field, or "" for a column of no use, and the kind if the heading names one."""

    field: str
    kind: str = ""


@lru_cache(maxsize=4096)
def _words(text: str) -> tuple[str, ...]:
    # pandas tells a repeated heading by ".1", and a currency says nothing of the field.
    text = re.sub(r"\.\d$|\b(USD|EUR|GBP|INR)\b", "", text.strip())
    text = re.sub("(?<=[a-z])(?=[A-Z])", " ", text)
    return tuple(re.findall(r"[^\W_]+|%", text.lower()))


@lru_cache(maxsize=4096)
def _meaning(words: tuple[str, ...]) -> Heading:
    whole = "".join(words).replace("dte", "days")
    for field, pattern in _FIELDS.items():
        if re.fullmatch(pattern, whole):
            return Heading(field)
    if whole in ("calls", "puts"):
        return Heading("contract", KINDS[whole])
    if len(words) > 1:
        for word, rest in (words[0], words[1:]), (words[-1], words[:-1]):
            if word in KINDS:
                return Heading(_meaning(rest).field, KINDS[word])
    return Heading("")


class Headings:
    """The usual headings, and the user's `columns`, which come first."""

    def __init__(self, columns: Mapping[str, str | None] | None) -> None:
        if not isinstance(columns, Mapping | None):
            raise InputError(
                f"columns must be a dict such as {{'Geld': 'bid'}}, got {columns!r}"
            )
        self.renamed = {
            _words(str(heading)): _meaning(_words(str(field or "")))
            for heading, field in (columns or {}).items()
        }
        for heading, field in (columns or {}).items():
            if field and not self.meaning(str(heading)).field:
                raise InputError(
                    f"columns[{heading!r}] must be None or one of "
                    f"{', '.join(_FIELDS)}, got {field!r}; the key is the heading"
                )

    def meaning(self, text: str) -> Heading:
        words = _words(text)
        return self.renamed.get(words) or _meaning(words)

    def fields(self, cells: list[str]) -> set[str]:
        """The fields that these cells would name, if they were headings."""
        texts = (cell for cell in cells if not cell[:1].isdigit())
        return {self.meaning(text).field for text in texts} - {""}

    def is_header(self, cells: list[str]) -> bool:
        fields = self.fields(cells)
        return fields >= {"bid", "ask"} and bool(
            fields & {"strike", "contract", "root"}
        )
