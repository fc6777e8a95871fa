"""Read a notebook as any editor may have saved it."""

import hashlib
import html
import json
import re
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

FORMAT_VERSION = 1

_OTHER_FORMATS = {
    b"%PDF": "a PDF",
    b"PK\x03\x04": "a zip or Office file",
    b"<!doctype": "a web page",
    b"<html": "a web page",
}
_PICTURES = ("image/png", "image/jpeg")
_TERMINAL_CODES = re.compile(r"\x1b\[[0-?]*[ -/]*[@-~]")
# What a figure or a widget leaves as its text.
_PLACEHOLDER = re.compile(r"<Figure size .*>|\[?<(matplotlib|IPython)\..*>\]?", re.S)
_MOST_LINES, _MOST_CHARACTERS, _LONGEST_ERROR = 60, 6000, 300
_DEFINITION = re.compile(r"^(?:(?:def|class) +(\w+)|(\w+) *=(?!=))", re.MULTILINE)


class Rejected(Exception):
    """A submission cannot be graded. The message is its status: a cause, a colon and
    the details.
    """


@dataclass(frozen=True)
class Cell:
    """What grading needs of a cell. `name` is its nbgrader ID, and `figures` are PNG or
    JPEG in base64. `printed` is its saved output as text, and `pasted` has the name and
    the data URL of each picture attached to it.
    """

    kind: str
    source: str
    name: str = ""
    id: str = ""
    figures: tuple[str, ...] = ()
    printed: str = ""
    pasted: tuple[tuple[str, ...], ...] = ()


@dataclass(frozen=True)
class Notebook:
    """A notebook's cells, and the homework that it was handed out as, if it says."""

    cells: tuple[Cell, ...]
    homework: str = ""


def parse_json(data: bytes, filename: str) -> dict[str, Any]:
    """Decode a notebook in UTF-8, UTF-16 or UTF-32, with any byte-order mark."""
    for signature, description in _OTHER_FORMATS.items():
        if data[:200].lstrip().lower().startswith(signature.lower()):
            raise Rejected(f"not a notebook: {filename} is {description}")
    if not data.strip():
        raise Rejected(f"damaged file: {filename} is empty")
    try:
        content = json.loads(data)
    except UnicodeDecodeError as error:
        raise Rejected(
            f"damaged file: {filename} is not UTF-8 text (byte {error.start})"
        ) from None
    except (ValueError, RecursionError) as error:
        raise Rejected(
            f"damaged file: {filename} is not valid JSON ({error})"
        ) from None
    cells = _field(content, "cells")
    if not isinstance(cells, list) or not all(isinstance(cell, dict) for cell in cells):
        raise Rejected(f"damaged file: {filename} has no list of cells")
    return dict(content)


def notebook_from(content: dict[str, Any]) -> Notebook:
    """Keep what grading needs. Editors break the notebook schema in harmless ways, so
    it is not enforced.
    """
    cells = tuple(_cell_from(cell) for cell in content["cells"])
    return Notebook(cells, _text(_field(content, "metadata", "course_lib", "homework")))


def python_notebook(cells: list[dict[str, Any]]) -> bytes:
    """The file of a new notebook with these cells."""
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    content = {"cells": cells, "metadata": {"kernelspec": kernel}}
    versions = {"nbformat": 4, "nbformat_minor": 5}
    return json.dumps(content | versions, indent=1).encode() + b"\n"


def fingerprints(notebook: Notebook) -> tuple[str, str]:
    """Digests of what was typed, and of that with its output.

    Neither depends on the file's name or date, or on the editor that saved it.
    """
    cells = [cell for cell in notebook.cells if cell.source.strip()]
    typed = [[*filter(None, map(str.rstrip, c.source.split("\n")))] for c in cells]
    shown = [(cell.figures, cell.printed, cell.pasted) for cell in cells]
    return digest(typed), digest([typed, shown])


def digest(content: object) -> str:
    """A short fingerprint of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:32]


def defined_names(source: str) -> set[str]:
    """The names that code defines at its top level. It need not be valid Python."""
    return {
        definition or variable for definition, variable in _DEFINITION.findall(source)
    }


def same_text(first: str, second: str) -> bool:
    """Compare two cells, whatever an editor did to their white space."""
    return first.split() == second.split()


def _cell_from(cell: dict[str, Any]) -> Cell:
    outputs = cell["outputs"] if isinstance(cell.get("outputs"), list) else []
    attached = cell["attachments"] if isinstance(cell.get("attachments"), dict) else {}
    bundles = [*(_field(output, "data") for output in outputs), *attached.values()]
    return Cell(
        kind=_text(cell.get("cell_type")),
        source=_text(cell.get("source")),
        name=_text(_field(cell, "metadata", "nbgrader", "grade_id")),
        id=_text(
            cell.get("id") or _field(cell, "metadata", "id")
        ),  # Colab keeps it in the metadata.
        # Stored written marks are tied to these, so they must be read as they were.
        figures=tuple(
            image
            for bundle in bundles
            for kind in _PICTURES
            if (image := _base64(bundle, kind))
        ),
        printed=_shortened("".join(map(_printed, outputs))),
        pasted=tuple(
            (name, f"data:{kind};base64,{image}")
            for name, bundle in attached.items()
            for kind in (*_PICTURES, "image/gif", "image/webp")
            if (image := _base64(bundle, kind))
        ),
    )


def _base64(bundle: object, kind: str) -> str:
    text = "".join(_text(_field(bundle, kind)).split())
    return text if re.fullmatch(r"[A-Za-z0-9+/=]+", text) else ""


def _printed(output: object) -> str:
    if error := _text(_field(output, "ename")):
        message = _text(_field(output, "evalue")).strip().partition("\n")[0]
        return f"{error}: {message}"[:_LONGEST_ERROR].removesuffix(": ") + "\n"
    if (data := _field(output, "data")) is None:
        return _text(_field(output, "text"))
    text = _text(_field(data, "text/plain"))
    if not text or _PLACEHOLDER.fullmatch(text) or text.startswith("<pandas.io."):
        marked_up = _text(_field(data, "text/markdown") or _field(data, "text/latex"))
        text = marked_up or _table_text(_text(_field(data, "text/html")))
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


def _field(value: Any, *keys: str) -> Any:
    for key in keys:
        value = value.get(key) if isinstance(value, dict) else None
    return value


def _text(value: object) -> str:
    parts = value if isinstance(value, list) else [value]
    return "".join(part for part in parts if isinstance(part, str)).replace(
        "\r\n", "\n"
    )
