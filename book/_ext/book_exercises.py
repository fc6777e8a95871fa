"""Box each exercise and its solution on the site.

In a notebook both are sections, since a section is the one thing that folds with its
code cells in JupyterLab and in Colab.
"""

import json
from collections.abc import Iterator
from typing import TYPE_CHECKING

from course_lib.cli.book_markup import (
    EXERCISE,
    SOLUTION,
    Cell,
    prose_in,
    text_of,
    with_solutions,
)

if TYPE_CHECKING:  # `make colab` runs the notebooks where there is no Sphinx.
    from sphinx.application import Sphinx
    from sphinx.util.typing import ExtensionMetadata

__all__ = ["EXERCISE", "SOLUTION", "Cell", "prose_in", "text_of", "with_solutions"]


def boxed(cells: list[Cell]) -> Iterator[Cell]:
    """The cells, with the directives of sphinx-exercise for those headings."""
    open_solution = ""
    for cell, solved in with_solutions(cells):
        if open_solution and not solved:
            end = {"id": f"end-{open_solution}", "source": ":::{solution-end}\n:::"}
            yield cell | end
        open_solution, text = solved, text_of(cell)
        if exercise := EXERCISE.match(text):
            start = f"::::{{exercise}} {exercise['title']}\n:label: {exercise['label']}"
            yield cell | {"source": f"{start}{text[exercise.end() :]}\n::::"}
        elif text == SOLUTION:
            start = f":::{{solution-start}} {solved}\n:class: dropdown"
            yield cell | {"source": f"{start}\n:::"}
        else:
            yield cell


def box_exercises(app: "Sphinx", page: str, source: list[str]) -> None:
    if str(app.env.doc2path(page)).endswith(".ipynb"):
        notebook = json.loads(source[0])
        source[0] = json.dumps(notebook | {"cells": list(boxed(notebook["cells"]))})


def setup(app: "Sphinx") -> "ExtensionMetadata":
    app.connect("source-read", box_exercises)
    return {"parallel_read_safe": True}
