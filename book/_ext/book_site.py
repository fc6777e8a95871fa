"""The book's Sphinx extension: what _config.yml cannot say."""

from typing import Any

from sphinx.application import Sphinx
from sphinx.util.typing import ExtensionMetadata

from course_lib.notebook.output import STYLESHEET


def add_stylesheet(app: Sphinx) -> None:
    """Give the pages the stylesheet that the outputs carry with them in JupyterLab."""
    (app.outdir / "_static").mkdir(parents=True, exist_ok=True)
    (app.outdir / "_static" / STYLESHEET.name).write_bytes(STYLESHEET.read_bytes())
    app.add_css_file(STYLESHEET.name)


def drop_thebe(
    app: Sphinx, page: str, template: str, context: dict[str, Any], doctree: object
) -> None:
    """Jupyter Book adds Thebe's scripts to every page although it is off, and twice,
    which is an error.
    """
    for kind in ("script_files", "css_files"):
        context[kind][:] = [
            asset
            for asset in context[kind]
            if "thebe" not in f"{asset.filename} {asset.attributes}".lower()
        ]


def skip_tuple_fields(
    app: Sphinx, what: str, name: str, member: object, skip: bool, options: object
) -> bool | None:
    """Python gives each field of a named tuple a docstring that says nothing."""
    return (member.__doc__ or "").startswith("Alias for field number") or None


def setup(app: Sphinx) -> ExtensionMetadata:
    app.setup_extension("book_api_links")
    app.setup_extension("book_colab")
    app.setup_extension("book_edition")
    app.setup_extension("book_execution")
    app.setup_extension("book_exercises")
    app.setup_extension("book_links")
    app.setup_extension("book_pdf")
    app.setup_extension("book_replication")
    app.setup_extension("book_repository")
    app.setup_extension("book_search")
    app.setup_extension("book_slides")
    app.setup_extension("book_terms")
    app.connect("autodoc-skip-member", skip_tuple_fields)
    app.connect("builder-inited", add_stylesheet)
    app.connect("html-page-context", drop_thebe, priority=900)
    return {"parallel_read_safe": True}
