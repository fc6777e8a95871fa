"""Run the notebooks for a static page, and again whenever the package changes."""

import hashlib
import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from book_contents import pages
from book_kernels import run_notebook
from jupyter_cache import get_cache
from jupyter_cache.base import CacheBundleIn
from myst_nb.core.read import (
    is_myst_markdown_notebook,
    read_myst_markdown_notebook,
    standard_nb_read,
)
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from nbformat import NotebookNode
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.util.display import status_iterator
from sphinx.util.typing import ExtensionMetadata

import course_lib
from course_lib.numerics.workload import STATIC_PAGE_VARIABLE

# A chapter may take 1 GB.
_MOST_KERNELS = 4
_UNUSED_BY_CHAPTERS = ("cli", "homework")


def package_hash(package: Path) -> str:
    """A digest of the code and data on which the notebooks' outputs depend."""
    digest = hashlib.sha256()
    for path in sorted([*package.rglob("*.py"), *package.rglob("*.csv")]):
        place = path.relative_to(package)
        if place.parts[0] not in _UNUSED_BY_CHAPTERS:
            digest.update(place.as_posix().encode() + path.read_bytes())
    return digest.hexdigest()[:16]


def configure(app: Sphinx, config: Config) -> None:
    """The cache knows a notebook only by its cells, so each state of the package gets a
    cache of its own.
    """
    os.environ[STATIC_PAGE_VARIABLE] = "1"
    # The kernels already share the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    cache = (
        app.outdir.parent
        / ".jupyter_cache"
        / package_hash(Path(course_lib.__file__).parent)
    )
    config.nb_execution_cache_path = str(cache)


def notebooks(root: Path) -> Iterator[tuple[Path, NotebookNode]]:
    """Each page that has cells to run, whether it is kept as JSON or as Markdown."""
    for page in pages(root):
        if (path := root / f"{page.name}.ipynb").exists():
            yield path, standard_nb_read(path.read_text(encoding="utf-8"))
        elif (path := root / f"{page.name}.md").exists():
            text = path.read_text(encoding="utf-8")
            if is_myst_markdown_notebook(text):
                yield path, read_myst_markdown_notebook(text, path=path)


def _executed(path: Path, notebook: NotebookNode, timeout: int) -> CacheBundleIn | None:
    # A notebook that fails is left to MyST-NB, which runs it again and reports the
    # error.
    with suppress(CellExecutionError, CellTimeoutError, DeadKernelError):
        return CacheBundleIn(run_notebook(notebook, path.parent, timeout), str(path))
    return None


def execute_side_by_side(app: Sphinx) -> None:
    """Fill the cache on several cores, since MyST-NB would run one page at a time."""
    cache, waiting = get_cache(app.config.nb_execution_cache_path), {}
    for path, notebook in notebooks(Path(app.srcdir)):
        try:
            cache.match_cache_notebook(notebook)
        except KeyError:
            waiting[path] = notebook
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_KERNELS)) as pool:
        runs = [
            pool.submit(_executed, path, notebook, app.config.nb_execution_timeout)
            for path, notebook in waiting.items()
        ]
        try:
            for _, run in zip(
                status_iterator(waiting, "running ", length=len(waiting)),
                runs,
                strict=True,
            ):
                if bundle := run.result():
                    cache.cache_notebook_bundle(
                        bundle, check_validity=False, overwrite=True
                    )
        finally:
            pool.shutdown(cancel_futures=True)


def setup(app: Sphinx) -> ExtensionMetadata:
    app.connect("config-inited", configure)
    app.connect("builder-inited", execute_side_by_side)
    return {"parallel_read_safe": True}
