"""What a lecturer chose for an edition, and its record in the edition's folder."""

import json
import re
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from unicodedata import category

from course_lib.cli.full_book import TITLE, chapter_files, named
from course_lib.errors import InputError

RECORD = "_edition.json"
# It goes into Markdown links, which a bracket or a space would end.
_ADDRESS = re.compile(r"https?://\w[\w.:-]*(/[\w.~%+@=/-]*)?")


@dataclass(frozen=True)
class Edition:
    """The defaults are the book itself. `full_book` is its site's address, if known."""

    chapters: tuple[int, ...] | None = None
    title: str = TITLE
    solutions: bool = True
    full_book: str = ""

    def changed(
        self,
        chapters: str | None = None,
        title: str | None = None,
        solutions: bool | None = None,
        full_book: str | None = None,
    ) -> "Edition":
        """This edition with the options that were given, as they were typed."""
        return replace(
            self,
            chapters=self.chapters if chapters is None else _chapters(chapters),
            title=self.title if title is None else _title(title),
            solutions=self.solutions if solutions is None else solutions,
            full_book=self.full_book if full_book is None else _address(full_book),
        )


def read_record(folder: Path) -> tuple[Edition, dict[str, str]]:
    """The edition in a folder, and a digest of each file as `copy` wrote it."""
    if not (path := folder / RECORD).exists():
        return Edition(), {}
    try:
        record = json.loads(path.read_bytes())
        digests, chapters = dict(record.pop("files")), record.pop("chapters")
        return Edition(chapters and tuple(map(int, chapters)), **record), digests
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError(
            f"{path} is damaged. Restore it, or copy the book to a new folder."
        ) from None


def write_record(folder: Path, edition: Edition, digests: dict[str, str]) -> None:
    record = json.dumps(asdict(edition) | {"files": digests}, indent=1)
    (folder / RECORD).write_text(record + "\n", encoding="utf-8")


def _chapters(typed: str) -> tuple[int, ...] | None:
    known, chosen = chapter_files(), set[int]()
    for item in typed.split(","):
        if not (
            span := re.fullmatch(r" *([0-9]{1,9}) *(?:[-–] *([0-9]{1,9}) *)?", item)
        ):
            raise InputError(f"--chapters must be a list like 1-7,9,11, got {typed!r}")
        low, high = int(span[1]), int(span[2] or span[1])
        for end in (low, high):
            if end not in known:
                raise InputError(
                    f"there is no Chapter {end}: the book has {named(known)}"
                )
        if low > high:
            raise InputError(
                f"the chapters {low}-{high} run backwards; write {high}-{low}"
            )
        chosen.update(number for number in known if low <= number <= high)
    return None if chosen == set(known) else tuple(sorted(chosen))


def _title(typed: str) -> str:
    title = " ".join(typed.split())
    if not title or any(category(letter) in ("Cc", "Cs") for letter in title):
        raise InputError(f"--title must be a line of text, got {typed!r}")
    return title


def _address(typed: str) -> str:
    if (address := typed.strip()) and not _ADDRESS.fullmatch(address):
        raise InputError(
            f"--full-book must be like https://example.edu/options, got {typed!r}"
        )
    # The address bar shows the front page, and not the site's root.
    return re.sub(r"(/book)?/index\.html$", "", address).rstrip("/")
