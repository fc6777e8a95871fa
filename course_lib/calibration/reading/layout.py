"""Finds the header, and gathers the cells of each option below it."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from course_lib.calibration.reading.headings import PER_YEAR, Headings
from course_lib.calibration.reading.lines import Line, is_blank
from course_lib.calibration.reading.symbols import Symbol, symbol_in
from course_lib.errors import InputError, warn

_NEEDED = ("kind", "strike", "expiry", "bid", "ask", *PER_YEAR)
_OWN = ("contract", "volume", "open_interest")  # Never shared by a call and a put.
_TOTAL = re.compile(r"(?i)(grand |sub)?totals?:?")
_SHARE = re.compile(r"(?i)\b(bid|last)\b")  # A title with the share's own quote.
_NUMERAL = re.compile(r"\W*\d[\d\W]*")


class Cell(NamedTuple):
    text: str
    place: str
    heading: str

    def __str__(self) -> str:
        return f"{self.text!r} in {self.place}, column {self.heading!r},"


def first_of_each(cells: Iterable[Cell]) -> dict[str, Cell]:
    """The first cell with each text, which stands for the rest."""
    first: dict[str, Cell] = {}
    for cell in cells:
        first.setdefault(cell.text, cell)
    return first


@dataclass(eq=False)
class Side:
    """The columns of one option in a line. Calls beside puts make two sides."""

    header: Line
    columns: dict[str, int]
    named_kind: str = ""
    is_right: bool = False


@dataclass
class Row:
    """One option's cells by field, and the kind that a title above them gives."""

    line: Line
    side: Side
    titled_kind: str = ""

    def __post_init__(self) -> None:
        texts, headings = self.line.cells, self.side.header.cells
        self.cells = {
            field: Cell(texts[i], self.line.place, headings[i])
            for field, i in self.side.columns.items()
            if i < len(texts) and not is_blank(texts[i])
        }
        self.symbol: Symbol | None = symbol_in(
            self.text("contract") or self.text("root")
        )

    def text(self, field: str) -> str:
        return self.cells[field].text if field in self.cells else ""

    @property
    def is_option(self) -> bool:
        """Whether it is meant as one, though a cell may be spoilt."""
        numbers = (self.text(field) for field in ("strike", "bid", "ask"))
        return bool(self.symbol) or any(map(_NUMERAL.fullmatch, numbers))


def rows_of(lines: list[Line], headings: Headings) -> tuple[list[Line], list[Row]]:
    """The lines above the header, and the options. Any other line is warned of."""
    first = _first_header(lines, headings)
    sides = _sides(lines[first], headings)
    rows: list[Row] = []
    left_out: list[Line] = []
    titles: list[str] = []
    for index, line in enumerate(lines):
        kinds = titles if len(titles) == len(sides) else [""] * len(sides)
        found = [Row(line, side, kind) for side, kind in zip(sides, kinds, strict=True)]
        is_option = any(row.is_option for row in found)
        if index < first:
            is_full = sum(map(bool, line.cells)) >= len(sides[0].columns)
            if is_option and is_full and not _SHARE.search(" ".join(line.cells)):
                left_out.append(line)
            titles = _kinds_in(line) or titles
        elif is_option and not any(map(_TOTAL.fullmatch, line.cells)):
            rows += found
        elif headings.is_header(line.cells):
            sides = _sides(line, headings)
            if len(sides) == 1 and rows and not _kinds_in(lines[index - 1]):
                titles = []  # A second table need not be of the first one's kind.
        elif _kinds_in(line):
            titles = _kinds_in(line)
        else:
            left_out.append(line)
    if not rows:
        raise InputError(
            f"there is no option below the headings in {lines[first].place}"
        )
    _check_lengths(rows)
    if left_out:
        places = ", ".join(line.place for line in left_out)
        text = " ".join(left_out[0].cells).strip()[:60]
        warn(f"left out, as no option of the table: {places} ({text!r})", UserWarning)
    return lines[:first], rows


def _first_header(lines: list[Line], headings: Headings) -> int:
    headers = [
        i for i, line in enumerate(lines[:200]) if headings.is_header(line.cells)
    ]
    if headers:
        # The share's own symbol, bid and ask may stand above the options'.
        return max(headers, key=lambda i: "strike" in headings.fields(lines[i].cells))
    if not lines:
        raise InputError("the file is empty")
    best = max(lines[:200], key=lambda line: len(headings.fields(line.cells)))
    found = headings.fields(best.cells)
    lacking = [field for field in ("bid", "ask", "strike") if field not in found]
    raise InputError(
        f"no column is headed {' or '.join(lacking)}; {best.place} has "
        f"{str(best.cells)[:300]}. Say which it is, as in columns={{'its heading': "
        f"{lacking[0]!r}}}. Cells must be separated by commas, semicolons, tabs or bars"
    )


def _kinds_in(title: Line) -> list[str]:
    """The kinds, from left to right, in a line such as NSE's "CALLS,,PUTS"."""
    words = [cell.lower() for cell in title.cells if not is_blank(cell)]
    kinds = [word.rstrip("s") for word in words if word.rstrip("s") in ("call", "put")]
    both = list(dict.fromkeys(kinds))
    return both if len(both) == 2 or len(kinds) == len(words) else []


def _sides(header: Line, headings: Headings) -> list[Side]:
    meanings = [headings.meaning(cell) for cell in header.cells]
    places: dict[str, list[int]] = {}
    for i, meaning in enumerate(meanings):
        places.setdefault(meaning.field, []).append(i)
    places.pop("", None)
    count = 2 if len(places["bid"]) == len(places["ask"]) == 2 else 1
    for field in _NEEDED:
        if len(places.get(field, ())) > count:
            names = [header.cells[i] for i in places[field]]
            raise InputError(
                f"the columns {names} in {header.place} could each be the {field}: "
                f"delete one, or leave it out with columns={{{names[-1]!r}: None}}"
            )
    bids, asks = ([meanings[i].kind for i in places[field]] for field in ("bid", "ask"))
    pairs = [at for at in places.values() if len(at) == 2]
    if all(bids) and len(set(bids)) == count and set(bids) == set(asks):
        # "Call bid" and "Put bid" may stand anywhere.
        used = [(i, meaning) for i, meaning in enumerate(meanings) if meaning.field]
        return [
            Side(header, {m.field: i for i, m in used if m.kind in ("", kind)}, kind)
            for kind in bids
        ]
    if count == 1 and bids == asks:
        return [Side(header, {field: at[0] for field, at in places.items()})]
    if any(bids + asks) or max(at[0] for at in pairs) > min(at[1] for at in pairs):
        raise InputError(
            f"the columns of calls and of puts are mixed in {header.place}: head them "
            "'call bid', 'call ask', 'put bid' and 'put ask'"
        )
    places = {f: at for f, at in places.items() if len(at) == 2 or f not in _OWN}
    sides = []
    for end in 0, -1:
        columns = {field: at[end] for field, at in places.items()}
        kind = meanings[columns["contract"]].kind if "contract" in columns else ""
        sides.append(Side(header, columns, kind, is_right=bool(end)))
    return sides


def _check_lengths(rows: list[Row]) -> None:
    """Refuse a line with a cell too few or too many, since the rest may have moved."""
    usual = Counter(len(row.line.cells) for row in rows).most_common(1)[0][0]
    for row in rows:
        cells, header = row.line.cells, row.side.header.cells
        beyond = cells[len(header) :] + header[len(cells) :]
        if beyond and (len(cells) != usual or not all(map(is_blank, beyond))):
            raise InputError(
                f"{row.line.place} has {len(cells)} cells for {len(header)} headings: "
                "it is cut short, or a separator is lost or stands within a number. "
                "Mend the line or delete it"
            )
