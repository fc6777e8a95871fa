"""Write to a folder, for nbval, each chapter with the code that Colab is given.

A chapter is slow, so those cells run once, among the checks that Colab is not given.
"""

import json
import sys
from pathlib import Path

from book_cells import tags_of
from book_colab import standalone
from book_contents import chapters

from course_lib.notebook.installing import Repository

ROOT = Path(__file__).parents[2]
HOME = Repository("github.com", "owner/repository", "main")


def code_cells(notebook):
    return [cell for cell in notebook["cells"] if cell["cell_type"] == "code"]


def with_colabs_code(page):
    notebook = json.loads((ROOT / f"{page.name}.ipynb").read_bytes())
    install, *written = code_cells(standalone(ROOT, page, HOME, HOME))
    given = [
        cell for cell in code_cells(notebook) if "remove-cell" not in tags_of(cell)
    ]
    for cell, rewritten in zip(given, written, strict=True):
        cell["source"] = rewritten["source"]
    notebook["cells"].insert(0, install)
    return notebook


if __name__ == "__main__":
    (folder := Path(sys.argv[1])).mkdir(exist_ok=True)
    for page in chapters(ROOT):
        (folder / f"{page.stem}.ipynb").write_text(json.dumps(with_colabs_code(page)))
