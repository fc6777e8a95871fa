"""Which repository a build may send its readers to, and the buttons that lead there.

REPO_URL may name the full book's repository, or a lecturer's own. It is taken for their
own only if the book's folder is a clone of it.
"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from course_lib.cli.edition import read_record
from course_lib.notebook.installing import (
    Repository,
    cloned_repository,
    home_repository,
    named_repository,
    origin_repository,
)

if TYPE_CHECKING:  # `make colab` runs the notebooks where there is no Sphinx.
    from sphinx.application import Sphinx
    from sphinx.config import Config
    from sphinx.util.typing import ExtensionMetadata

# Where each kind of host shows a file.
_FILE_PAGES = {"github": "blob", "gitlab": "blob", "bitbucket": "src"}


def provider(repository: Repository) -> str | None:
    """The kind of host, if the theme knows it. A university may run its own GitLab."""
    kind = repository.host.partition(".")[0]
    is_known = kind in ("github", "gitlab") or repository.host == "bitbucket.org"
    return kind if is_known and "/" in repository.path else None


def file_url(repository: Repository, file: str) -> str | None:
    if (kind := provider(repository)) is None:
        return None
    return f"{repository.url}/{_FILE_PAGES[kind]}/{repository.branch}/{file}"


def holding_the_pages(root: Path, repository: Repository | None) -> Repository | None:
    """`repository`, unless it would show the solutions that this book leaves out."""
    if read_record(root)[0].solutions:
        return repository
    return repository if _holds_only_the_pages(root, repository) else None


def holding_the_package(root: Path) -> Repository | None:
    repository = home_repository()
    return (
        origin_repository() if _holds_only_the_pages(root, repository) else repository
    )


def _holds_only_the_pages(root: Path, repository: Repository | None) -> bool:
    """Whether it is a lecturer's own, made from what `course-lib copy` wrote."""
    if repository is None or (root / "course_lib").exists():
        return False
    clone = cloned_repository(root)
    return clone is not None and clone.url.lower() == repository.url.lower()


def turn_on_buttons(app: "Sphinx", config: "Config") -> None:
    root = Path(app.srcdir)
    repository = holding_the_pages(root, named_repository())
    if repository is None:
        return
    if (kind := provider(repository)) is None:
        config.html_context["plain_repository_url"] = repository.url
        return
    config.html_theme_options.update(
        repository_url=repository.url,
        repository_branch=repository.branch,
        repository_provider=kind,
        use_repository_button=True,
        use_source_button=True,
    )
    # Binder needs to be told what to install.
    if (root / "environment.yml").exists() or not _holds_only_the_pages(
        root, repository
    ):
        config.html_theme_options["launch_buttons"] = {
            "binderhub_url": "https://mybinder.org",
            "notebook_interface": "jupyterlab",
        }


def add_plain_button(
    app: "Sphinx", name: str, template: str, context: dict[str, Any], doctree: object
) -> None:
    """On any other host, only the repository's own address is sure to be a page."""
    if url := context.get("plain_repository_url"):
        button = {
            "type": "link",
            "url": url,
            "tooltip": "Source repository",
            "icon": "fab fa-git-alt",
            "label": "source-repository-button",
        }
        context["header_buttons"].insert(0, button)


def setup(app: "Sphinx") -> "ExtensionMetadata":
    app.connect("config-inited", turn_on_buttons)
    app.connect(
        "html-page-context", add_plain_button, priority=600
    )  # After the theme's.
    return {"parallel_read_safe": True}
