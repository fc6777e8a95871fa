"""The autograder, run from the folders in which Gradescope lays it out."""

import json
import os
import shutil
import subprocess
import sys
import time
import zipfile
from contextlib import suppress

import psutil
import pytest

from course_lib.cli import main
from tests.homework.samples import SECRETS, answered, write

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform == "win32", reason="Gradescope runs it on Linux"),
]


@pytest.fixture(scope="module")
def archive(master, tmp_path_factory):
    path = tmp_path_factory.mktemp("gradescope") / "autograder.zip"
    assert main(["gradescope", str(master), "--out", str(path)]) == 0
    return zipfile.ZipFile(path)


def script(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)


@pytest.fixture(scope="module")
def autograder(archive, tmp_path_factory):
    """Run setup.sh, with stand-ins for the two programs that would download."""
    root = tmp_path_factory.mktemp("autograder")
    source = root / "source"
    archive.extractall(source)
    shutil.copy(source / "run_autograder", root)
    (root / "run_autograder").chmod(0o755)
    for name in ("stand-ins/python3", "source/tools/bin/uv"):
        script(root / name, f'echo "$@" >> "{root}/installed"')
    for name in ("python", "python3"):
        script(source / "venv/bin" / name, f'exec "{sys.executable}" "$@"')
    path = f"{root / 'stand-ins'}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(
        ["bash", source / "setup.sh"], env=os.environ | {"PATH": path}, check=True
    )
    return root


def results_of(autograder, files):
    shutil.rmtree(autograder / "submission", ignore_errors=True)
    write(autograder / "submission", files)
    subprocess.run([autograder / "run_autograder"], cwd="/", check=True)
    return json.loads((autograder / "results/results.json").read_bytes())


def test_the_scripts_are_at_the_root_and_ask_for_this_python(archive, autograder):
    for name in ("setup.sh", "run_autograder"):
        assert archive.getinfo(name).external_attr >> 16 & 0o111 == 0o111
        assert archive.read(name).startswith(b"#!") and b"\r" not in archive.read(name)
    wanted = "venv --python {}.{}".format(*sys.version_info)
    assert wanted in (autograder / "installed").read_text()
    assert {b"numba", b"nbgrader"} <= {
        line.partition(b"==")[0] for line in archive.read("requirements.txt").split()
    }


def test_a_notebook_is_marked_and_the_marks_wait_to_be_published(autograder, handout):
    work = answered(handout, straddle="def straddle(s, k):\n    return s - k")
    results = results_of(autograder, {"my work.ipynb": work, "notes.pdf": b"%PDF"})
    assert results["score"] == 2
    assert [
        (t["score"], t["max_score"], t["visibility"]) for t in results["tests"]
    ] == [
        (2, 2, "after_published"),
        (0, 3, "after_published"),
    ]
    assert "hidden" not in results["output"]
    assert [secret for secret in SECRETS if secret in json.dumps(results)] == []


def test_a_student_who_sends_the_wrong_file_is_told_at_once(autograder):
    results = results_of(autograder, {"hw.pdf": b"%PDF"})
    assert results["score"] == 0 and "hw.pdf is a PDF" in results["output"]


def test_the_master_is_never_overwritten(master, command):
    command("gradescope", master, "--out", master, "--force", status=1)
    assert master.read_bytes().startswith(b"{")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux refuses memory")
@pytest.mark.parametrize(
    "runaway", ["kept = b'x' * 2**30", "kept = []\nwhile True: kept.append([0] * 9999)"]
)
def test_a_runaway_stays_within_gradescopes_memory(autograder, handout, runaway):
    work = answered(handout, discount=f"import course_lib\n{runaway}")
    shutil.rmtree(autograder / "submission", ignore_errors=True)
    write(autograder / "submission", {"work.ipynb": work})
    grader, peaks = psutil.Popen([autograder / "run_autograder"]), [0]
    while grader.poll() is None:
        with suppress(psutil.Error):
            family = [grader, *grader.children(recursive=True)]
            peaks.append(sum(member.memory_info().rss for member in family))
        time.sleep(0.005)
    assert 0 < max(peaks) < 768e6
    results = json.loads((autograder / "results/results.json").read_bytes())
    assert [test["score"] for test in results["tests"]] == [0, 3]
    assert "too much memory" in results["tests"][0]["output"]
