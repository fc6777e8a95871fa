"""Write the book's sources, or those of an edition, to a reader's folder."""

import hashlib
from collections.abc import Iterator
from pathlib import Path

from course_lib.cli.book_markup import SOLUTION
from course_lib.cli.edition import Edition, read_record, write_record
from course_lib.cli.edition_files import files_of
from course_lib.cli.full_book import (
    ROOT,
    book_sources,
    chapter_files,
    github_pages,
    named,
    needs,
)
from course_lib.errors import InputError


def copy_book(
    folder: Path,
    chapters: str | None = None,
    title: str | None = None,
    solutions: bool | None = None,
    full_book: str | None = None,
) -> str:
    """Bring `folder` to this edition, touch no file that its owner has edited, and say
    what was done. An option that is not given stays as it was in that folder.
    """
    if folder.exists() and not folder.is_dir():
        raise InputError(f"the book needs a folder, but {folder} is a file")
    before, digests = read_record(folder)
    edition = before.changed(chapters, title, solutions, full_book)
    if edition != before and folder.resolve() == ROOT.resolve():
        raise InputError(
            f"{folder} holds the full book; give the edition its own folder"
        )
    if edition != before and not digests and full_book is None:
        edition = edition.changed(full_book=_published_site())

    old, new = files_of(before), files_of(edition)
    edited = [
        place
        for place in book_sources()
        if _is_edited(folder / place, digests.get(place.as_posix()), old, new, place)
    ]
    # Without a record, an extension that differs may be too old to build an edition.
    doubtful = edition != before and not digests
    if in_the_way := [
        f"\n  {place}"
        for place in edited
        if old.get(place) != new.get(place) or (doubtful and "_ext" in place.parts)
    ]:
        raise InputError(
            f"nothing was written, as these options would change files in {folder} "
            "that you have edited, or that an older copy wrote. Move them away, copy "
            "again and carry your edits over, or copy to a new folder:"
            + "".join(in_the_way)
        )

    lines = [_write(folder, new, edited)]
    if digests or edition != before:
        written = {place.as_posix(): _digest(new[place]) for place in new}
        write_record(folder, edition, written)
        lines += _about(edition, folder)
    if edited:
        lines += [
            "Kept your own version of these; move one away and copy again to get the "
            "book's:",
            *(f"  {place}" for place in edited),
        ]
    if edition != before and (folder / "_build").exists():
        lines.append(f"The site in {folder / '_build'} is the old one until you build.")
    lines.append(
        "In that folder, `jupyter lab book` opens the chapters and `jupyter-book "
        "build .` builds the site."
    )
    return "\n".join(lines)


def _published_site() -> str:
    """The full book's site, if the package came from GitHub. REPO_URL and SITE_URL are
    no guide, as they may say where the edition will be.
    """
    try:
        from course_lib.notebook.installing import origin_repository
    except ModuleNotFoundError:  # A copy needs no extra.
        return ""
    return github_pages(origin_repository()) or ""


def _digest(contents: bytes) -> str:
    # Git may change the ends of lines.
    return hashlib.sha256(contents.replace(b"\r\n", b"\n")).hexdigest()[:16]


def _is_edited(
    target: Path,
    recorded: str | None,
    old: dict[Path, bytes],
    new: dict[Path, bytes],
    place: Path,
) -> bool:
    if not target.is_file():
        return target.exists() or target.is_symlink()
    found = _digest(target.read_bytes())
    if place in new and found == _digest(new[place]):
        return False
    was = {recorded, _digest(old[place]) if place in old else None}
    return target.is_symlink() or found not in was


def _write(folder: Path, files: dict[Path, bytes], edited: list[Path]) -> str:
    written = removed = 0
    for place in book_sources():
        target = folder / place
        if place in edited:
            continue
        if place not in files:
            removed += target.exists()
            target.unlink(missing_ok=True)
        elif not target.exists() or _digest(target.read_bytes()) != _digest(
            files[place]
        ):
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(files[place])
            written += 1
    return f"Wrote {written} files to {folder}" + (
        f", and removed {removed}." if removed else "."
    )


def _about(edition: Edition, folder: Path) -> Iterator[str]:
    chosen = edition.chapters or chapter_files()
    yield (
        f'"{edition.title}" has {named(chosen)}, '
        f"{'with' if edition.solutions else 'without'} solutions."
    )
    missing = {n: needed - set(chosen) for n, needed in needs().items() if n in chosen}
    if any(missing.values()):
        yield f"Needed, but left out: {named(set().union(*missing.values()))}."
        yield from (f"  Chapter {n} needs {named(m)}." for n, m in missing.items() if m)
    if edition.full_book:
        yield f"Links to what is left out lead to {edition.full_book} (--full-book)."
    elif edition.chapters:
        yield "Links to what is left out are plain text; --full-book URL restores them."
    if not edition.solutions:
        yield (
            "The public book and the package still have the solutions, so a student "
            "who looks can find them."
        )
        mark = f'"{SOLUTION}"'.encode()
        notebooks = sorted((folder / "book").rglob("*.ipynb"))
        if solved := [file for file in notebooks if mark in file.read_bytes()]:
            yield "These files of yours still have solutions:"
            yield from (f"  {file.relative_to(folder)}" for file in solved)
