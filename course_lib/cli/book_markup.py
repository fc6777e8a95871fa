"""The chapters' conventions that both the build and `course-lib copy` must read."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

Cell = dict[str, Any]

EXERCISE = re.compile(
    r"\((?P<label>ex-[\w-]+)\)=\n### Exercise[\d. ]*\((?P<title>.*)\)$", re.MULTILINE
)
SOLUTION = "#### Solution"
CODE_BLOCK = r"^```.*?^```"
HEADING = re.compile(
    rf"{CODE_BLOCK}|^(?:\((?P<label>[\w-]+)\)=\n)?(?P<marks>#+) (?P<title>[^\n]+)",
    re.MULTILINE | re.DOTALL,
)


def chapter_number(name: str | Path) -> int | None:
    """7 for book/07-stability, with or without its suffix."""
    start = re.match(r"([0-9]+)[-_ ]", Path(name).name)
    return int(start[1]) if start else None


def text_of(cell: Cell) -> str:
    """A Markdown cell's source, or nothing for code."""
    return "".join(cell["source"]) if cell["cell_type"] == "markdown" else ""


def prose_in(cells: list[Cell]) -> str:
    return "\n\n".join(filter(None, map(text_of, cells)))


def with_solutions(cells: list[Cell]) -> Iterator[tuple[Cell, str]]:
    """Each cell, and the label of the exercise that it solves, if it does."""
    label = solved = ""
    for cell in cells:
        if exercise := EXERCISE.match(text := text_of(cell)):
            label = exercise["label"]
        if exercise or text.startswith("#"):
            solved = label if text == SOLUTION else ""
        yield cell, solved


def slug(title: str) -> str:
    """The name by which MyST links to a heading."""
    return re.sub(r"[^\w\- ]", "", title.strip().lower()).replace(" ", "-")


def fragment(section: str, file: Path) -> str:
    """The end of the address of a section on a built page. MyST and Sphinx spell a
    heading's name differently.
    """
    if not section:
        return ""
    from docutils.nodes import make_id  # A plain copy needs no extra.

    titles = (match["title"] or "" for match in HEADING.finditer(prose_of(file)))
    return "#" + next((make_id(t) for t in titles if slug(t) == section), section)


def prose_of(file: Path) -> str:
    if not file.is_file():
        return ""  # Sphinx reports the broken link.
    text = file.read_text(encoding="utf-8")
    return prose_in(json.loads(text)["cells"]) if file.suffix == ".ipynb" else text
