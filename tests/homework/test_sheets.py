"""marks.csv and the gradebook, as they come back from a spreadsheet."""

import shutil

import pytest

from course_lib import InputError
from course_lib.homework import finish, grade
from tests.homework.samples import answered, contents, write
from tests.homework.sites import SITES, Pupil, Site
from tests.homework.spreadsheets import (
    SAVED_AS,
    add_marks,
    column,
    delimited,
    rows_of,
    table,
    type_marks,
)

pytestmark = pytest.mark.slow

COMMENT = 'Très bien; but "why", José?\nSee $e^{-rT}$.'
MARKS = {"José Müller": (2.5, COMMENT), "0000102": (4, "- tidy"), "'=1+1": (0, "")}
TOTALS = {"José Müller": 7.5, "0000102": 9, "=1+1": 5}
PUPILS = [
    Pupil("José", "Müller", 101),
    Pupil("Wei", "Li", 102),
    Pupil("Wei", "Li", 103),
]


@pytest.fixture(scope="module")
def _graded(master, handout, tmp_path_factory):
    folder = tmp_path_factory.mktemp("sheets")
    write(folder / "in", {f"{name}.ipynb": answered(handout) for name in TOTALS})
    grade(master, folder / "in", folder / "out")
    return folder / "out"


@pytest.fixture
def results(_graded, tmp_path):
    return shutil.copytree(_graded, tmp_path / "results")


@pytest.fixture
def with_roster(results, tmp_path):
    type_marks(results, MARKS)

    def run(data, **options):
        roster = write(tmp_path, {"roster.csv": data}) / "roster.csv"
        finished = finish(results, roster, **options)
        assert roster.read_bytes() == data
        return finished, (results / "gradebook.csv").read_bytes()

    return run


def test_the_sheet_is_ready_to_fill_in_and_a_name_stays_text(results):
    assert rows_of((results / "marks.csv").read_bytes()) == [
        ["student", "question", "points", "max_points", "comment"],
        *([name, "why", "", "4", ""] for name in ("0000102", "'=1+1", "José Müller")),
    ]


@pytest.mark.parametrize("saved_as", SAVED_AS)
def test_marks_give_the_same_result_however_they_were_saved(
    saved_as, results, tmp_path
):
    clean = shutil.copytree(results, tmp_path / "clean")
    for folder, form in ((clean, "clean"), (results, saved_as)):
        type_marks(folder, MARKS, form)
        assert finish(folder).totals == TOTALS
    for name in ("grades.csv", "feedback/José Müller.html", "feedback/0000102.html"):
        assert (results / name).read_bytes() == (clean / name).read_bytes()
    page = (results / "feedback/José Müller.html").read_text("utf-8")
    assert "Très bien; but &quot;why&quot;, José?" in page and "<msup>" in page
    assert set(column(results / "grades.csv", "score").values()) == {"5"}


@pytest.mark.parametrize(
    ("points", "fault"),
    [
        ("4.5", "4.5 is out of range, 0 to 4"),
        ("-1", "-1 is out of range, 0 to 4"),
        ("3/4", "'3/4' is not a number"),
        ("02-May", "'02-May' is not a number"),
        ("nan", "'nan' is not a number"),
        ("1,000.5", "'1,000.5' is not a number"),
    ],
)
def test_a_bad_mark_is_named_and_gives_no_total(points, fault, results, command):
    type_marks(results, {"José Müller": (points, ""), "0000102": (4, "")})
    printed = command("finish", results, status=1)
    assert f"José Müller, why: {fault}" in printed
    assert "Still unmarked: 1.\n  =1+1, why" in printed
    assert list(column(results / "grades.csv", "total").values()) == ["9", "", ""]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (b"Jos,why,1,4,", "row 5: 'Jos' is not one student"),
        (b"0000102,whi,1,4,", "'whi' is not one of discount, straddle, why"),
        (b"0000102,why,1,4,", "marks 0000102, why a second time"),
        (b"0000102,discount,1,5,2,Good", "more cells than there are headings"),
        (b'0000102,discount,1,2,"Good\r\nx,why,1,4,', "opened and not closed"),
    ],
)
def test_a_row_in_doubt_stops_everything(line, message, results):
    type_marks(results, {"0000102": (4, "")})
    (results / "marks.csv").write_bytes((results / "marks.csv").read_bytes() + line)
    before = contents(results)
    with pytest.raises(InputError, match=message):
        finish(results)
    assert contents(results) == before


def test_a_workbook_and_the_sheet_may_take_turns_but_not_disagree(results):
    type_marks(results, MARKS, "xlsx")
    finish(results)
    type_marks(results, {"0000102": (3, "")})
    assert finish(results).totals["0000102"] == 8
    type_marks(results, {"0000102": (2, "")}, "xlsx")
    type_marks(results, {"0000102": (1, "")})
    with pytest.raises(InputError, match="disagree on 0000102, why"):
        finish(results)


def test_a_markers_own_column_survives_a_new_row(results, master, handout, tmp_path):
    type_marks(results, MARKS, "sorted, with a column and gaps")
    grade(master, write(tmp_path / "in", {"cy.ipynb": answered(handout)}), results)
    rows = {row["student"]: row for row in table(results / "marks.csv")}
    assert [rows["José Müller"][name] for name in ("comment", "Checked")] == [
        COMMENT,
        "seen",
    ]
    assert (rows["0000102"]["comment"], rows["cy"]["points"]) == ("'- tidy", "")


def test_deleting_an_added_row_withdraws_it(results):
    type_marks(results, MARKS)
    sheet = (results / "marks.csv").read_bytes()
    add_marks(results, ["0000102", "adjustment", -1])
    assert finish(results).totals["0000102"] == 8
    (results / "marks.csv").write_bytes(sheet)
    assert finish(results).totals == TOTALS


@pytest.mark.parametrize(
    ("name", "saved_as"),
    [
        (name, saved_as)
        for name, site in SITES.items()
        for saved_as in SAVED_AS
        if type(site).__base__ is Site or saved_as in ("German Excel", "xlsx")
    ],
)
def test_a_gradebook_is_filled_however_it_was_saved(name, saved_as, with_roster):
    site = SITES[name]
    rows = site.read(site.export(PUPILS))
    by_hand = [("0000102", "102")] if "Moodle" in name else []
    finished, written = with_roster(SAVED_AS[saved_as](rows), matches=by_hand)
    encoding = "utf-16" if written[:2] == b"\xff\xfe" else "utf-8-sig"
    delimiter = max(",;\t", key=written.decode(encoding).splitlines()[0].count)
    grades = [row[site.grade] for row in rows_of(written, delimiter, encoding)]
    owners = [" ".join(row) for row in rows_of(written, delimiter, encoding)]
    found = {
        pupil.number: grade.replace(",", ".")
        for pupil in PUPILS
        for grade, owner in zip(grades, owners, strict=True)
        if str(pupil.number) in owner
    }
    assert found == {101: "7.5", 102: "9", 103: rows[-1][site.grade]}
    assert finished.unmatched == ["=1+1: no row matches"]
    assert len(finished.absent) == 1 and "103" in finished.absent[0]


@pytest.mark.parametrize("name", SITES)
def test_nothing_but_the_grade_changes_in_a_sites_own_file(name, with_roster):
    site = SITES[name]
    exported = site.export(PUPILS[:1])
    rows = site.read(exported)
    rows[-1][site.grade] = "7,5" if "Moodle" in name else "7.5"
    expected = delimited(rows, site.delimiter, site.encoding, quoting=site.quoting)
    assert with_roster(exported)[1] == expected


def test_an_id_gets_back_the_zeros_that_a_spreadsheet_took(with_roster):
    _, written = with_roster(b"Name,Username\nWei Li,102\n")
    assert written == b"Name,Username,Interest\nWei Li,0000102,9\n"


@pytest.mark.parametrize(
    "roster",
    [
        "Name\nMÜLLER José\n",
        "Name,Vorname\nMüller,José\n",
        "Last name,First name,ID,Section\nMüller,José,7,A\n",
        "Student,ID,Section,Interest (1)\nJosé Müller\0,101.0,A,\n",
        "last name,first name,interest points grade\nMuller,Jose,\n",
    ],
)
def test_a_name_is_found_in_any_order_and_case(roster, with_roster):
    assert with_roster(roster.encode())[1].endswith(b",7.5\n")


def test_it_never_guesses_between_two_students(with_roster):
    roster = "Name,Email\nJosé Müller,a@example.edu\nJose Muller,b@example.edu\n"
    finished, written = with_roster(roster.encode())
    assert [row[2] for row in rows_of(written)[1:]] == ["", ""]
    assert "José Müller: could be José Müller (a@" in finished.unmatched[-1]
    assert finished.absent == []
    with_roster(roster.encode(), matches=[("José Müller", "b@example.edu")])
    _, written = with_roster(roster.encode())  # The choice is remembered.
    assert [row[2] for row in rows_of(written)[1:]] == ["", "7.5"]


def test_it_never_guesses_between_two_columns(with_roster):
    roster = 'Student,ID,Section,One (1),Two (2)\n"Müller, José",7,A,,\n'.encode()
    with pytest.raises(InputError, match=r"--column: One \(1\); Two \(2\)"):
        with_roster(roster)
    assert with_roster(roster, column="two")[1].endswith(b",7,A,,7.5\n")


def test_another_items_empty_column_is_not_taken(with_roster):
    rows = SITES["Canvas"].read(SITES["Canvas"].export(PUPILS))
    with pytest.raises(InputError, match="cannot tell which column"):
        with_roster(delimited([row[:6] + row[7:] for row in rows]))


def test_a_later_export_gets_the_column_that_was_filled_before(with_roster):
    head = 'Student,ID,Section,One (1),Two (2)\n"Müller, José",7,A,'.encode()
    assert with_roster(head + b"3,\n")[1] == head + b"3,7.5\n"
    assert with_roster(head + b",7\n")[1] == head + b",7.5\n"


def test_a_marking_workflow_is_seen_in_an_unknown_language(with_roster):
    header, *rows = rows_of(SITES["MoodleInSpanish"].export(PUPILS))
    _, written = with_roster(delimited([list("abcdefghijk")[: len(header)], *rows]))
    assert rows_of(written)[1][4] == "7,5"


def test_a_grade_that_moodle_has_locked_is_named(with_roster):
    exported = SITES["MoodleInSpanish"].export(PUPILS)
    assert not any("locked" in note for note in with_roster(exported)[0].notes)
    notes = with_roster(exported.replace("Sí".encode(), b"No"))[0].notes
    assert "Moodle will skip these locked grades: José Müller." in notes


def test_a_column_out_of_another_maximum_is_remarked_on(with_roster):
    exported = SITES["Canvas"].export(PUPILS).replace(b"9.00", b"100.00")
    exported += b"Mean,,,,,7.5\r\n"
    assert any("out of 100" in note for note in with_roster(exported)[0].notes)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "is empty"),
        (b"a,b\n1,2\n", "no row of headings"),
        (b"\xd0\xcf\x11\xe0", "old or locked Excel workbook"),
        (b"PK\x03\x04", "not an .xlsx workbook"),
        (b"Student,ID,Section\nAl,1,A\n", "make the assignment in Canvas"),
    ],
)
def test_a_file_that_is_no_gradebook_is_named(data, message, with_roster):
    with pytest.raises(InputError, match=message):
        with_roster(data)
