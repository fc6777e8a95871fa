"""The full book, whose sources travel in the package, and what its chapters need."""

import csv
import re
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING

from course_lib.cli.book_markup import chapter_number

if TYPE_CHECKING:
    from course_lib.notebook.installing import Repository

TITLE = "Numerical Option Pricing"

_PACKAGE = Path(__file__).parents[1]
# In the wheel, or else in the checkout.
ROOT = _PACKAGE / "_book" if (_PACKAGE / "_book").is_dir() else _PACKAGE.parent
_CLUTTER = {"__pycache__", ".ipynb_checkpoints"}
_NEEDS_ROW = re.compile(r"^\| \[(\d+)\. .*?\.ipynb\) \|(.*?)\|", re.MULTILINE)


def book_sources() -> dict[Path, Path]:
    """From each file's place in the book to where it is kept."""
    files = [
        ROOT / "_config.yml",
        ROOT / "_toc.yml",
        *sorted((ROOT / "book").rglob("*")),
    ]
    places = {file.relative_to(ROOT): file for file in files if not file.is_dir()}
    return {
        place: file
        for place, file in places.items()
        if not _CLUTTER.intersection(place.parts)
    }


def chapter_files() -> dict[int, Path]:
    """The chapters, by their numbers."""
    files = sorted((ROOT / "book").glob("*.ipynb"))
    return {number: file for file in files if (number := chapter_number(file))}


def page_files() -> dict[str, Path]:
    """The front page, the chapters and the appendices, by their stems."""
    files = [*chapter_files().values(), *(ROOT / "book").glob("*.md")]
    return {file.stem: file for file in files}


def github_pages(repository: "Repository | None") -> str | None:
    """Where the book's workflow publishes a repository's site."""
    if repository is None or not repository.is_on_github:
        return None
    owner, _, name = repository.path.partition("/")
    host = f"{owner.lower()}.github.io"
    return f"https://{host}" if name.lower() == host else f"https://{host}/{name}"


def sources_shown_in(chapters: Collection[int]) -> set[str]:
    """The published documents of which these chapters regenerate something."""
    # Not through `published`, which needs pandas.
    table = (_PACKAGE / "published" / "exhibits.csv").read_text(encoding="utf-8")
    rows = csv.DictReader(table.splitlines())
    return {row["source"] for row in rows if int(row["chapter"]) in chapters}


def needs() -> dict[int, set[int]]:
    """What each chapter needs, and what those need in turn, by the table in the page
    for teachers.
    """
    found: dict[int, set[int]] = {}
    table = (ROOT / "book" / "teaching.md").read_text(encoding="utf-8")
    for number, cell in _NEEDS_ROW.findall(table):
        direct = numbers_in(cell)
        found[int(number)] = set(direct).union(*(found[other] for other in direct))
    return found


def numbers_in(words: str) -> list[int]:
    """The numbers in a list such as "2, 5 to 9"."""
    spans = re.findall(r"(\d+)(?: to (\d+))?", words)
    return [n for low, high in spans for n in range(int(low), int(high or low) + 1)]


def named(chapters: Collection[int]) -> str:
    """Such as "Chapter 3", or "Chapters 1 to 7, 9 and 11"."""
    runs: list[list[int]] = []
    for number in sorted(chapters):
        if number - 1 not in chapters:
            runs.append([])
        runs[-1].append(number)
    *others, last = (
        words
        for run in runs
        for words in ([f"{run[0]} to {run[-1]}"] if len(run) > 2 else map(str, run))
    )
    listed = f"{', '.join(others)} and {last}" if others else last
    return f"Chapter{'s' * (len(chapters) > 1)} {listed}"
