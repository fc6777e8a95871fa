"""Write the book's sources, which travel in the package, to a reader's folder."""

from pathlib import Path

from course_lib.errors import InputError

_PACKAGE = Path(__file__).parents[1]
_CLUTTER = {"__pycache__", ".ipynb_checkpoints"}


def book_sources() -> dict[Path, Path]:
    """From each file's place in the book to where it is kept: in the wheel, or else in
    the checkout.
    """
    root = _PACKAGE / "_book" if (_PACKAGE / "_book").is_dir() else _PACKAGE.parent
    files = [
        root / "_config.yml",
        root / "_toc.yml",
        *sorted((root / "book").rglob("*")),
    ]
    places = {file.relative_to(root): file for file in files if not file.is_dir()}
    return {
        place: file
        for place, file in places.items()
        if not _CLUTTER.intersection(place.parts)
    }


def copy_book(folder: Path) -> str:
    """Write every file that `folder` lacks, touch none that it has, and say what was
    done.
    """
    if folder.exists() and not folder.is_dir():
        raise InputError(f"the book needs a folder, but {folder} is a file")
    written, kept = 0, []
    for place, source in book_sources().items():
        target, contents = folder / place, source.read_bytes()
        if not (target.exists() or target.is_symlink()):
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(contents)
            written += 1
        elif not target.is_file() or target.read_bytes() != contents:
            kept.append(f"  {place}")
    lines = [f"Wrote {written} files to {folder}."]
    if kept:
        lines += [
            "Kept your own version of these; move one away and copy again to get the "
            "book's:",
            *kept,
        ]
    lines.append(
        "In that folder, `jupyter lab book` opens the chapters and `jupyter-book "
        "build .` builds the site."
    )
    return "\n".join(lines)
