"""A download that fits no layout is matched against the roster."""

import zipfile

import pytest

from course_lib.homework import grade
from course_lib.homework.sheets.gradebook import read_gradebook
from course_lib.homework.sheets.mentions import Mentions
from tests.homework.samples import answered, write
from tests.homework.sites import SITES, Pupil
from tests.homework.spreadsheets import delimited

ROSTER = [
    ["Name", "Student ID", "Username", "Email"],
    ["Ann Lee", "123", "alee", "ann.l@example.edu"],
    ["Ann Lee-Roy", "0004567", "aroy", "roy@example.edu"],
    ["Müller, José Søren", "7654321", "jm1", "jose@example.edu"],
    ["Wei Li", "2026", "wl204", "wei.a@example.edu"],
    ["Wei Li", "6", "wl205", "wei.b@example.edu"],
]


@pytest.fixture
def gradebook(tmp_path):
    return read_gradebook(write(tmp_path, {"list": delimited(ROSTER)}) / "list")


@pytest.mark.parametrize(
    ("name", "usernames"),
    [
        ("hw6_123_final", "alee"),
        ("hw6 ALEE", "alee"),
        ("hw6-ann.l@example.edu-v2", "alee"),
        ("LEE, Ann (hw 6)", "alee"),
        ("annlee6", "alee"),
        ("hw6 Ann Lee-Roy", "aroy"),
        ("4567 hw", "aroy"),
        ("s7654321_hw", "jm1"),
        ("hw_muller_jose", "jm1"),
        ("Soeren Mueller Jose 24-09-2026", "jm1"),
        ("Wei Li wl205", "wl205"),
        ("Wei Li hw", "wl204 wl205"),
        ("Ann Lee wl205", "alee wl205"),
        ("Ann Lee and José Müller", "alee jm1"),
        *((name, "") for name in ("hw_41234", "hw_12_3", "x123", "17654321", "jm12")),
        *((name, "") for name in ("Joanna Lee", "JoAnn Lee", "Ann Leeson", "ann")),
        ("hw_6_2026", ""),
    ],
)
def test_only_whole_names_and_ids_are_found(name, usernames, gradebook):
    rows = Mentions(gradebook, [name]).rows(name)
    assert [row[2] for row in rows] == usernames.split()


def test_a_number_in_most_names_is_nobodys_id(gradebook):
    names = [f"maths 123 {name}" for name in ("aroy", "jm1", "visitor")]
    mentions = Mentions(gradebook, names)
    assert [[r[2] for r in mentions.rows(n)] for n in names] == [["aroy"], ["jm1"], []]


@pytest.mark.slow
@pytest.mark.usefixtures("shared_runs")
def test_from_the_download_to_the_uploads(master, handout, command, tmp_path):
    names = ("Ann Lee", "Bob Roy", "Cy Obi", "Di Sato")
    pupils = [Pupil(*name.split(), number) for number, name in enumerate(names, 101)]
    right, blank = answered(handout, why=None), handout.read_bytes()
    files = {
        "HW6 [Lee, Ann].ipynb": right,
        "HW6 [Lee, Ann] report.pdf": b"%PDF",
        "HW6 [Bob Roy] v1.ipynb": blank,
        "HW6 [Bob Roy] v2.ipynb": right,
        "upload 9/s103@example.edu.ipynb": blank,
    }
    out, site = tmp_path / "out", SITES["MoodleInSpanish"]
    grade(master, write(tmp_path / "in", files), out)
    roster = write(tmp_path, {"roster.csv": site.export(pupils)}) / "roster.csv"

    def finished(*options):
        printed = command("finish", out, "--roster", roster, *options)
        rows = site.read((out / "gradebook.csv").read_bytes())[1:]
        return printed, [row[site.grade] for row in rows]

    printed, grades = finished()
    assert grades == ["5", "", "0", ""]
    assert "check: 2.\n  HW6 [Lee, Ann]: Ann Lee (101)\n  upload 9: Cy Obi" in printed
    assert "v1 and HW6 [Bob Roy] v2 both match Bob Roy (102)" in printed
    assert "report: left out, as another file of Ann Lee" in printed
    assert finished("--match", "HW6 [Bob Roy] v2", "102")[1] == ["5", "5", "0", ""]
    with zipfile.ZipFile(out / "feedback.zip") as archive:
        folders = [name.split("_")[1] for name in archive.namelist() if "/" in name]
    assert sorted(folders) == ["101", "102", "103"]
