"""The homework and the install cell on Colab's versions, which `make colab` runs."""

import os
import shutil
import subprocess
import sys
import zipfile
from importlib.metadata import version
from pathlib import Path

import nbformat
import pytest
from book_kernels import run_notebook

from course_lib.notebook.installing import install_cell

ROOT = Path(__file__).parents[2]
PINS = Path(__file__).with_name("requirements.txt")


@pytest.fixture(autouse=True)
def _as_in_a_notebook(monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}", prepend=os.pathsep)


def test_these_are_colabs_versions():
    pins = [line.split("==") for line in PINS.read_text().splitlines() if "==" in line]
    assert [[name, version(name)] for name, _ in pins] == pins
    assert sys.version_info[:2] == (3, 13)


@pytest.mark.parametrize(
    "master", sorted(ROOT.glob("homework/[0-9]*.ipynb")), ids=lambda path: path.stem
)
def test_a_homeworks_solutions_pass_its_tests(master, tmp_path):
    shutil.copytree(master.parent, tmp_path, dirs_exist_ok=True)
    done = run_notebook(nbformat.read(master, as_version=4), tmp_path)
    outputs = [output for cell in done.cells for output in cell.get("outputs", [])]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []


def test_the_first_cell_installs_once_and_replaces_nothing(tmp_path):
    def run(*command):
        return subprocess.check_output(command, cwd=tmp_path, text=True)

    uv, python = ROOT / ".venv" / "bin" / "uv", tmp_path / "env" / "bin" / "python"
    run(uv, "venv", "--python", sys.executable, "env")
    run(uv, "pip", "install", "--python", python, "--requirement", PINS)
    before = set(run(uv, "pip", "freeze", "--python", python).splitlines())

    # As GitHub serves a branch.
    with zipfile.ZipFile(archive := tmp_path / "main.zip", "w") as files:
        for name in run("git", "-C", ROOT, "ls-files", "-z").split("\0")[:-1]:
            files.write(ROOT / name, f"repository-main/{name}")
    cell = install_cell(archive.as_uri())["source"]
    use = "from course_lib.notebook import slider; print('imported')"
    (tmp_path / "cells.ipy").write_text(f"{cell}\n{use}")
    assert "imported" in run(python, "-m", "IPython", "cells.ipy")

    after = set(run(uv, "pip", "freeze", "--python", python).splitlines())
    assert before <= after
    assert [line.split()[0] for line in after - before] == ["course-lib"]
    archive.unlink()
    again = run(python, "-m", "IPython", "cells.ipy")
    assert "imported" in again and "restart" not in again
