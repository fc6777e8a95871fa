"""Have the pages follow _toc.yml and the title, in a lecturer's edition of the book."""

from pathlib import Path
from typing import Any

from book_contents import abridgement, pages
from docutils import nodes
from markupsafe import escape
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.environment import BuildEnvironment
from sphinx.environment.collectors.toctree import TocTreeCollector
from sphinx.transforms import SphinxTransform
from sphinx.util.typing import ExtensionMetadata

from course_lib.cli.abridging import unmarked
from course_lib.cli.book_markup import chapter_number


def note_the_choice(app: Sphinx, config: Config) -> None:
    """Any page may read differently after a change, so Sphinx must read them again."""
    book = abridgement(Path(app.srcdir))
    config.book_edition = repr((sorted(book.pages), book.edition))


def abridge(app: Sphinx, name: str, source: list[str]) -> None:
    book, file = abridgement(Path(app.srcdir)), Path(app.env.doc2path(name))
    if file.suffix == ".ipynb":
        source[0] = book.notebook(source[0])
    elif file.suffix == ".md":
        source[0] = unmarked(book.markdown(file.stem, source[0]))


def remove_leftovers(app: Sphinx) -> None:
    """Sphinx leaves an earlier build's files in place, with any solutions in them."""
    book, site = abridgement(Path(app.srcdir)), Path(app.outdir)
    for stem in book.dropped:
        for folder in (site / "book", site / "_sources" / "book"):
            for file in folder.glob(f"{stem}.*"):
                file.unlink()
    if "original" not in book.facts:
        for file in site.glob("*.pdf"):
            file.unlink()


def keep_chapter_numbers(app: Sphinx, env: BuildEnvironment) -> list[str]:
    """Sphinx counts the chapters from 1. Give each the number of its file, or none."""
    counted, changed = env.toc_secnumbers, []
    wanted: dict[int, int | None] = {}
    for page in pages(Path(app.srcdir)):
        if not (first := counted.get(page.name, {}).get("")):
            continue
        # A page within a chapter comes after it, and shares its number.
        number = wanted.setdefault(first[0], chapter_number(page.name))
        if number == first[0]:
            continue
        changed.append(page.name)
        counted[page.name] = {
            anchor: levels and (number, *levels[1:])
            for anchor, levels in counted[page.name].items()
            if number is not None
        }
        for link in env.tocs[page.name].findall(nodes.reference):
            link["secnumber"] = counted[page.name].get(link["anchorname"])
        env.titles[page.name]["secnumber"] = counted[page.name].get("")
    # Equations, algorithms and exercises take their numbers from the chapter's.
    return [*changed, *TocTreeCollector().assign_figure_numbers(env)]


class TitleAsTyped(SphinxTransform):
    default_priority = 700  # Before quotes are curled and hyphens joined.

    def apply(self, **kwargs: Any) -> None:
        for title in self.document.findall(nodes.title):
            if title.astext() == self.config.html_title:
                title["support_smartquotes"] = False


def keep_title_from_mathjax(app: Sphinx, config: Config) -> None:
    """Outside the article, MathJax takes anything between its marks for a formula."""
    if "$$" in config.html_title or "\\" in config.html_title:
        settings = config.mathjax3_config = config.mathjax3_config or {}
        settings.setdefault("options", {})["ignoreHtmlClass"] = "bd-container"


def escape_title(
    app: Sphinx, name: str, template: str, context: dict[str, Any], doctree: object
) -> None:
    """The theme writes these into the page as they are."""
    at_front = ["pagetitle"] if name == app.config.root_doc else []
    for key in context.keys() & {"docstitle", "root_title", *at_front}:
        context[key] = escape(context[key])


def setup(app: Sphinx) -> ExtensionMetadata:
    app.add_config_value("book_edition", "", "env")
    app.add_transform(TitleAsTyped)
    app.connect("config-inited", note_the_choice)
    app.connect("config-inited", keep_title_from_mathjax)
    app.connect("builder-inited", remove_leftovers)
    app.connect("source-read", abridge, priority=400)  # Before the others edit cells.
    app.connect("env-get-updated", keep_chapter_numbers, priority=600)
    app.connect("html-page-context", escape_title, priority=900)
    return {"parallel_read_safe": True}
