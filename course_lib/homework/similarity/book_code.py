"""The code that the book shows."""

import ast
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from course_lib.errors import InputError
from course_lib.homework.notebooks import notebook_from, parse_json
from course_lib.homework.similarity.fingerprints import Fingerprint, of_code
from course_lib.homework.similarity.python_source import parsed

_PACKAGE = Path(__file__).parents[2]


@cache
def book_code() -> list[tuple[str, Fingerprint]]:
    """Each code cell and listed function, with the words for where it is."""
    root = _PACKAGE / "_book" if (_PACKAGE / "_book").is_dir() else _PACKAGE.parent
    found = []
    for path in sorted(root.glob("book/[0-9][0-9]-*.ipynb")):
        chapter = f"Chapter {int(path.name[:2])}"
        cells = notebook_from(parse_json(path.read_bytes(), path.name)).cells
        for source in (cell.source for cell in cells if cell.kind == "code"):
            found.append((f"listing in {chapter}", of_code(source)))
            for name, listed in _listed(source):
                found.append((f"listing of {name} in {chapter}", of_code(listed)))
    return found


def _listed(source: str) -> Iterator[tuple[str, str]]:
    """The name and source of each function that a cell gives to `listing`."""
    from course_lib.notebook.listings import named, source_of  # It loads matplotlib.

    tree = parsed(source) if "listing(" in source else None
    for call in ast.walk(tree) if tree else ():
        if isinstance(call, ast.Call) and ast.unparse(call.func) == "listing":
            texts = [
                str(n.value) for n in ast.walk(call) if isinstance(n, ast.Constant)
            ]
            # A module's name may be written once, before several names.
            module = "".join(text for text in texts if text.endswith("."))
            for name in texts:
                with suppress(InputError):
                    yield name.rpartition(".")[2], source_of(named(module + name))
