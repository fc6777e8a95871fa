"""`course-lib new`, and questions added to its master by their first lines alone."""

import json

import nbformat
import pytest

from course_lib import InputError
from course_lib.homework import assign, grade
from course_lib.homework.master import load_master
from course_lib.homework.starter import new_master
from tests.homework.samples import cell, named, region, write


def with_cells(tmp_path, *cells):
    content = json.loads(new_master(tmp_path / "new").read_bytes())
    content["cells"] += cells
    return write(tmp_path, {"own.ipynb": content}) / "own.ipynb"


@pytest.mark.slow
def test_the_new_master_is_sound_and_is_never_overwritten(command, tmp_path):
    path = tmp_path / "week-1.ipynb"
    command("new", path)
    nbformat.validate(nbformat.read(path, as_version=4))
    assert "Advice" not in command("check", path, "--mutate")
    problems = load_master(path).problems
    assert [(p.manual, p.points) for p in problems] == [(False, 3), (True, 2)]
    assert "already exists" in command("new", path, status=1)


@pytest.mark.slow
def test_added_questions_are_stripped_and_graded(tmp_path):
    solution = region("SOLUTION", "return 2 * x", indent="    ")
    master = with_cells(
        write(tmp_path, {"rate.txt": b"21"}),
        cell("code", "### FILES: rate.txt\nrate = int(open('rate.txt').read())"),
        cell("code", "### ANSWER: twice, from scratch\ndef twice(x):" + solution),
        cell("code", "### TESTS: 1.5 points\nassert twice(1) == 2"),
        cell("code", "### TESTS: 1 point\nassert twice(rate) == 42"),
        cell("markdown", "### WRITTEN ANSWER: reason, 4 points\nThe secret."),
    )
    text = assign(master, tmp_path / "handout").read_text("utf-8")
    assert not any(secret in text for secret in ("2 * x", "secret", "###", "np.abs"))
    work = json.loads(text)
    named(work, "twice")["source"] = "def twice(x):\n    return x + 1"
    named(work, "reason")["source"] = "Mine."
    (marks,) = grade(
        master, write(tmp_path / "in", {"a.ipynb": work}), tmp_path / "out"
    )
    assert (marks.score, marks.left_to_mark) == (1.5, 4)


@pytest.mark.parametrize(
    ("kind", "source", "message"),
    [
        ("markdown", "### WRITTEN ANSWER: why\nSecret.", "one of the forms"),
        ("markdown", "## Written answer: why, 2 points\nSecret.", "one of the forms"),
        ("code", "# TESTS 2 points\nassert 1", "one of the forms"),
        ("code", "x = 1\n### ANSWER: x", "must be the cell's first line"),
        ("markdown", "### TESTS: 2 points", "belongs in a code cell"),
        ("code", "### ANSWER: straddle\nx = 1", "same ID"),
    ],
)
def test_a_slip_in_a_first_line_is_refused(kind, source, message, tmp_path):
    with pytest.raises(InputError, match=f"cell 8.*{message}"):
        assign(with_cells(tmp_path, cell(kind, source)), tmp_path / "out")


def test_a_first_line_may_allow_our_solvers_and_bar_others(tmp_path):
    rules = "from scratch, may use fd, price, may not use scipy.optimize"
    source = f"### ANSWER: root, {rules}\ndef root():" + region(
        "SOLUTION", "return 1", indent="    "
    )
    answer = load_master(with_cells(tmp_path, cell("code", source))).cells[-1]
    assert (answer.may_use, answer.may_not_use) == (
        ("fd", "price"),
        ("scipy.optimize",),
    )
    assert "# You may not use: scipy.optimize." in answer.public


def test_a_bar_that_could_catch_nothing_is_not_handed_out(tmp_path):
    source = "### ANSWER: root, from scratch, may not use math.sqrt\ndef root(): pass"
    with pytest.raises(InputError, match=r"'math\.sqrt'.*written in Python"):
        assign(with_cells(tmp_path, cell("code", source)), tmp_path / "out")
