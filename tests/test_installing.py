"""Where the package says that it can be installed from."""

import json
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest
from packaging.requirements import Requirement

from course_lib import InputError
from course_lib.notebook import installing

ARCHIVE = "https://github.com/owner/book/archive/main.zip"


@pytest.fixture(autouse=True)
def _no_settings(monkeypatch):
    monkeypatch.delenv("REPO_URL", raising=False)
    monkeypatch.delenv("REPO_BRANCH", raising=False)


def installed_from(address, monkeypatch):
    record = address and json.dumps({"url": address})
    found = SimpleNamespace(read_text=lambda name: record)
    monkeypatch.setattr(installing, "distribution", lambda name: found)


@pytest.mark.parametrize(
    ("address", "source"),
    [
        ("https://github.com/owner/book", ARCHIVE),
        (" https://GitHub.com/owner/book.git/ ", ARCHIVE),
        ("git@github.com:owner/book.git", ARCHIVE),
        ("https://user:token@github.com/owner/book.git", ARCHIVE),
        ("https://gitlab.com/a/b/book", "git+https://gitlab.com/a/b/book.git@main"),
    ],
)
def test_any_spelling_of_a_repository_gives_its_public_source(
    address, source, monkeypatch
):
    monkeypatch.setenv("REPO_URL", address)
    assert installing.home_repository().pip_source == source


@pytest.mark.parametrize(
    ("variable", "value"),
    [
        ("REPO_URL", "owner/book"),
        ("REPO_URL", "https://github.com/owner"),
        ("REPO_URL", 'https://github.com/owner/my "book"'),
        ("REPO_BRANCH", "$branch"),
    ],
)
def test_a_setting_that_would_not_stay_text_is_refused(variable, value, monkeypatch):
    monkeypatch.setenv("REPO_URL", "https://github.com/owner/book")
    monkeypatch.setenv(variable, value)
    with pytest.raises(InputError, match=variable):
        installing.home_repository()


def test_without_a_setting_the_home_is_where_this_copy_came_from(tmp_path, monkeypatch):
    installed_from(None, monkeypatch)
    assert installing.home_repository() is None
    installed_from(ARCHIVE, monkeypatch)
    assert installing.home_repository().pip_source == ARCHIVE

    installed_from(tmp_path.as_uri(), monkeypatch)
    assert installing.home_repository() is None
    subprocess.run(["git", "init", "--quiet"], cwd=tmp_path, check=True)
    remote = ["git", "remote", "add", "origin", "git@github.com:owner/book.git"]
    subprocess.run(remote, cwd=tmp_path, check=True)
    assert installing.home_repository().pip_source == ARCHIVE


def test_a_missing_extra_is_named_by_its_packages():
    program = (
        "import runpy, sys\n"
        "for name in 'IPython', 'matplotlib', 'nbgrader', 'pandas':\n"
        "    sys.modules[name] = None\n"
        "runpy.run_module('course_lib.cli', run_name='__main__')"
    )
    assign = [sys.executable, "-c", program, "assign", "master.ipynb", "--out", "out"]
    done = subprocess.run(assign, capture_output=True, text=True)
    assert done.returncode == 1
    assert "needs the 'homework' extra" in done.stderr
    command = done.stderr.partition("Install it with: ")[2]
    python, *words = shlex.split(command)
    assert python in (sys.executable, "python")
    assert words[:3] == ["-m", "pip", "install"]
    settings = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())
    extra = settings["project"]["optional-dependencies"]["homework"]
    assert {Requirement(word).name for word in words[3:]} == {
        Requirement(line).name for line in extra
    }


def test_a_book_copied_earlier_finds_what_its_extension_imports():
    import course_lib.installing as old

    assert "jupyter-book" in old.command_for_extra("book")
    for name in ("Repository", "install_cell", "named_repository"):
        assert getattr(old, name) is getattr(installing, name)
