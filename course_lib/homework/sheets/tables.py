"""Read a table as any spreadsheet may have saved it, and write one that it can open."""

import codecs
import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from course_lib.errors import InputError

_FORMULA_SIGNS = ("=", "+", "-", "@")
_MARKS_OF_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_SAVE_AS = "save it as CSV UTF-8 or .xlsx"


@dataclass
class Row:
    """A row's cells, its number in the file, and its text there."""

    line: int
    cells: list[str]
    text: str = ""

    def __getitem__(self, column: int | None) -> str:
        """A cell without its padding; empty if the row or the table lacks it."""
        if column is None or column >= len(self.cells):
            return ""
        return tidy(self.cells[column])


@dataclass
class Table:
    """A header and the rows under it that are not empty, with how they were saved."""

    name: str
    header: Row
    rows: list[Row]
    encoding: str = "utf-8-sig"
    delimiter: str = ","
    notes: list[str] = field(default_factory=list)

    def column(self, *headings: str) -> int | None:
        """The column with the first of these headings that there is."""
        present = list(map(heading, self.header.cells))
        for wanted in map(heading, headings):
            if present.count(wanted) > 1:
                raise InputError(f"{self.name} has two columns named {wanted!r}")
            if wanted in present:
                return present.index(wanted)
        return None


IsHeader = Callable[[list[Row]], bool]


def read_table(path: Path, is_header: IsHeader, wanted: str) -> Table:
    """The table from the first row that passes `is_header`, given the rows from it.

    `wanted` describes that row, for the message if there is none.
    """
    if not path.is_file():
        raise InputError(f"there is no file {path}")
    data = path.read_bytes()
    if not data.strip():
        raise InputError(f"{path} is empty")
    is_workbook = data.startswith(b"PK\x03\x04")
    readings = _worksheets(data, path) if is_workbook else _delimited(data, path)
    found = []
    for rows, encoding, delimiter in readings:
        rows = [row for row in rows if any(map(tidy, row.cells))]
        first = next((i for i in range(len(rows[:20])) if is_header(rows[i:])), None)
        if first is not None:
            body = [row for row in rows[first:] if row.cells != rows[first].cells]
            found.append(Table(path.name, rows[first], body, encoding, delimiter))
    if not found:
        raise InputError(f"{path} has no row of headings with {wanted}")
    if is_workbook and len(found) > 1:
        raise InputError(f"{path} has {len(found)} sheets with {wanted}; keep one")
    table = max(found, key=lambda table: len(table.header.cells))
    if table.encoding == "cp1252":
        table.notes.append(
            f"{path.name} is not UTF-8, and was read as Windows-1252. If its accents "
            f"come out wrong, {_SAVE_AS}."
        )
    return table


def tidy(cell: str) -> str:
    """Composed accents, one kind of line end, and no padding."""
    text = re.sub(r"\r\n?", "\n", unicodedata.normalize("NFC", cell))
    return re.sub(r"^[\s\u200b\ufeff]+|[\s\u200b\ufeff]+$", "", text)


def heading(cell: str) -> str:
    """A heading without its case, accents, spaces and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", cell.casefold())))


def number(cell: str) -> float | None:
    """A number with a decimal point or comma. Marks have no thousands to separate."""
    text = cell.replace("\N{MINUS SIGN}", "-").replace(",", ".").lstrip("'")
    is_number = re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d\d?)?", text)
    return float(text) if is_number else None


def figure(value: float) -> float:
    """A number that prints without a needless '.0' or rounding error."""
    value = round(value, 6)
    return int(value) if value == int(value) else value


def as_text(text: str) -> str:
    """Text that a spreadsheet will not take for a formula."""
    return "'" + text if text.lstrip("' \t\r\n").startswith(_FORMULA_SIGNS) else text


def from_text(cell: str) -> str:
    """Undo `as_text`."""
    return cell[1:] if cell.startswith("'") and as_text(cell[1:]) == cell else cell


def csv_bytes(header: Sequence[str], rows: Iterable[Sequence[str | float]]) -> bytes:
    """UTF-8, with the byte-order mark that Excel needs in order to keep accents."""
    text = io.StringIO()
    # Unquoted, so that the file begins as a script that reads it would expect.
    csv.writer(text).writerow(map(as_text, header))
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(
        [as_text(cell) if isinstance(cell, str) else figure(cell) for cell in row]
        for row in rows
    )
    return text.getvalue().encode("utf-8-sig", errors="replace")


_Reading = tuple[list[Row], str, str]


def _delimited(data: bytes, path: Path) -> Iterator[_Reading]:
    text, encoding = _decoded(data, path)
    lines = list(io.StringIO(text.rstrip("\x1a"), newline=""))
    faults = []
    for delimiter in ",;\t|":
        # Padding is kept, as Canvas's gradebook has some, unless it hides a quote.
        is_padded = bool(re.search(f'[{delimiter}] +"[^"]', text))
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=is_padded)
        rows, start = [], 0
        try:
            for cells in reader:
                rows.append(
                    Row(start + 1, cells, "".join(lines[start : reader.line_num]))
                )
                start = reader.line_num
        except csv.Error as error:
            faults.append(error)
            continue
        if rows and len(rows[0].cells) > 1:
            _refuse_open_quote(rows, path)
        yield rows, encoding, delimiter
    if len(faults) == 4:
        raise InputError(f"{path} cannot be read as a table ({faults[0]}); {_SAVE_AS}")


def _refuse_open_quote(rows: list[Row], path: Path) -> None:
    """It would swallow the rows after it."""
    for row in rows:
        if row.text.count('"') % 2 and "\n" in tidy(row.text):
            raise InputError(
                f"{path}, line {row.line}: a quotation mark is opened and not closed"
            )


def _decoded(data: bytes, path: Path) -> tuple[str, str]:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or locked Excel workbook; {_SAVE_AS}")
    marked = [
        name for mark, name in _MARKS_OF_ENCODINGS.items() if data.startswith(mark)
    ]
    if not marked and data[:200].count(0) > len(data[:200]) / 8:
        marked = ["utf-16-be" if data.index(b"\0") % 2 == 0 else "utf-16-le"]
    for encoding in marked[:1] or ["utf-8", "cp1252"]:
        try:
            return data.decode(encoding), encoding
        except UnicodeDecodeError:
            continue
    raise InputError(f"{path} is not in UTF-8, UTF-16 or Windows-1252; {_SAVE_AS}")


def _worksheets(data: bytes, path: Path) -> list[_Reading]:
    import openpyxl  # It is slow to load, and seldom needed.

    try:
        with warnings.catch_warnings(action="ignore"):  # About styles, mostly.
            workbook = openpyxl.load_workbook(io.BytesIO(data), data_only=True)
    except Exception:  # A zip of another kind fails in many ways.
        raise InputError(
            f"{path} is not an .xlsx workbook, or is damaged; {_SAVE_AS}"
        ) from None
    return [
        (
            [
                Row(line, [_shown(cell.value, cell.number_format) for cell in cells])
                for line, cells in enumerate(sheet.iter_rows(), 1)
            ],
            "utf-8-sig",
            ",",
        )
        for sheet in workbook.worksheets
    ]


def _shown(value: object, style: str) -> str:
    """A cell as it looks: an ID may be a number formatted with leading zeros."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    if "%" in style:
        return f"{figure(100 * value)}%"
    return str(figure(value)).zfill(len(style) if set(style) == {"0"} else 0)
