"""A block as a slide shows it: whole, or cut to some lines, rows or columns."""

import copy
import html
import re
import textwrap
from collections.abc import Sequence
from itertools import count

from bs4 import Tag
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from book_slides.blocks import Block
from book_slides.slide import SteeringError

CAPTIONS = "figcaption, .cl-remark"

# The comma or full stop that a formula has from its sentence.
_PUNCTUATION = re.compile(r"(?<!\\)(?<!\\right)[.,;](?=(\s*\\end\{\w+\})*\s*\\\]\s*$)")
_OF_THE_PAGE = re.compile(r' (?:id|tabindex)="[^"]*"')


def exhibit(
    block: Block,
    *,
    caption: bool = True,
    lines: Sequence[str] = (),
    rows: str = "",
    columns: str = "",
) -> str:
    if block.kind in ("code", "output"):
        return _listing(block, lines)
    tag = copy.copy(block.tag)
    # A slide's title stands for a box's, and the notes have the rest.
    unwanted = ".admonition-title, .cl-origin" + ("" if caption else f", {CAPTIONS}")
    for part in tag.select(unwanted):
        part.extract()
    if block.kind == "equation":
        formula = tag.contents[-1]
        roomy = formula.get_text().replace("\\\\\n", "\\\\[0.2em]\n")
        formula.replace_with(_PUNCTUATION.sub("", roomy))
    if rows and block.kind in ("table", "box", "list"):
        _keep_rows(tag, rows)
    if columns and block.kind == "table":
        _keep_columns(tag, columns)
    for slider in tag.select(".cl-slider"):
        slider["data-prevent-swipe"] = ""
    return f'<div class="exhibit {block.kind}">{for_a_slide(tag)}</div>'


def for_a_slide(tag: Tag) -> str:
    """Reveal takes any section for a slide, and a block may be on several."""
    markup = re.sub(r"(</?)section\b", r"\1div", str(tag))
    return re.sub(r"<\w[^>]*>", lambda start: _OF_THE_PAGE.sub("", start[0]), markup)


def rows_of(tag: Tag) -> list[Tag]:
    """The rows of a table's body, or the items of the first list."""
    if body := tag.find("tbody"):
        return list(body.find_all("tr"))
    items = tag if tag.name in ("ol", "ul") else tag.find(["ol", "ul"])
    return list(items.find_all("li", recursive=False)) if items else []


def _listing(block: Block, ranges: Sequence[str]) -> str:
    text = block.tag.get_text().strip("\n")
    lines = _lines_within(text.splitlines(), ranges) if ranges else [text]
    text = textwrap.dedent("\n".join(lines))
    if block.kind == "code":
        text = highlight(text, PythonLexer(stripnl=False), HtmlFormatter(nowrap=True))
    else:
        text = html.escape(text)
    return f'<div class="exhibit {block.kind}"><pre>{text.rstrip()}</pre></div>'


def _lines_within(lines: list[str], ranges: Sequence[str]) -> list[str]:
    """A range is "words of its first line ... words of its last", or one line's."""

    def find(words: str, start: int) -> int:
        for index in range(start, len(lines)):
            if words in lines[index]:
                return index
        raise SteeringError(f"no line from line {start + 1} on has {words!r}")

    kept: list[str] = []
    end = 0
    for each in ranges:
        opening, _, closing = each.partition(" ... ")
        start = find(opening, end)
        if kept and (left_out := "\n".join(lines[end:start]).lstrip("\n")).strip():
            kept.append(" " * (len(left_out) - len(left_out.lstrip())) + "...")
        end = find(closing, start) + 1
        kept += lines[start:end]
    return kept


def _chosen(choice: str, size: int, things: str) -> set[int]:
    """The indices that a choice such as "1-3, 7" means."""
    chosen: set[int] = set()
    for part in choice.split(","):
        ends = re.fullmatch(r"(\d+)(?:-(\d+))?", part.strip())
        if not ends or not 1 <= int(ends[1]) <= int(ends[2] or ends[1]) <= size:
            raise SteeringError(
                f'{things} must be like "1-3, 7" and lie from 1 to {size}, '
                f"got {choice!r}"
            )
        chosen.update(range(int(ends[1]) - 1, int(ends[2] or ends[1])))
    return chosen


def _keep_rows(tag: Tag, choice: str) -> None:
    rows = rows_of(tag)
    chosen = _chosen(choice, len(rows), "rows")
    for index, row in enumerate(rows):
        if index not in chosen:
            row.extract()
        elif row.name == "li":
            row["value"] = str(index + 1)
    # The words before a box's steps go with the first step, and those after, the last.
    if rows[0].name == "li" and (steps := tag.find(["ol", "ul"])):
        before = [] if 0 in chosen else steps.find_previous_siblings()
        after = [] if len(rows) - 1 in chosen else steps.find_next_siblings()
        for part in [*before, *after] if tag.name == "div" else []:
            part.extract()


def spans_of(table: Tag) -> list[tuple[Tag, range]]:
    """Each cell of a table, and the columns that it covers."""
    spans: list[tuple[Tag, range]] = []
    taken: set[tuple[int, int]] = set()
    for row, line in enumerate(table.find_all("tr")):
        for cell in line.find_all(["th", "td"]):
            first = next(column for column in count() if (row, column) not in taken)
            across = range(first, first + int(str(cell.get("colspan", "1"))))
            down = range(row, row + int(str(cell.get("rowspan", "1"))))
            taken.update((i, j) for i in down for j in across)
            spans.append((cell, across))
    return spans


def _keep_columns(table: Tag, choice: str) -> None:
    spans = spans_of(table)
    chosen = _chosen(choice, max(across.stop for _, across in spans), "columns")
    for cell, across in spans:
        if width := len(chosen.intersection(across)):
            cell["colspan"] = str(width)
        else:
            cell.extract()
