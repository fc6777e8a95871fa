"""Grading into the same folder again runs only what it must, and loses nothing."""

import errno
import json
import os
from types import SimpleNamespace

import pytest

from course_lib.cli import main
from course_lib.homework import finish, grading, output_folder
from tests.homework import samples
from tests.homework.samples import DISCOUNT, answered, contents, named, write
from tests.homework.spreadsheets import add_marks, column, type_marks

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("shared_runs")]

WRONG = "def discount(rate, time):\n    return 1"


@pytest.fixture
def term(master, handout, command, tmp_path):
    """Ann and Bob are graded and marked. `grade` takes a later download."""
    out, downloads = tmp_path / "results", iter(range(9))

    def grade(files, *options, master=master, status=0):
        folder = write(tmp_path / f"download{next(downloads)}", files)
        return command("grade", master, folder, "--out", out, *options, status=status)

    ann, bob = answered(handout), answered(handout, discount=WRONG, why="Inflation.")
    first = {"ann_1_51_hw.ipynb": ann, "bob_2_52_hw.ipynb": bob}
    grade(first)
    type_marks(out, {"ann": (4, "Good."), "bob": (1.5, "And without it?")})
    return SimpleNamespace(
        out=out, grade=grade, first=first, totals=lambda: finish(out).totals
    )


def test_the_same_download_runs_nothing_and_changes_nothing(term):
    term.totals()
    before = contents(term.out)
    assert "Run now: 0." in term.grade(term.first)
    assert contents(term.out) == before


def test_one_late_notebook_joins_the_class(term, master, handout, command, tmp_path):
    late = write(tmp_path, {"cy.ipynb": answered(handout)}) / "cy.ipynb"
    printed = command("grade", master, late, "--out", term.out)
    assert "Submissions: 3. Run now: 1." in printed
    assert term.totals() == {"ann": 9, "bob": 4.5, "cy": None}


def test_a_mark_stays_with_its_answer_and_comes_back_with_it(term, handout):
    term.grade({"bob_2_53_hw.ipynb": answered(handout, why="Inflation.\n")})
    assert term.totals() == {"ann": 9, "bob": 6.5}
    printed = term.grade({"bob_2_54_hw.ipynb": answered(handout, why="Interest.")})
    assert "bob, why (was 1.5)" in printed
    assert term.totals() == {"ann": 9, "bob": None}
    assert "And without it?" in (term.out / "to_mark.html").read_text("utf-8")
    term.grade({"bob_2_55_hw.ipynb": answered(handout, why="Inflation.")})
    assert term.totals() == {"ann": 9, "bob": 6.5}


def test_a_correction_by_hand_outlasts_the_old_download(term, handout):
    term.grade({"bob.ipynb": answered(handout, why="Inflation.")})
    term.grade(term.first)
    assert term.totals() == {"ann": 9, "bob": 6.5}


def test_a_folder_graded_again_does_not_undo_a_notebook_sent_later(term, handout):
    folder = {"cy.ipynb": answered(handout, discount=WRONG, why=None)}
    term.grade(folder)
    printed = term.grade({"cy.ipynb": answered(handout, why=None)})
    assert "in place of an earlier notebook: 1.\n  cy: cy.ipynb" in printed
    printed = term.grade(folder | {"di.ipynb": answered(handout)}, "--force")
    assert "add --take STUDENT): 1.\n  cy: cy.ipynb" in printed
    assert "fell" not in printed and term.totals()["cy"] == 5

    printed = term.grade(folder, "--take", "cy")
    assert "cy: discount from 2 to 0, score from 5 to 3, total from 5 to 3" in printed
    assert "no one notebook of 'di'" in term.grade(folder, "--take", "di", status=1)


def test_a_mark_that_falls_is_named_though_the_total_rises(term, handout):
    work = answered(handout, straddle=WRONG, why="Inflation.")
    term.grade({"bob_2_53_hw.ipynb": work})
    work = answered(handout, discount=WRONG, why="Inflation, I think.")
    printed = term.grade({"bob_2_54_hw.ipynb": work})
    assert "fell: 1.\n  bob: discount from 2 to 0, why from 1.5 to no mark\n" in printed


def test_so_is_one_that_falls_by_a_mended_master(term, tmp_path, caplog):
    content = samples.master()
    named(content, "straddle_test")["metadata"]["nbgrader"]["points"] = 2.5
    mended = write(tmp_path, {"interest.ipynb": content}) / "interest.ipynb"
    grading.grade(mended, write(tmp_path / "again", term.first), term.out)
    assert caplog.messages[0] == (
        "Marks that fell: ann: straddle from 3 to 2.5, score from 5 to 4.5, total from "
        "9 to 8.5"
    )


def test_a_damaged_file_does_not_replace_a_graded_one(term):
    assert "bob: earlier attempt: kept" in term.grade({"bob_2_53_hw.ipynb": b"{"})
    assert term.totals() == {"ann": 9, "bob": 4.5}


def test_a_changed_master_runs_everyone_again_and_keeps_the_marks(term, tmp_path):
    content = samples.master()
    named(content, "discount_test")["source"] = "assert discount(0, 1) == 1"
    easier = write(tmp_path, {"interest.ipynb": content}) / "interest.ipynb"
    ann_alone = dict(list(term.first.items())[:1])
    assert "Run now: 2." in term.grade(ann_alone, master=easier)
    assert term.totals() == {"ann": 9, "bob": 6.5}


def test_another_homework_is_kept_out(term, command, tmp_path):
    command("new", tmp_path / "other.ipynb")
    printed = term.grade(term.first, master=tmp_path / "other.ipynb", status=1)
    assert "holds the results of another homework, Interest" in printed


def test_a_looser_limit_runs_again_only_those_that_were_stopped(term, handout):
    noisy = {"cy.ipynb": answered(handout, discount=f"print('x' * 9999)\n{WRONG}")}
    assert "cy: output limit" in term.grade(noisy, "--output-limit", 0.001)
    printed = term.grade(noisy)
    assert "Run now: 1." in printed and "output limit" not in printed
    noisy = {"cy.ipynb": answered(handout, discount=f"print('x' * 9999)\n{DISCOUNT}")}
    term.grade(noisy)
    printed = term.grade(noisy, "--output-limit", 0.001, "--force")
    assert "cy: discount from 2 to 0" in printed


def test_a_student_can_be_forgotten(term):
    term.grade(term.first, "--forget", "bob")
    assert term.totals() == {"ann": 9}
    assert [page.name for page in (term.out / "feedback").iterdir()] == ["ann.html"]


def test_force_keeps_the_marks(term):
    (term.out / "grades.csv").write_text("edited")
    assert "Marks go in marks.csv" in term.grade(term.first, status=1)
    assert "Run now: 2." in term.grade(term.first, "--force")
    assert term.totals() == {"ann": 9, "bob": 4.5}


def test_marks_typed_during_a_run_are_kept(term, handout, monkeypatch):
    mark = grading.mark

    def mark_while_typing(*arguments):
        type_marks(term.out, {"bob": (2, "")})
        return mark(*arguments)

    monkeypatch.setattr(grading, "mark", mark_while_typing)
    term.grade({"cy.ipynb": answered(handout)})
    assert term.totals() == {"ann": 9, "bob": 5, "cy": None}


def test_an_override_and_an_adjustment_change_the_total_and_not_the_score(term):
    add_marks(
        term.out,
        ["bob", "discount", 1, "", "Right idea."],
        ["ann", "adjustment", -2, "", "Two days late."],
    )
    assert term.totals() == {"ann": 7, "bob": 5.5}
    assert column(term.out / "grades.csv", "score") == {"ann": "5", "bob": "3"}
    assert "Two days late." in (term.out / "feedback/ann.html").read_text("utf-8")


def fail_at(monkeypatch, owner, name, call, error):
    """Have a function raise at one call; return a list that is empty unless it did."""
    original, calls, raised = getattr(owner, name), iter(range(10**6)), []

    def failing(*arguments):
        if next(calls) == call:
            raised.append(error)
            raise error
        return original(*arguments)

    monkeypatch.setattr(owner, name, failing)
    return raised


@pytest.mark.parametrize(
    ("owner", "name", "error", "status"),
    [
        (grading, "mark", KeyboardInterrupt(), 130),
        (grading, "mark", OSError(errno.ENOSPC, "No space left"), 1),
        (os, "fsync", OSError(errno.ENOSPC, "No space left"), 1),
        (os, "replace", PermissionError("open in Excel"), 1),
        (os, "replace", KeyboardInterrupt(), 130),
    ],
)
def test_a_run_that_fails_at_any_point_leaves_the_results_whole(
    owner, name, error, status, term, master, handout, tmp_path, monkeypatch
):
    late = write(tmp_path / "late", {"cy.ipynb": answered(handout)})
    before = contents(term.out)
    for call in range(99):
        with monkeypatch.context() as patch:
            raised = fail_at(patch, owner, name, call, error)
            found = main(["grade", str(master), str(late), "--out", str(term.out)])
        if not raised:
            break
        assert (found, contents(term.out)) == (status, before)
    assert call > 0
    assert term.totals() == {"ann": 9, "bob": 4.5, "cy": None}


def test_a_run_that_is_killed_while_writing_is_undone_by_the_next(
    term, handout, monkeypatch
):
    with monkeypatch.context() as patch:
        patch.setattr(output_folder.OutputFolder, "_undo", lambda folder: None)
        assert not fail_at(patch, os, "replace", 9, KeyboardInterrupt())
        term.grade({"cy.ipynb": answered(handout)}, status=130)
    assert (term.out / "feedback/cy.html").exists()
    assert term.totals() == {"ann": 9, "bob": 4.5}
    assert not (term.out / "feedback/cy.html").exists()


@pytest.mark.parametrize(
    ("store", "message"),
    [("{", "is damaged"), (json.dumps({"format": 4}), "needs a later course-lib")],
)
def test_a_store_that_cannot_be_read_is_named_and_left(store, message, term):
    (term.out / ".course-lib-results.json").write_text(store)
    before = contents(term.out)
    assert message in term.grade(term.first, status=1)
    assert contents(term.out) == before


def test_a_file_that_was_not_renamed_is_pointed_out(master, handout, tmp_path, command):
    printed = command("grade", master, handout, "--out", tmp_path / "results")
    assert "interest.ipynb has the homework's name" in printed
