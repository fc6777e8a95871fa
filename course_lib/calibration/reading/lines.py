"""Text, a workbook or a DataFrame, as numbered lines of cells."""

import csv
import io
import json
import os
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

from course_lib.errors import InputError

_BLANKS = {"", "-", "--", "–", "—", "n/a", "#n/a", "na", "nan", "null", "none"}
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class Exact(str):
    """A number that was never text, so that its point is surely a decimal point."""


class Line(NamedTuple):
    place: str
    cells: list[str]
    is_ended: bool = True


def is_blank(text: str) -> bool:
    """Whether a cell is empty, or has one of the marks for no value."""
    return text.lower() in _BLANKS


def lines_of(file: Any, known: Callable[[list[str]], int]) -> list[Line]:
    """The lines that are not empty. `known` counts the headings among some cells."""
    import pandas as pd

    if isinstance(file, pd.DataFrame):
        lines = _of_frame(file)
    else:
        content = _content(file)
        if isinstance(content, bytes) and content.startswith(_WORKBOOKS):
            lines = _of_workbook(content)
        else:
            lines = _of_text(_decoded(content), known)
    return [line for line in lines if any(line.cells)]


def _content(file: Any) -> str | bytes:
    if hasattr(file, "read"):
        content: str | bytes = file.read()
        return content
    if not isinstance(file, str | os.PathLike) or "\n" in str(file):
        raise InputError(
            "file must be a path, an open file or one DataFrame, got a "
            f"{type(file).__name__}; wrap text in io.StringIO, and join frames with "
            "pd.concat([calls, puts])"
        )
    return Path(file).expanduser().read_bytes()


def _decoded(content: str | bytes) -> str:
    if isinstance(content, str):
        return content
    try:
        return content.decode(json.detect_encoding(content))
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def _of_text(text: str, known: Callable[[list[str]], int]) -> list[Line]:
    texts = io.StringIO(text.replace("\ufeff", ""), newline=None).readlines()
    # The separator is the one that splits a line into the most headings.
    separator = max(
        ",;\t|",
        key=lambda mark: max((known(t.split(mark)) for t in texts[:200]), default=0),
    )
    # Being strict stops a stray quote from swallowing lines, but allows no padding.
    unpadded = (re.sub(rf'" +(?=[{separator}\n])', '"', text) for text in texts)
    reader = csv.reader(
        unpadded, delimiter=separator, skipinitialspace=True, strict=True
    )
    lines, done = [], 0
    try:
        for cells in reader:
            is_ended = texts[reader.line_num - 1].endswith("\n")
            lines.append(Line(f"line {done + 1}", [c.strip() for c in cells], is_ended))
            done = reader.line_num
    except csv.Error as error:
        raise InputError(
            f"line {done + 1} cannot be split into cells ({error}): mend its quotation "
            "marks, or save the file again as CSV"
        ) from None
    return lines


def _of_frame(frame: Any) -> list[Line]:
    if frame.index.nlevels > 1 or frame.index.name not in (None, *frame.columns):
        frame = frame.reset_index(allow_duplicates=True)
    levels = (name if isinstance(name, tuple) else [name] for name in frame.columns)
    header = Line("the header", [" ".join(map(str, name)).strip() for name in levels])
    rows = enumerate(frame.itertuples(index=False, name=None))
    lines = [Line(f"row {i}", _texts(row)) for i, row in rows]
    return lines if frame.columns.inferred_type == "integer" else [header, *lines]


def _of_workbook(content: bytes) -> list[Line]:
    import pandas as pd

    try:
        sheets = pd.read_excel(io.BytesIO(content), None, header=None, dtype=object)
    except Exception as error:  # Each engine has errors of its own.
        raise InputError(
            f"the file cannot be read as an Excel workbook ({error}): save it as CSV"
        ) from None
    lines = []
    for name, sheet in sheets.items():
        if name.lower() in ("calls", "puts"):
            lines.append(Line(f"sheet {name!r}", [name]))
        for i, row in enumerate(sheet.itertuples(index=False, name=None), start=1):
            lines.append(Line(f"row {i} of sheet {name!r}", _texts(row)))
    return lines


def _texts(values: Iterable[Any]) -> list[str]:
    import pandas as pd

    def text(value: Any) -> str:
        if pd.isna(value) is True:
            return ""
        return Exact(value) if pd.api.types.is_float(value) else str(value).strip()

    return [text(value) for value in values]
