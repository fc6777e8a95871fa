"""The files of an edition, made from those of the full book."""

import json
import re
from pathlib import Path

from course_lib.cli.abridging import Abridgement, as_json
from course_lib.cli.book_markup import chapter_number, prose_of, with_solutions
from course_lib.cli.edition import Edition
from course_lib.cli.full_book import TITLE, book_sources, chapter_files, page_files

# Each goes with the chapters that send a reader to it.
_SEQUELS = ("benchop", "measure")
# It plans courses from the full book, and says where the homework's solutions are.
_FOR_LECTURERS = "teaching"


def files_of(edition: Edition) -> dict[Path, bytes]:
    """The contents for each place in the edition's folder."""
    book, files = Abridgement(_pages(edition), edition), {}
    pages = set(page_files().values())
    for place, file in book_sources().items():
        if file in book.dropped.values():
            continue
        files[place] = file.read_bytes()
        if file in pages or place.parent == Path():
            text = file.read_text(encoding="utf-8")
            if (edited := _edited(place, text, book)) != text:
                files[place] = edited.encode()
    return files


def _pages(edition: Edition) -> set[str]:
    pages = set(page_files())
    if edition.chapters:
        kept = [
            f for number, f in chapter_files().items() if number in edition.chapters
        ]
        prose = "".join(map(prose_of, kept))
        pages = {stem for stem in pages if chapter_number(stem) is None}
        pages -= {stem for stem in _SEQUELS if f"]({stem}.md" not in prose}
        pages |= {file.stem for file in kept}
    if edition.chapters or not edition.solutions:
        pages.remove(_FOR_LECTURERS)
    return pages


def _edited(place: Path, text: str, book: Abridgement) -> str:
    title = book.edition.title
    if place.name == "_toc.yml":
        return _contents(text, book)
    if place.name == "_config.yml":
        # A JSON string is a YAML string too.
        return _retitled(text, "title: ", title, json.dumps(title, ensure_ascii=False))
    if place.suffix == ".ipynb":
        return book.notebook(text if book.edition.solutions else _unsolved(text))
    escaped = re.sub(r"[\\`*_\[\]<>&$#{}]", r"\\\g<0>", title)
    return _retitled(book.markdown(place.stem, text), "# ", title, escaped)


def _retitled(text: str, start: str, title: str, written: str) -> str:
    if title == TITLE:
        return text
    return re.sub(f"(?m)^{start}{TITLE}$", lambda _: start + written, text, count=1)


def _contents(text: str, book: Abridgement) -> str:
    """_toc.yml by its lines, as the package may be here without a YAML parser."""
    for stem in book.dropped:
        text = re.sub(rf"(?m)^ *- file: book/{stem}\n", "", text)
    head, *parts = re.split(r"(?m)^(?= *- caption:)", text)
    return head + "".join(part for part in parts if "- file:" in part)


def _unsolved(source: str) -> str:
    notebook = json.loads(source)
    cells = [cell for cell, solved in with_solutions(notebook["cells"]) if not solved]
    return as_json(notebook | {"cells": cells})
