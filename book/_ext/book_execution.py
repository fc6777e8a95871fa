"""Run the notebooks for a static page, and run them again whenever the package changes."""

import hashlib
import os
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.util.typing import ExtensionMetadata

import course_lib
from course_lib.numerics.workload import STATIC_PAGE_VARIABLE


def package_hash(package: Path) -> str:
    """A digest of the code and data on which the notebooks' outputs depend."""
    digest = hashlib.sha256()
    for path in sorted([*package.rglob("*.py"), *package.rglob("*.csv")]):
        digest.update(path.relative_to(package).as_posix().encode() + path.read_bytes())
    return digest.hexdigest()[:16]


def configure(app: Sphinx, config: Config) -> None:
    """The cache knows a notebook only by its cells, so each state of the package gets a cache of its own."""
    os.environ[STATIC_PAGE_VARIABLE] = "1"
    cache = app.outdir.parent / ".jupyter_cache" / package_hash(Path(course_lib.__file__).parent)
    config.nb_execution_cache_path = str(cache)


def setup(app: Sphinx) -> ExtensionMetadata:
    app.connect("config-inited", configure)
    return {"parallel_read_safe": True}
