"""Every master in homework/ works, has the agreed shape, and keeps its secrets."""

import html
import json
import re
from pathlib import Path

import nbformat
import pytest
from nbgrader import nbgraderformat

from course_lib.homework import Limits, assign, check
from course_lib.homework.checking import wrong_answers
from course_lib.homework.feedback import feedback_page
from course_lib.homework.hints import hints_by_line, missing_hints
from course_lib.homework.marking import mark
from course_lib.homework.master import load_master
from course_lib.homework.notebooks import notebook_from
from course_lib.homework.runner import Runner
from course_lib.homework.syntax import bound_names, parsed, used_names

ROOT = Path(__file__).parents[2]
MASTERS = sorted((ROOT / "homework").glob("*.ipynb"))
CUT_SHORT = r"# (WRONG|EQUIVALENT):.*\n *# (?!WRONG:|EQUIVALENT:| )"
REGION = re.compile(r"BEGIN (SOLUTION|HIDDEN TESTS|MARK SCHEME)(.*?)END \1", re.DOTALL)

each_master = pytest.mark.parametrize("path", MASTERS, ids=lambda path: path.stem)


def secret_lines(path):
    """The lines that only the instructor may see, found without the code under test."""
    secret, public = [], []
    for cell in json.loads(path.read_bytes())["cells"]:
        source = "".join(cell["source"])
        regions = [body for _, body in REGION.findall(source)]
        if cell["metadata"].get("nbgrader", {}).get("solution") and not regions:
            secret.append(source)
        else:
            secret += regions
            public.append(REGION.sub("", source))
    lines = {line.strip() for text in secret for line in text.splitlines()}
    return {
        line
        for line in lines
        if len(line) > 20 and not any(line in text for text in public)
    }


def coded_problems(master):
    return [problem for problem in master.problems if not problem.manual]


def test_every_chapter_has_a_master():
    chapters = re.findall(
        r"book/(\d\d-[\w-]+)", (ROOT / "_toc.yml").read_text(encoding="utf-8")
    )
    assert len(chapters) >= 18
    assert [path.stem for path in MASTERS] == chapters


@each_master
def test_there_are_three_to_five_problems_and_one_is_written(path):
    master = load_master(path)
    assert 3 <= len(master.problems) <= 5
    assert [master.cells[p.answers[0]].kind for p in master.problems if p.manual] == [
        "markdown"
    ]
    assert sum(problem.points for problem in master.problems) == 20
    for number, problem in enumerate(master.problems, 1):
        assert re.fullmatch(
            rf"Problem {number}: .+ \({problem.points:g} points\)", problem.title
        )


@each_master
def test_each_coded_problem_has_visible_and_hidden_tests(path):
    master = load_master(path)
    for problem in coded_problems(master):
        tests = [master.cells[index] for index in problem.tests]
        assert any("assert" in cell.public for cell in tests), problem.name
        assert all("BEGIN HIDDEN TESTS" in cell.source for cell in tests), problem.name


@each_master
def test_each_coded_problem_has_at_least_two_wrong_answers(path):
    master = load_master(path)
    for problem in coded_problems(master):
        variants = [wrong_answers(master.cells[index]) for index in problem.answers]
        different = {code for each in variants for code in each.values()}
        assert len(different) >= 2, f"{problem.name} needs more '# WRONG:' lines"


@each_master
def test_each_hidden_test_has_a_hint_that_holds_no_value(path):
    master = load_master(path)
    assert list(missing_hints(master)) == []
    for cell in master.cells:
        for hint in set(hints_by_line(cell.source).values()) - {""}:
            assert hint.endswith("."), f"{cell.name}: is this cut short? {hint}"
            assert not re.search("[1-9]", hint), f"{cell.name}: a number in {hint}"


@each_master
def test_no_wrong_answer_is_cut_short_by_a_comment_that_is_not_indented(path):
    for cell in load_master(path).cells:
        assert not re.search(CUT_SHORT, cell.source), cell.name


@each_master
def test_the_students_version_is_valid_and_holds_no_secret(path, tmp_path):
    released = nbgraderformat.reads(
        assign(path, tmp_path).read_text(encoding="utf-8"), as_version=4
    )
    nbformat.validate(released)
    cells = released.cells
    text = "\n".join(cell.source for cell in cells)
    secrets = secret_lines(path)
    assert len(secrets) > 5
    assert [line for line in secrets if line in text] == []
    assert not re.search("BEGIN |# WRONG|# EQUIVALENT|# HINT", text)
    assert not any(cell.get("outputs") for cell in cells)


@pytest.mark.slow
@each_master
def test_solutions_get_full_marks_and_blanks_mistakes_and_mutants_do_not(path):
    assert check(path, mutate=True) == []


@pytest.mark.slow
@each_master
def test_the_feedback_holds_no_secret(path, tmp_path):
    handed_out = assign(path, tmp_path).read_text(encoding="utf-8")
    failing = handed_out.replace(
        "raise NotImplementedError()", "raise ValueError('not yet')"
    )
    master = load_master(path)
    marks = mark(
        master,
        "student",
        notebook_from(json.loads(failing)),
        Runner(Limits(), master.files),
    )
    page = html.unescape(feedback_page(master, marks).decode())
    assert (marks.score, marks.status) == (0, "ok")
    assert "ValueError: not yet" in page
    assert [line for line in secret_lines(path) if line in page] == []


@each_master
def test_run_all_gets_through_a_blank_handout(path):
    """Only the checks, which stop nothing, may call an answer."""
    cells = [cell for cell in load_master(path).cells if cell.kind == "code"]
    answers = {n for c in cells if c.is_answer for n in bound_names(parsed(c.public))}
    for cell in cells:
        assert not re.search("^raise", cell.public, re.MULTILINE)
        assert cell.role != "given" or not answers & used_names(parsed(cell.public))
