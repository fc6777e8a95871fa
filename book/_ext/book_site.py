"""The book's Sphinx extension: what _config.yml cannot say."""

import os

from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.util.typing import ExtensionMetadata

from course_lib.notebook.output import STYLESHEET


def link_to_repository(app: Sphinx, config: Config) -> None:
    """Turn on the source and Binder buttons if REPO_URL says where the book is kept."""
    url = os.environ.get("REPO_URL", "").strip().rstrip("/").removesuffix(".git")
    if url:
        config.html_theme_options.update(
            repository_url=url,
            repository_branch=os.environ.get("REPO_BRANCH") or "main",
            use_repository_button=True,
            use_source_button=True,
            launch_buttons={"binderhub_url": "https://mybinder.org", "notebook_interface": "jupyterlab"},
        )


def add_stylesheet(app: Sphinx) -> None:
    """Give the pages the stylesheet that the outputs carry with them in JupyterLab."""
    (app.outdir / "_static").mkdir(parents=True, exist_ok=True)
    (app.outdir / "_static" / STYLESHEET.name).write_bytes(STYLESHEET.read_bytes())
    app.add_css_file(STYLESHEET.name)


def setup(app: Sphinx) -> ExtensionMetadata:
    app.setup_extension("book_execution")
    app.setup_extension("book_links")
    app.connect("config-inited", link_to_repository)
    app.connect("builder-inited", add_stylesheet)
    return {"parallel_read_safe": True}
