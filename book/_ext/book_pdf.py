"""With BOOK_PDF set, print the book as one file, and link to it from every page."""

import os
from pathlib import Path
from typing import Any

from book_contents import pages
from docutils.nodes import make_id
from sphinx.application import Sphinx
from sphinx.errors import ExtensionError
from sphinx.util import logging
from sphinx.util.typing import ExtensionMetadata

from course_lib.cli.extras import command_for_extra


def _file_name(app: Sphinx) -> str:
    """A title may be long, or have no Latin letter."""
    return f"{make_id(app.config.html_title[:100]) or 'book'}.pdf"


def add_button(
    app: Sphinx, name: str, template: str, context: dict[str, Any], doctree: object
) -> None:
    button = {
        "type": "link",
        "url": context["pathto"](_file_name(app), 1),
        "text": "PDF",
        "tooltip": "The whole book as one PDF file",
        "label": "whole-book-button",
    }
    context.get("header_buttons", []).insert(0, button)


def print_with_the_site(app: Sphinx, error: Exception | None) -> None:
    if error is not None:
        return
    try:
        from paper.binding import write_pdf
        from paper.printing import chromium
        from paper.sheets import Imprint
    except ModuleNotFoundError as missing:
        raise ExtensionError(
            f"the PDF needs the 'pdf' extra ({missing.name} is missing). Install it "
            f"with: {command_for_extra('pdf')}"
        ) from None
    config, target = app.config, app.outdir / _file_name(app)
    imprint = Imprint(config.html_title, config.author, config.copyright)
    logging.getLogger(__name__).info("printing %s", target)
    with chromium() as browser:
        write_pdf(browser, Path(app.outdir), pages(Path(app.srcdir)), imprint, target)


def setup(app: Sphinx) -> ExtensionMetadata:
    if os.environ.get("BOOK_PDF"):
        app.connect("html-page-context", add_button, priority=600)  # After the theme's.
        # After MathJax has been copied.
        app.connect("build-finished", print_with_the_site, priority=900)
    return {"parallel_read_safe": True}
