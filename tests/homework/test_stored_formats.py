"""What earlier versions wrote still opens. Never regenerate a format's folder."""

import json
import shutil
import zipfile
from pathlib import Path

import pytest

from course_lib import InputError
from course_lib.homework import finish, grade
from tests.homework.samples import DISCOUNT, contents, named, write
from tests.homework.sites import SITES, Pupil
from tests.homework.spreadsheets import SAVED_AS, column, rows_of, table

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("shared_runs")]

HERE = Path(__file__).parent
TOTALS = {"liwei (102)": 4.5, "liwei (103)": None, "müllerjosé": 9, "roydi": 0}
PUPILS = [
    Pupil(*name.split(), number)
    for number, name in enumerate(("José Müller", "Wei Li", "Wei Li", "Di Roy"), 101)
]


@pytest.fixture
def stored(tmp_path):
    folder = shutil.copytree(HERE / "format1", tmp_path / "stored")
    (folder / "master.json").rename(folder / "interest.ipynb")
    return folder


def type_in_grades(results, saved_as="clean", *, adds_up=True, **changes):
    """Fill in the blanks and add them to `score`, as version 1.0.0's guide said."""
    header, *rows = rows_of((results / "grades.csv").read_bytes())
    for row in rows:
        if mark := {"liwei (102)": 1.5, "müllerjosé": 4}.get(row[0]):
            row[header.index("why")] = mark
            row[1] = float(row[1]) + mark * adds_up
    for name, value in changes.items():
        rows[0][header.index(name)] = value
    name = "grades.xlsx" if saved_as == "xlsx" else "grades.csv"
    (results / name).write_bytes(SAVED_AS[saved_as]([header, *rows]))
    return results


def regrade(stored):
    canvas = stored / "canvas"
    return grade(stored / "interest.ipynb", canvas / "download.zip", canvas / "results")


def test_notebooks_and_an_unmarked_table_of_format_1(stored):
    results = grade(
        stored / "interest.ipynb", stored / "submissions", stored / "results"
    )
    assert [(m.student, m.score, m.left_to_mark, m.status) for m in results] == [
        ("answered", 5, 4, "ok"),
        ("assigned", 0, 0, "ok"),
    ]
    written = (stored / "results/grades.csv").read_bytes()
    assert written == (HERE / "format1/results/grades.csv").read_bytes()


@pytest.mark.parametrize("saved_as", SAVED_AS)
@pytest.mark.parametrize("grades_first", [False, True])
def test_marks_typed_into_grades_are_kept(saved_as, grades_first, stored):
    results = type_in_grades(stored / "canvas/results", saved_as)
    typed = (results / "grades.csv").read_bytes()
    if grades_first:
        regrade(stored)
    assert finish(results).totals == TOTALS
    regrade(stored)
    assert finish(results).totals == TOTALS
    assert [row["points"] for row in table(results / "marks.csv")] == ["1.5", "", "4"]
    assert list(column(results / "grades.csv", "score").values()) == list("3550")
    assert saved_as == "xlsx" or (results / "grades-as-typed.csv").read_bytes() == typed


@pytest.mark.parametrize(
    ("changes", "total"),
    [
        ({"adds_up": False}, 4.5),
        ({"discount": 1, "score": 5.5}, 5.5),
        ({"score": 4}, 4),
    ],
)
def test_so_are_an_override_and_a_penalty(changes, total, stored):
    results = type_in_grades(stored / "canvas/results", **changes)
    regrade(stored)
    assert finish(results).totals == TOTALS | {"liwei (102)": total}


def test_format_1_is_finished_without_its_download(stored):
    results = type_in_grades(stored / "canvas/results")
    (stored / "roster.csv").write_bytes(SITES["Canvas"].export(PUPILS))
    assert finish(results, stored / "roster.csv").unmatched == []
    grades = [row[6] for row in rows_of((results / "gradebook.csv").read_bytes())]
    assert grades[-4:] == ["9", "4.5", "", "0"]
    page = (results / "feedback/liwei (102).html").read_text("utf-8")
    assert "No interest, no discount." in page and "Inflation." in page
    assert "<msup>" in (results / "to_mark.html").read_text("utf-8")


def test_a_table_that_cannot_be_read_is_left_alone(stored):
    results = stored / "canvas/results"
    (results / "grades.csv").write_text("name,mark\nann,3\n")
    before = contents(results)
    with pytest.raises(InputError, match="student, score and status"):
        regrade(stored)
    assert contents(results) == before


def test_results_of_format_2(stored, tmp_path):
    results = shutil.copytree(HERE / "format2", tmp_path / "results")
    assert finish(results).totals == TOTALS
    grade(stored / "interest.ipynb", stored / "canvas/download.zip", results)
    assert finish(results).totals == TOTALS


def test_results_of_format_3(stored, tmp_path, command):
    results = shutil.copytree(HERE / "format3", tmp_path / "results")
    totals, download = TOTALS | {"liwei (102)": 6.5}, stored / "canvas/download.zip"
    assert finish(results).totals == totals
    printed = command("grade", stored / "interest.ipynb", download, "--out", results)
    assert "Passed over, as another notebook has come since" in printed
    assert finish(results).totals == totals
    page = (results / "to_mark.html").read_text("utf-8")
    assert "data:image/png" in page and "0.9512" in page


@pytest.fixture(params=["format 1", "format 2"])
def marked(request, stored, tmp_path):
    """Results with written marks, and the second student's notebook among them."""
    if request.param == "format 1":
        results = type_in_grades(stored / "canvas/results")
    else:
        results = shutil.copytree(HERE / "format2", tmp_path / "results")
    with zipfile.ZipFile(stored / "canvas/download.zip") as download:
        return results, json.loads(download.read("liwei_102_502_hw.ipynb"))


def test_their_download_does_not_undo_a_notebook_sent_later(marked, stored, command):
    (results, notebook), master = marked, stored / "interest.ipynb"
    named(notebook, "discount")["source"] = DISCOUNT
    write(stored, {"liwei (102).ipynb": notebook})
    grade(master, stored / "liwei (102).ipynb", results)
    printed = command("grade", master, stored / "canvas/download.zip", "--out", results)
    assert "--take STUDENT): 1.\n  liwei (102): liwei_102_502_hw.ipynb" in printed
    assert finish(results).totals == TOTALS | {"liwei (102)": 6.5}


def test_a_notebook_that_they_may_have_had_before_waits_to_be_taken(
    marked, stored, command
):
    results, notebook = marked
    named(notebook, "discount")["source"] = DISCOUNT
    folder = write(stored / "in", {"liwei_102_502_hw.ipynb": notebook})
    arguments = "grade", stored / "interest.ipynb", folder, "--out", results
    assert "cannot show which notebook is later" in command(*arguments)
    assert finish(results).totals == TOTALS
    command(*arguments, "--take", "liwei (102)")
    assert finish(results).totals == TOTALS | {"liwei (102)": 6.5}
