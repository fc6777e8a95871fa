"""The output that a notebook was saved with, as plain text."""

import html
import re
from itertools import zip_longest

from course_lib.homework.loose_json import field_in, text_in

_TERMINAL_CODES = re.compile(r"\x1b\[[0-?]*[ -/]*[@-~]")
# What a figure or a widget leaves as its text.
_PLACEHOLDER = re.compile(r"<Figure size .*>|\[?<(matplotlib|IPython)\..*>\]?", re.S)
_MOST_LINES, _MOST_CHARACTERS, _LONGEST_ERROR = 60, 6000, 300


def printed_by(outputs: list[object]) -> str:
    """A cell's streams, results, tables and errors, cut short if they are long."""
    return _shortened("".join(map(_printed, outputs)))


def _printed(output: object) -> str:
    if error := text_in(field_in(output, "ename")):
        message = text_in(field_in(output, "evalue")).strip().partition("\n")[0]
        return f"{error}: {message}"[:_LONGEST_ERROR].removesuffix(": ") + "\n"
    if (data := field_in(output, "data")) is None:
        return text_in(field_in(output, "text"))
    text = text_in(field_in(data, "text/plain"))
    if not text or _PLACEHOLDER.fullmatch(text) or text.startswith("<pandas.io."):
        marked_up = text_in(
            field_in(data, "text/markdown") or field_in(data, "text/latex")
        )
        text = marked_up or _table_text(text_in(field_in(data, "text/html")))
    return f"{text}\n" if text else ""


def _table_text(page: str) -> str:
    """The rows of an HTML table that has no plain form, as a styled one has not."""
    rows = [
        [
            " ".join(html.unescape(re.sub(r"<[^<>]*>", "", f"<{cell}")).split())
            for cell in re.split(r"<t[dh]\b", row.partition("</tr>")[0])[1:]
        ]
        for row in re.split(r"<tr\b", page)[1:]
    ]
    widths = [max(map(len, column)) for column in zip_longest(*rows, fillvalue="")]
    return "\n".join("  ".join(map(str.rjust, row, widths)) for row in rows)


def _shortened(text: str) -> str:
    """Output as a terminal would leave it. If long, its start and its end."""
    lines = [
        "".join(c for c in line.split("\r")[-1] if c >= " " or c == "\t")
        for line in _TERMINAL_CODES.sub("", text).strip("\n").rstrip().split("\n")
    ]
    if (extra := len(lines) - _MOST_LINES) > 1:
        half = _MOST_LINES // 2
        lines[half:-half] = [f"[{extra:,} lines left out]"]
    text = "\n".join(lines)
    if len(text) > _MOST_CHARACTERS:
        half = _MOST_CHARACTERS // 2
        text = f"{text[:half]}\n[more left out]\n{text[-half:]}"
    return text
