"""Make a deck of slides from each built chapter, and link to it from its page."""

import json
import shutil
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

from book_contents import chapters
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.util.typing import ExtensionMetadata

from book_slides.blocks import marked
from book_slides.deck import deck

FOLDER = "slides"
_REVEAL = ("LICENSE", "dist/reveal.css", "dist/reveal.js", "plugin/notes/notes.js")


def mark_cells(app: Sphinx, name: str, source: list[str]) -> None:
    if str(app.env.doc2path(name)).endswith(".ipynb"):
        notebook = json.loads(source[0])
        source[0] = json.dumps(notebook | {"cells": [*map(marked, notebook["cells"])]})


def add_button(
    app: Sphinx, name: str, template: str, context: dict[str, Any], doctree: object
) -> None:
    if context.get("page_source_suffix") == ".ipynb":
        button = {
            "type": "link",
            "url": context["pathto"](f"{FOLDER}/{Path(name).name}.html", 1),
            "text": "Slides",
            "tooltip": "This chapter as slides",
            "label": "slides-button",
        }
        context["header_buttons"].insert(0, button)


def copy_assets(site: Path) -> None:
    target = site / "_static" / FOLDER
    shutil.copytree(Path(__file__).with_name("static"), target, dirs_exist_ok=True)
    reveal = files("sphinx_revealjs") / "_static" / "revealjs"
    for name in _REVEAL:
        (target / Path(name).name).write_bytes((reveal / name).read_bytes())


def write_with_the_site(app: Sphinx, error: Exception | None) -> None:
    if error is not None or app.builder.name != "html":
        return
    root, site = Path(app.srcdir), Path(app.outdir)
    shutil.rmtree(site / FOLDER, ignore_errors=True)
    (site / FOLDER).mkdir()
    copy_assets(site)
    for page in chapters(root):
        cells = json.loads((root / f"{page.name}.ipynb").read_bytes())["cells"]
        built = (site / f"{page.name}.html").read_text(encoding="utf-8")
        warn = partial(logging.getLogger(__name__).warning, "%s", location=page.name)
        text = deck(built, cells, page, app.config.html_title, warn)
        (site / FOLDER / f"{page.stem}.html").write_text(text, encoding="utf-8")


def setup(app: Sphinx) -> ExtensionMetadata:
    app.connect("source-read", mark_cells, priority=900)  # After those that edit cells.
    app.connect("html-page-context", add_button, priority=600)  # After the theme's.
    app.connect("build-finished", write_with_the_site)
    return {"parallel_read_safe": True}
