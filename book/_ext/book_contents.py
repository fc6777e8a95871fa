"""The book's pages, in the order of _toc.yml."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import yaml

from course_lib.cli.abridging import Abridgement
from course_lib.cli.book_markup import chapter_number
from course_lib.cli.edition import read_record

_SUFFIXES = (".ipynb", ".md", ".rst")


@dataclass(frozen=True)
class Page:
    """`name` is Sphinx's, such as book/07-stability. Only a chapter has a `number`,
    which is that of its file.
    """

    name: str
    part: str = ""
    number: int | None = None

    @property
    def stem(self) -> str:
        return PurePosixPath(self.name).name


def pages(root: Path) -> list[Page]:
    """The front page, the chapters and the appendices."""
    contents = yaml.safe_load((root / "_toc.yml").read_text(encoding="utf-8"))
    found = [Page(_name(contents["root"]))]
    for part in contents.get("parts", [contents]):
        options = contents.get("defaults", {}) | part.get("options", {}) | part
        for name in _names(root, part.get("chapters", [])):
            number = chapter_number(name) if options.get("numbered") else None
            found.append(Page(name, part.get("caption", ""), number))
    return found


def chapters(root: Path) -> list[Page]:
    """The pages that are notebooks."""
    return [page for page in pages(root) if (root / f"{page.name}.ipynb").exists()]


def abridgement(root: Path) -> Abridgement:
    """What the book in this folder keeps of the full one."""
    return Abridgement([page.stem for page in pages(root)], read_record(root)[0])


def _names(root: Path, entries: list[dict[str, Any]]) -> Iterator[str]:
    for entry in entries:
        if "file" in entry:
            yield _name(entry["file"])
        if "glob" in entry:
            files = (f for end in _SUFFIXES for f in root.glob(entry["glob"] + end))
            yield from sorted(_name(f.relative_to(root).as_posix()) for f in files)
        yield from _names(root, entry.get("sections", []))


def _name(file: str) -> str:
    path = PurePosixPath(file)
    return str(path.with_suffix("") if path.suffix in _SUFFIXES else path)
