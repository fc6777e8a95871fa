"""Write each chapter as a notebook that runs alone, and give its page the buttons."""

import json
import os
import re
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from book_cells import OUT_OF_SIGHT, tags_of
from book_contents import Page, abridgement, chapters
from book_exercises import SOLUTION, Cell, text_of
from book_repository import file_url, holding_the_package, holding_the_pages
from plain_markdown import Chapter, UnknownMarkup, cut_at_headings

from course_lib.cli.book_markup import fragment
from course_lib.cli.full_book import github_pages
from course_lib.notebook.installing import (
    Repository,
    home_repository,
    install_cell,
    named_repository,
)

if TYPE_CHECKING:  # `make colab` runs the notebooks where there is no Sphinx.
    from sphinx.application import Sphinx
    from sphinx.util.typing import ExtensionMetadata

FOLDER = "notebooks"
# Colab opens a notebook from GitHub but not from a site, so the workflow pushes the
# folder to this branch.
BRANCH = "notebooks"

_FIGURE_NAME = re.compile(r'\bname="((?:fig|tab)-[\w-]+)"')


def site_url(repository: Repository | None) -> str | None:
    """SITE_URL, or else where GitHub Pages serves the repository."""
    return os.environ.get("SITE_URL", "").strip().rstrip("/") or github_pages(
        repository
    )


def standalone(
    root: Path, page: Page, repository: Repository | None, package: Repository | None
) -> Cell:
    """A chapter as a notebook that needs neither the book's folder nor MyST. Its links
    lead to `repository` or its site, and it installs from `package`.
    """
    chapter = Chapter(page.number, partial(_address, root, page, repository))
    source = (root / f"{page.name}.ipynb").read_text(encoding="utf-8")
    try:
        return _rewritten(
            json.loads(abridgement(root).notebook(source)), chapter, package
        )
    except UnknownMarkup as error:
        raise UnknownMarkup(f"{page.name}: {error}") from None


def _address(
    root: Path, page: Page, repository: Repository | None, link: str
) -> str | None:
    """Where a link leads on the site, or failing that in the repository."""
    file, _, section = link.partition("#")
    target = (Path(page.name).parent / (file or f"{page.stem}.ipynb")).as_posix()
    if (site := site_url(repository)) is None:
        return file_url(repository, target) if repository else None
    return f"{site}/{target.rpartition('.')[0]}.html{fragment(section, root / target)}"


def _rewritten(notebook: Cell, chapter: Chapter, repository: Repository | None) -> Cell:
    install = install_cell(repository.pip_source if repository else None)
    cells = [install, *_cells(notebook["cells"], chapter)]
    for index, cell in enumerate(cells):
        # Colab keeps a cell's id in its metadata.
        cell["metadata"]["id"] = cell.setdefault("id", f"part-{index}")
    folded = [cell["id"] for cell in cells if text_of(cell) == SOLUTION]
    colab = {"collapsed_sections": folded, "toc_visible": True}
    metadata = notebook["metadata"] | {"colab": colab}
    return {"cells": cells, "metadata": metadata, "nbformat": 4, "nbformat_minor": 5}


def _cells(originals: list[Cell], chapter: Chapter) -> list[Cell]:
    cells: list[Cell] = []
    for original in originals:
        source, tags = "".join(original["source"]), tags_of(original)
        if "remove-cell" in tags:
            continue  # The checks of the prose never run for a reader.
        if original["cell_type"] == "markdown":
            texts = cut_at_headings(chapter.blocks(source))
            cells += (_text_cell(text, original["metadata"]) for text in texts)
        elif original["cell_type"] == "code":
            # Links cannot reach into an output, so they lead to the text above it.
            for name in _FIGURE_NAME.findall(source):
                above = [c for c in cells if text_of(c) not in ("", SOLUTION)][-1]
                above["source"] += f"\n\n{chapter.mark(name)}"
            cells.append(_code_cell(source, tags))
    for cell in cells:
        if cell["cell_type"] == "markdown":
            cell["source"] = chapter.references(cell["source"])
    return cells


def _text_cell(source: str, metadata: Cell) -> Cell:
    folds = {key: value for key, value in metadata.items() if key.startswith("jp-")}
    return {"cell_type": "markdown", "metadata": folds, "source": source}


def _code_cell(source: str, tags: set[str]) -> Cell:
    metadata: Cell = {"tags": ["parameters"]} if "parameters" in tags else {}
    if tags & OUT_OF_SIGHT:
        # Colab shows the title in place of the code.
        source = f"# @title Run this cell to see its output\n{source}"
        metadata = {"cellView": "form", "jupyter": {"source_hidden": True}}
    unrun: Cell = {"execution_count": None, "outputs": []}
    return {"cell_type": "code", "metadata": metadata, "source": source, **unrun}


def add_buttons(
    app: "Sphinx", name: str, template: str, context: dict[str, Any], doctree: object
) -> None:
    """Add Colab to a chapter's launch menu, and have its download give that file."""
    if context.get("page_source_suffix") != ".ipynb":
        return
    repository = holding_the_pages(Path(app.srcdir), named_repository())
    file = f"{Path(name).name}.ipynb"
    menus = {m.get("label"): m.get("buttons") for m in context["header_buttons"]}
    for button in menus["download-buttons"]:
        if button["label"] == "download-source-button":
            url = context["pathto"](f"{FOLDER}/{file}", 1)
            button.update(url=url, tooltip="Download this chapter as a notebook")
    if repository and repository.is_on_github:
        place = f"{repository.path}/blob/{BRANCH}/{file}"
        colab = {
            "type": "link",
            "text": "Colab",
            "tooltip": "Launch on Colab",
            "url": f"https://colab.research.google.com/github/{place}",
        }
        if menu := menus.get("launch-buttons"):
            menu.insert(0, colab | {"icon": "_static/images/logo_colab.png"})
        else:
            context["header_buttons"].insert(0, colab)


def write_with_the_site(app: "Sphinx", error: Exception | None) -> None:
    root, folder = Path(app.srcdir), app.outdir / FOLDER
    for earlier in folder.glob("*.ipynb"):
        earlier.unlink()
    if error is None:
        homes = holding_the_pages(root, home_repository()), holding_the_package(root)
        folder.mkdir(exist_ok=True)
        for page in chapters(root):
            text = json.dumps(standalone(root, page, *homes), indent=1) + "\n"
            (folder / f"{page.stem}.ipynb").write_text(text, encoding="utf-8")


def setup(app: "Sphinx") -> "ExtensionMetadata":
    app.connect("html-page-context", add_buttons, priority=600)  # After the theme's.
    app.connect("build-finished", write_with_the_site)
    return {"parallel_read_safe": True}
