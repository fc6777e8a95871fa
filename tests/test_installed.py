"""Away from the checkout: the wheel in an environment of its own, and the book that it
carries.
"""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from course_lib.cli import main

ROOT = Path(__file__).parents[1]
CHAPTER = "01-options-and-no-arbitrage"


def run(*command, cwd, **environment):
    # The new environment has no bytecode, and each command would compile it again.
    environment["PYTHONDONTWRITEBYTECODE"] = ""
    done = subprocess.run(
        command, cwd=cwd, env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


def test_copy_never_overwrites_a_readers_edits(tmp_path, capsys):
    assert main(["copy", str(tmp_path)]) == 0
    edited, lost = tmp_path / "book" / f"{CHAPTER}.ipynb", tmp_path / "_toc.yml"
    edited.write_text("mine")
    lost.unlink()
    assert main(["copy", str(tmp_path)]) == 0
    assert (
        edited.read_text() == "mine"
        and lost.read_bytes() == (ROOT / "_toc.yml").read_bytes()
    )
    assert edited.name in capsys.readouterr().out
    assert main(["copy", str(edited)]) == 1
    assert "is a file" in capsys.readouterr().err


@pytest.mark.slow
def test_the_wheel_prices_and_its_book_runs_and_builds(tmp_path):
    uv, scripts = (
        (sys.executable, "-m", "uv"),
        tmp_path / "env" / ("Scripts" if os.name == "nt" else "bin"),
    )
    run(*uv, "build", "--wheel", "--out-dir", tmp_path, ROOT, cwd=tmp_path)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        notebooks = sorted(
            Path(name).name for name in archive.namelist() if name.endswith(".ipynb")
        )
        assert notebooks == sorted(
            path.name for path in (ROOT / "book").glob("*.ipynb")
        )
        assert not any(
            b"BEGIN SOLUTION" in archive.read(name)
            for name in archive.namelist()
            if name.endswith(".ipynb")
        )

    run(*uv, "venv", "--python", sys.executable, "env", cwd=tmp_path)
    install = (
        *uv,
        "pip",
        "install",
        "--python",
        "env",
        "--constraint",
        ROOT / "requirements.txt",
    )
    run(*install, wheel, cwd=tmp_path)
    program = (
        "from course_lib import *; print(price(American('put', 40, 1), Market(36, "
        "0.06, 0.2)))"
    )
    assert run(scripts / "python", "-c", program, cwd=tmp_path).startswith("4.48667")

    # One chapter shows that the copy builds; `make book` runs them all.
    copy = ("copy", "mine", "--chapters", "1", "--title", "My course")
    run(scripts / "course-lib", *copy, cwd=tmp_path)
    run(*install, f"{wheel}[book]", cwd=tmp_path)
    book, path = tmp_path / "mine", f"{scripts}{os.pathsep}{os.environ['PATH']}"
    run(
        scripts / "jupyter-book",
        "build",
        ".",
        "--warningiserror",
        "--nitpick",
        cwd=book,
        PATH=path,
        REPO_URL="https://github.com/owner/repository",
    )
    page = (book / "_build" / "html" / "book" / f"{CHAPTER}.html").read_text(
        encoding="utf-8"
    )
    assert "cl-slider" in page and "Traceback" not in page and "My course" in page
    assert (
        f"mybinder.org/v2/gh/owner/repository/main?urlpath=lab/tree/book/{CHAPTER}.ipynb"
        in page
    )
    colab = "colab.research.google.com/github/owner/repository/blob/notebooks"
    assert f"{colab}/{CHAPTER}.ipynb" in page
    assert f'href="../notebooks/{CHAPTER}.ipynb"' in page
    reference = (book / "_build" / "html" / "book" / "api.html").read_text(
        encoding="utf-8"
    )
    assert 'id="course_lib.homework.grade"' in reference

    (alone := tmp_path / "downloads").mkdir()
    shutil.copy(book / "_build" / "html" / "notebooks" / f"{CHAPTER}.ipynb", alone)
    program = (
        "import book_kernels, nbformat\n"
        f"book_kernels.run_notebook(nbformat.read('{CHAPTER}.ipynb', 4), '.')"
    )
    extension = str(book / "book" / "_ext")
    run(scripts / "python", "-c", program, cwd=alone, PATH=path, PYTHONPATH=extension)
