"""A class of 30 goes from the handout to the uploads, on each course site."""

import io
import re
import zipfile
from itertools import product

import pytest

from tests.homework.samples import SECRETS, answered, write, zipped
from tests.homework.sites import SITES, Pupil, Upload
from tests.homework.spreadsheets import column, table, type_marks

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("shared_runs")]

NAMES = [
    *(("Wei", "Li"), ("Wei", "Li"), ("José", "Müller"), ("Ann", "O'Neil")),
    *(("Zoë", "2nd-Smith"), ("Kai", "van der Berg")),
    *product(("Ada", "Ben", "Cy", "Di", "Ed", "Flo"), ("Obi", "Roy", "Sato", "Tran")),
]
CLASS = [Pupil(*name, number) for number, name in enumerate(NAMES, 101)]
ABSENT, LATE, TWICE, REVISED, CHECKPOINT, PDF = CLASS[-6:]
# Code, and the points of five that the tests give it.
CODE = [
    ({}, 5),
    ({"discount": "def discount(rate, time):\n    return 1"}, 3),
    ({"straddle": "def straddle(spot, strike):\n    return spot - strike"}, 2),
]
SPREADSHEETS = {
    "Canvas": "xlsx",
    "Moodle": "German Excel",
    "Blackboard": "German Excel",
    "Brightspace": "Unicode text",
    "Gradescope": "sorted, with a column and gaps",
}


def written_mark(pupil):
    return pupil.number % 9 / 2


def total(pupil):
    return 0 if pupil == PDF else CODE[pupil.number % 3][1] + written_mark(pupil)


def uploads(handout):
    """Those made by the deadline, and those after it."""

    def upload(pupil, day, filename="interest.ipynb"):
        why = f"I am number {pupil.number}, on day {day}: $e^{{-rT}} < 1$."
        work = answered(handout, why=why, **CODE[pupil.number % 3][0])
        return Upload(pupil, day, filename, work)

    first_try = answered(handout, discount=None, straddle=None, why="No idea.")
    on_time = [
        Upload(TWICE, 9, "interest.ipynb", first_try),
        *(upload(pupil, 24) for pupil in (*CLASS[:-6], TWICE, REVISED)),
        upload(CHECKPOINT, 24, "interest-checkpoint.ipynb"),
        Upload(PDF, 24, "interest.pdf", b"%PDF-1.7"),
    ]
    return on_time, [upload(LATE, 26), upload(REVISED, 26)]


def read_and_mark(results, saved_as):
    """Mark what to_mark.html shows as unmarked, and return whose answers those were."""
    page = (results / "to_mark.html").read_text("utf-8").replace("&#39;", "'")
    found = re.findall(r"<bdi>([^<]*)</bdi></h3>.*?I am number (\d+)", page, re.DOTALL)
    pupils = {label: CLASS[int(number) - 101] for label, number in found}
    marks = {
        label: (written_mark(pupil), f"Très bien; see note {pupil.number}, please.")
        for label, pupil in pupils.items()
    }
    type_marks(results, marks, saved_as)
    return {pupil: label for label, pupil in pupils.items()}


@pytest.mark.parametrize("name", SITES)
def test_a_whole_term(name, master, command, tmp_path):
    site, results = SITES[name], tmp_path / "results"
    saved_as = SPREADSHEETS.get(name, "clean")
    download, roster = tmp_path / "download.zip", tmp_path / "export.csv"
    command("assign", master, "--out", tmp_path / "handout")
    on_time, late = uploads(tmp_path / "handout" / master.name)

    write(tmp_path, {download.name: zipped(site.download(on_time))})
    printed = command("grade", master, download, "--out", results)
    assert "Submissions: 28. Run now: 27." in printed
    accounted = [row["file"] for row in table(results / "files.csv")]
    assert sorted(accounted) == sorted(site.download(on_time))
    labels = read_and_mark(results, saved_as)
    assert set(labels) == set(CLASS) - {ABSENT, LATE, PDF}
    status = column(results / "grades.csv", "status")
    assert status[labels[CHECKPOINT]].startswith("checkpoint")
    assert "Moodle" in name or status[labels[TWICE]].startswith("latest of 2 attempts")

    write(tmp_path, {download.name: zipped(site.download(on_time + late))})
    printed = command("grade", master, download, "--out", results)
    assert "Submissions: 29. Run now: 2." in printed
    assert f"the answer has changed: {labels[REVISED]}, why" in printed
    assert "Still unmarked: 2." in command("finish", results)
    assert set(read_and_mark(results, saved_as)) == {LATE, REVISED}

    roster.write_bytes(site.export(CLASS))
    printed = command("finish", results, "--roster", roster)
    if name == "Brightspace":  # Its download has names alone, and two are the same.
        assert "Matched no row; say which with --match STUDENT ID: 2." in printed
        matches = [x for p in CLASS[:2] for x in ("--match", labels[p], p.username)]
        printed = command("finish", results, "--roster", roster, *matches)
    assert "Students with a total: 29 of 29." in printed
    assert re.search(rf"Handed in nothing.*: 1\.\n  {ABSENT.name} \(", printed)
    assert "Matched" not in printed and "plain class list" not in printed
    assert ("gradebook.csv before feedback.zip" in printed) == ("Moodle" in name)
    assert ("Ultra is untried" in printed) == ("Blackboard" in name)

    before = site.read(site.export(CLASS))
    after = site.read((results / "gradebook.csv").read_bytes())
    for pupil, old, new in zip(CLASS, before[-30:], after[-30:], strict=True):
        if pupil != ABSENT:
            assert float(new[site.grade].replace(",", ".")) == total(pupil)
            old[site.grade] = new[site.grade]
    assert after == before

    archive = zipfile.ZipFile(io.BytesIO((results / "feedback.zip").read_bytes()))
    assert len(archive.namelist()) == 29
    for path in archive.namelist():
        text = archive.read(path).decode()
        notes = re.findall(r"bien; see note (\d+)", text)
        pupil = CLASS[int(notes[0]) - 101] if notes else PDF
        assert len(notes) <= 1 and f"{total(pupil):g} of 9" in text
        if "Canvas" in name and pupil == PDF:  # Canvas would show the page as a PDF.
            assert "will not place the feedback of tranflo:" in printed
        else:
            assert site.recipient(path, on_time + late) in (pupil, None)
        assert [secret for secret in SECRETS if secret in text] == []
