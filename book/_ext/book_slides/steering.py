"""The slides that a cell's metadata asks for, and the checks of its tags."""

import json
import re
from typing import Any

from book_cells import tags_of
from book_exercises import Cell

from book_slides.blocks import Block
from book_slides.exhibits import exhibit
from book_slides.slide import Slide, SteeringError
from course_lib.notebook.output import markup

KEY, SKIP, SHOW = "slides", "slide-skip", "slide-show"

_KINDS = ("equation", "figure", "table", "code", "output", "box", "list", "text")
_TEXTS = ("title", "lead", "at", "rows", "columns")
_LISTS = ("show", "points", "lines")
_CUTS = {
    "lines": {"code", "output"},
    "rows": {"table", "box", "list"},
    "columns": {"table"},
}
_DECIMAL = re.compile(r"\d+\.\d+")


def is_steered(cell: Cell) -> bool:
    """Whether a cell has a tag or metadata for the slides. Refuses a mistyped one."""
    tags = {tag for tag in tags_of(cell) if "slide" in tag.lower()}
    # Jupyter's own slide shows have the key "slideshow".
    keys = {key for key in cell["metadata"] if "slide" in key.lower()} - {"slideshow"}
    if unknown := sorted(tags - {SKIP, SHOW}):
        raise SteeringError(f"the tag {unknown[0]!r} should be {SKIP} or {SHOW}")
    if unknown := sorted(keys - {KEY}):
        raise SteeringError(f"the metadata {unknown[0]!r} should be {KEY!r}")
    if len(given := sorted(tags | keys)) > 1:
        raise SteeringError(f"it has {' and '.join(given)}: keep one")
    if given and "id" not in cell:
        raise SteeringError("it has no id: save the notebook in JupyterLab")
    return bool(given)


def asked_for(cell: Cell, blocks: list[Block], source: str) -> list[Slide]:
    """`source` is the chapter's text and code, which alone may supply a number."""
    wishes = cell["metadata"].get(KEY, [])
    if not isinstance(wishes, list):
        raise SteeringError(f"{KEY} must be a list, with an entry for each slide")
    own = [block for block in blocks if block.cell == cell["id"]]
    if not own:
        raise SteeringError("it is in a solution, or puts nothing on the page")
    slides = []
    for wish in wishes:
        _check_form(wish)
        try:
            _check_numbers(wish, source)
            slides.append(_slide(wish, own, blocks))
        except SteeringError as fault:
            raise SteeringError(f"slide {wish['title']!r}: {fault}") from None
    return slides


def _check_form(wish: Any) -> None:
    if not isinstance(wish, dict) or not wish.get("title"):
        raise SteeringError(f"a slide needs a title, got {json.dumps(wish)}")
    for key, value in wish.items():
        if key not in _TEXTS + _LISTS:
            raise SteeringError(f"{key!r} is not one of {', '.join(_TEXTS + _LISTS)}")
        texts = value if isinstance(value, list) else [value]
        are_texts = all(isinstance(text, str) and text.strip() for text in texts)
        if not are_texts or isinstance(value, list) != (key in _LISTS):
            form = "a list of texts" if key in _LISTS else "a text"
            raise SteeringError(f"{key} must be {form}, got {json.dumps(value)}")


def _check_numbers(wish: dict[str, Any], source: str) -> None:
    said = " ".join([wish["title"], wish.get("lead", ""), *wish.get("points", [])])
    for number in _DECIMAL.findall(said):
        if not re.search(rf"(?<![\d.]){re.escape(number)}(?!\d)", source):
            raise SteeringError(f"it quotes {number}, and the chapter does not")


def _slide(wish: dict[str, Any], own: list[Block], blocks: list[Block]) -> Slide:
    shown = [_named(name, own, blocks) for name in wish.get("show", [])]
    points = [_inline(point) for point in wish.get("points", [])]
    if not shown and not points:
        raise SteeringError("it needs something to show, or points")
    if len(shown) > 1 and any(block.kind == "figure" for block in shown):
        raise SteeringError("a figure needs a slide to itself")
    cuts = {key: wish[key] for key in _CUTS if key in wish}
    # Only the first that can be is cut, so that code may come with its whole output.
    cut: dict[Block, dict[str, Any]] = {block: {} for block in shown}
    for key, choice in cuts.items():
        if not (fit := [block for block in shown if block.kind in _CUTS[key]]):
            raise SteeringError(f"it shows nothing that has {key}")
        cut[fit[0]][key] = choice
    if "at" in wish:
        place = _only(f"text {wish['at']}", own)
    else:
        place = next((block for block in shown if block in own), own[0])
    return Slide(
        shown[0].kind if shown else "text",
        _inline(wish["title"]),
        place,
        [exhibit(block, caption=not points, **cut[block]) for block in shown],
        points,
        _inline(wish.get("lead", "")),
        shown,
    )


def _inline(text: str) -> str:
    """As in a caption, and with **bold** outside the code."""
    return re.sub(
        r"<code>.*?</code>|\*\*(.+?)\*\*",
        lambda match: f"<strong>{match[1]}</strong>" if match[1] else match[0],
        markup(text),
    )


def _named(name: str, own: list[Block], blocks: list[Block]) -> Block:
    """By a label from anywhere in the chapter, or by its kind within the cell."""
    if name.partition(" ")[0] in _KINDS:
        return _only(name, own)
    for block in blocks:
        if block.label == name:
            return block
    raise SteeringError(
        f"{name!r} is no label outside this chapter's solutions, and does not start "
        f"with one of {', '.join(_KINDS)}"
    )


def _only(name: str, own: list[Block]) -> Block:
    kind, _, words = name.partition(" ")
    of_kind = [block for block in own if block.kind == kind]
    found = [block for block in of_kind if _squeezed(words) in _squeezed(block.text)]
    if len(found) != 1:
        starts = "; ".join(repr(block.text[:60]) for block in found or of_kind)
        raise SteeringError(
            f"{name!r} must fit one {kind} of the cell, and fits {len(found)}. "
            f"There is: {starts or 'none'}"
        )
    return found[0]


def _squeezed(text: str) -> str:
    """Lines may be wrapped anew, and the page curls an apostrophe."""
    return "".join(text.split()).replace("’", "'")
