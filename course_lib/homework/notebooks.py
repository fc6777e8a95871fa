"""Read a notebook as any editor may have saved it."""

import hashlib
import json
import re
from dataclasses import dataclass
from typing import Any

from course_lib.homework.loose_json import field_in, text_in
from course_lib.homework.saved_output import printed_by

FORMAT_VERSION = 1

_OTHER_FORMATS = {
    b"%PDF": "a PDF",
    b"PK\x03\x04": "a zip or Office file",
    b"<!doctype": "a web page",
    b"<html": "a web page",
}
_PICTURES = ("image/png", "image/jpeg")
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
    cells = field_in(content, "cells")
    if not isinstance(cells, list) or not all(isinstance(cell, dict) for cell in cells):
        raise Rejected(f"damaged file: {filename} has no list of cells")
    return dict(content)


def notebook_from(content: dict[str, Any]) -> Notebook:
    """Keep what grading needs. Editors break the notebook schema in harmless ways, so
    it is not enforced.
    """
    cells = tuple(_cell_from(cell) for cell in content["cells"])
    return Notebook(
        cells, text_in(field_in(content, "metadata", "course_lib", "homework"))
    )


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
    bundles = [*(field_in(output, "data") for output in outputs), *attached.values()]
    return Cell(
        kind=text_in(cell.get("cell_type")),
        source=text_in(cell.get("source")),
        name=text_in(field_in(cell, "metadata", "nbgrader", "grade_id")),
        id=text_in(
            cell.get("id") or field_in(cell, "metadata", "id")
        ),  # Colab keeps it in the metadata.
        # Stored written marks are tied to these, so they must be read as they were.
        figures=tuple(
            image
            for bundle in bundles
            for kind in _PICTURES
            if (image := _base64(bundle, kind))
        ),
        printed=printed_by(outputs),
        pasted=tuple(
            (name, f"data:{kind};base64,{image}")
            for name, bundle in attached.items()
            for kind in (*_PICTURES, "image/gif", "image/webp")
            if (image := _base64(bundle, kind))
        ),
    )


def _base64(bundle: object, kind: str) -> str:
    text = "".join(text_in(field_in(bundle, kind)).split())
    return text if re.fullmatch(r"[A-Za-z0-9+/=]+", text) else ""
