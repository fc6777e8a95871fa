"""Write an autograder for Gradescope, and be that autograder."""

import json
import sys
from dataclasses import asdict, replace
from importlib.metadata import PackageNotFoundError, requires, version
from pathlib import Path
from typing import Any

import psutil
from packaging.requirements import Requirement

import course_lib
from course_lib.errors import InputError
from course_lib.homework.checking import faults_of_solutions
from course_lib.homework.downloads.attempts import choose
from course_lib.homework.downloads.files import open_files
from course_lib.homework.launching import Launcher
from course_lib.homework.marking import Check, Marks, ProblemMarks, mark
from course_lib.homework.master import Master, load_master
from course_lib.homework.output_folder import zipped
from course_lib.homework.runner import Limits, Runner

# Gradescope gives 768 MB unless told otherwise. The limit counts the grader's own.
LIMITS = Limits(memory=700)

_SETUP = """#!/usr/bin/env bash
# The image's own Python is too old, so uv fetches the one that the master was run on.
set -euo pipefail
cd "$(dirname "$0")"
python3 -m pip --version || (apt-get update && apt-get install --yes python3-pip)
python3 -m pip install --target tools uv
tools/bin/uv venv --python {python} venv
tools/bin/uv pip install --python venv --compile-bytecode --requirement requirements.txt
# Fail now if the master does, and compile what it calls.
PYTHONPATH="$PWD" venv/bin/python -m course_lib.homework.gradescope --check
"""
_RUN = """#!/usr/bin/env bash
set -euo pipefail
cd "$(dirname "$0")"
[ -d source ] || cd ..  # Gradescope runs a copy, one folder above this file.
export PATH="$PWD/source/venv/bin:$PATH" PYTHONPATH="$PWD/source"
exec python3 -m course_lib.homework.gradescope
"""


def write_autograder(
    master_path: Path, out: Path, limits: Limits, visibility: str, force: bool
) -> None:
    """Zip the master, its data, this package and the scripts for Gradescope."""
    master = load_master(master_path)
    if out.exists() and (not force or out.samefile(master_path)):
        raise InputError(f"{out} already exists; choose another --out, or add --force")
    _refuse_faults(master, Runner(limits, master.files))
    settings = {"master": master_path.name, "limits": asdict(limits)}
    handed_out = {**master.files, master_path.name: master_path.read_bytes()}
    files = {
        "setup.sh": _SETUP.format(python="{}.{}".format(*sys.version_info)).encode(),
        "run_autograder": _RUN.encode(),
        "requirements.txt": _requirements().encode(),
        "settings.json": json.dumps(settings | {"visibility": visibility}).encode(),
        **{
            f"master/{Path(name).as_posix()}": data for name, data in handed_out.items()
        },
        **_package(),
    }
    out.parent.mkdir(parents=True, exist_ok=True)
    draft = out.with_name(f"{out.name}.part")
    try:
        draft.write_bytes(zipped(files))
        draft.replace(out)
    finally:
        draft.unlink(missing_ok=True)


def _runner_within(limits: Limits, master: Master) -> Runner:
    """A runner with the memory that this process leaves, and no server to share it."""
    own = psutil.Process().memory_info().rss / 2**20
    left = replace(limits, memory=max(limits.memory - own, 1))
    return Runner(left, master.files, launcher=Launcher(forks=False))


def _refuse_faults(master: Master, runner: Runner) -> None:
    if fault := next(faults_of_solutions(master, runner), None):
        raise InputError(f"there can be no autograder, because {fault}")


def _package() -> dict[str, bytes]:
    """The package's own sources, so that Gradescope grades with this very version."""
    root = Path(course_lib.__file__).parent
    return {
        path.relative_to(root.parent).as_posix(): path.read_bytes()
        for path in sorted(root.rglob("*"))
        if path.is_file()
        and not {"__pycache__", "_book"} & {*path.relative_to(root).parts}
    }


def _requirements() -> str:
    """What the package and its homework extra need, at the versions installed here."""
    lines = []
    for needed in map(Requirement, requires("course-lib") or []):
        if needed.marker is None or needed.marker.evaluate({"extra": "homework"}):
            try:
                lines.append(f"{needed.name}=={version(needed.name)}\n")
            except PackageNotFoundError:
                lines.append(f"{needed.name}{needed.specifier}\n")
    return "".join(lines)


def _report(master: Master, submission: Path, limits: Limits, visibility: str) -> Any:
    with open_files(submission) as files:
        # The files of one submission are copied together, so their dates say nothing.
        choice = choose(master, [replace(file, modified=0) for file in files])
    if choice.notebook is None:
        advice = "Hand in one .ipynb file: the notebook that you were given, answered."
        return {"score": 0, "output": f"Not graded ({choice.remark}). {advice}"}
    marks = mark(master, "", choice.notebook, _runner_within(limits, master))
    tests = [
        _test(result, check, visibility)
        for result in marks.problems
        for check in result.checks
    ]
    output = _summary(marks, Path(choice.path).name, visibility)
    return {"score": marks.score, "output": output, "tests": tests}


def _test(result: ProblemMarks, check: Check, visibility: str) -> dict[str, object]:
    return {
        "name": f"{result.problem.title}: {check.name}",
        "score": check.score,
        "max_score": check.points,
        "output": "\n\n".join(
            filter(None, (*result.errors, check.verdict, check.details))
        ),
        "visibility": visibility,
    }


def _summary(marks: Marks, filename: str, visibility: str) -> str:
    """What a student may know at once: only what the visible tests would tell them."""
    lines = [f"Read {filename}."]
    for result in marks.problems:
        details = [*result.errors, *(c.details for c in result.checks if c.details)]
        if details and visibility != "visible":
            lines.append(f"{result.problem.title}: {details[0]}")
        if result.problem.manual:
            state = "marked by hand" if result.awaits_marking else "not answered"
            lines.append(f"{result.problem.title}: {state}.")
    return "\n".join(lines)


def _main() -> None:
    source = Path(course_lib.__file__).parents[1]
    settings = json.loads((source / "settings.json").read_bytes())
    master = load_master(source / "master" / settings["master"])
    limits = Limits(**settings["limits"])
    if "--check" in sys.argv:
        return _refuse_faults(master, _runner_within(limits, master))
    report = _report(master, Path("submission"), limits, settings["visibility"])
    Path("results").mkdir(exist_ok=True)
    # The summary quotes the student, so it must not be taken for HTML.
    formats = {"output_format": "text", "test_output_format": "text"}
    Path("results/results.json").write_text(json.dumps(report | formats), "ascii")


if __name__ == "__main__":
    _main()
