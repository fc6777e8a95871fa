"""How a notebook installs this package. No index holds it, so its name alone would
fetch nothing, or a stranger's package.
"""

import json
import os
import re
import subprocess
from dataclasses import dataclass
from importlib.metadata import distribution
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit
from urllib.request import url2pathname

from course_lib.errors import InputError

_DISTRIBUTION = "course-lib"
# Both go into a shell command. A user name or token before the host is left out.
_ADDRESS = re.compile(
    r"(?:https://(?:[^/@]+@)?|ssh://git@|git@)(?P<host>[\w.-]+(?::\d+)?)"
    r"(?:/|:(?!\d+/?$))"
    r"(?P<path>~?[\w.-]+?(?:/~?[\w.-]+?)*?)(?:\.git|/archive/[\w./-]+\.(?:zip|gz))?/?",
    re.ASCII,
)
# On these hosts a path with one part is an owner, and no repository.
_WITH_OWNERS = ("github.com", "gitlab.com", "bitbucket.org")
_BRANCH = re.compile(r"\w[\w./-]*", re.ASCII)
_IF_MISSING = """import importlib.util

if importlib.util.find_spec("course_lib") is None:"""
_INSTALL = f"""\
# Installs the book's package where it is missing, as it is in Colab.
{_IF_MISSING}
    %pip install --quiet "{_DISTRIBUTION}[notebook] @ {{}}\""""
_ASK_TO_INSTALL = f"""\
# Checks that the book's package is installed.
{_IF_MISSING}
    raise ModuleNotFoundError(
        "This notebook needs the book's package. In a copy of the book's repository, "
        'run: pip install ".[notebook]"'
    )"""


@dataclass(frozen=True)
class Repository:
    """A public home of the book. `path` is "owner/name"."""

    host: str
    path: str
    branch: str

    @property
    def url(self) -> str:
        return f"https://{self.host}/{self.path}"

    @property
    def is_on_github(self) -> bool:
        return self.host == "github.com"

    @property
    def pip_source(self) -> str:
        """An archive where there is one, since a student may not have git."""
        if self.is_on_github:
            return f"{self.url}/archive/{self.branch}.zip"
        return f"git+{self.url}.git@{self.branch}"


def named_repository() -> Repository | None:
    """The repository that REPO_URL and REPO_BRANCH name, if they do."""
    address = os.environ.get("REPO_URL", "").strip()
    repository = _repository_at(address)
    if address and repository is None:
        raise InputError(
            f"REPO_URL must be like https://github.com/OWNER/REPO, got {address!r}"
        )
    return repository


def home_repository() -> Repository | None:
    """The repository that REPO_URL names, or else the one that this copy came from."""
    return named_repository() or origin_repository()


def origin_repository() -> Repository | None:
    """The repository that pip installed from, or that of the clone that it used."""
    record = distribution(_DISTRIBUTION).read_text("direct_url.json") or "{}"
    address = str(json.loads(record).get("url", ""))
    if address.startswith("file:"):
        return cloned_repository(Path(url2pathname(urlsplit(address).path)))
    return _repository_at(address)


def cloned_repository(folder: Path) -> Repository | None:
    """The repository of which this folder is a clone, if it is one."""
    settings = folder / ".git" / "config"
    command = ["git", "config", "--file", str(settings), "remote.origin.url"]
    try:
        address = subprocess.run(command, capture_output=True, text=True).stdout
    except OSError:  # There may be no git.
        return None
    return _repository_at(address.strip())


def install_cell(source: str | None) -> dict[str, Any]:
    """A notebook's first cell. The grader skips `%pip`, as it does `!pip`."""
    code = _INSTALL.format(source) if source else _ASK_TO_INSTALL
    return {
        "cell_type": "code",
        "id": "install-course-lib",
        "metadata": {},
        "source": code,
        "execution_count": None,
        "outputs": [],
    }


def _repository_at(address: str) -> Repository | None:
    if not (match := _ADDRESS.fullmatch(address)):
        return None
    host, path = match["host"].lower(), match["path"]
    if host in _WITH_OWNERS and "/" not in path:
        return None
    branch = os.environ.get("REPO_BRANCH") or "main"
    if not _BRANCH.fullmatch(branch):
        raise InputError(f"REPO_BRANCH must name a branch or a tag, got {branch!r}")
    return Repository(host, path, branch)
