"""Add up the marks, and make the files that go back to the course site."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from course_lib.errors import InputError
from course_lib.homework.feedback import feedback_notebook, feedback_page
from course_lib.homework.output_folder import zipped
from course_lib.homework.results.folder import UPLOADS, ResultsFolder
from course_lib.homework.results.records import Record, Results
from course_lib.homework.results.totals import Standing, standings
from course_lib.homework.sheets.gradebook import Gradebook, read_gradebook
from course_lib.homework.sheets.marks import recognise, take_in_marks
from course_lib.homework.sheets.rows import Matches, match, restore_zeros
from course_lib.homework.sheets.tables import number

_ADVICE = {
    "Moodle": "In Moodle, upload gradebook.csv before feedback.zip: once the feedback "
    "is in, Moodle takes the worksheet for out of date and skips its grades.",
    "Blackboard": "These files follow Blackboard Original. Ultra is untried, so check "
    "a few students after the upload.",
}


@dataclass
class Finished:
    """Each student's total, and a line for everything that needs the instructor."""

    totals: dict[str, float | None]
    unmarked: list[str]
    faults: list[str]
    ungraded: list[str]
    absent: list[str] = field(default_factory=list)
    unmatched: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    by_mention: list[str] = field(default_factory=list)


def finish(
    folder: str | Path,
    roster: str | Path | None = None,
    *,
    column: str | None = None,
    matches: Iterable[tuple[str, str]] = (),
    force: bool = False,
) -> Finished:
    """Merge `marks.csv` into the feedback, and into `grades.csv` with a `total`.

    A student with an answer unmarked, or a mark out of range, gets no total yet.

    Parameters
    ----------
    folder : path
        The results of `grade`.
    roster : path, optional
        The gradebook as the course site exports it. It is only read. With it,
        `gradebook.csv` and `feedback.zip` are written, ready to upload.
    column : str, optional
        The gradebook's column for this homework, if that is not plain.
    matches : list of pairs
        A student's name in `grades.csv`, and an ID or address in the gradebook.
    force : bool
        Overwrite results even if they have been edited.

    Returns
    -------
    Finished
        `totals` by student, and the lists `unmarked`, `faults`, `ungraded`, `absent`,
        `unmatched`, `notes` and `by_mention`, the students whose rows were found by a
        name or ID within their file's name.
    """
    store = ResultsFolder(Path(folder), force)
    results = store.open()
    if results is None:
        raise InputError(f"there are no results in {folder}; run grade first")
    notes = take_in_marks(results, store.path)
    results.finished = True
    _remember(results, matches)
    standing = standings(results)
    finished, uploads = _summary(results, standing), {}
    if roster is not None:
        gradebook = read_gradebook(Path(roster))
        found = _fill(gradebook, column or "", results, finished)
        names = _feedback_names(
            results, store.pages(results), gradebook, found, finished
        )
        archive = _feedback_zip(results, standing, names)
        uploads = dict(zip(UPLOADS, (gradebook.as_bytes(), archive), strict=True))
    store.save(results, uploads)
    finished.notes += notes + store.notes
    return finished


def _remember(results: Results, matches: Iterable[tuple[str, str]]) -> None:
    records, given = {r.label: r for r in results.records}, dict[str, tuple[str, ...]]()
    for student, known in matches:
        label = recognise(student, records)
        if label is None:
            raise InputError(f"{student!r} is not one student of grades.csv")
        records[label].rows = given[label] = (*given.get(label, ()), known)


def _summary(results: Results, standing: Mapping[str, Standing]) -> Finished:
    return Finished(
        {label: own.total for label, own in standing.items()},
        [
            f"{label}, {name}"
            for label, own in standing.items()
            for name in own.unmarked
        ],
        [
            f"{label}, {fault}"
            for label, own in standing.items()
            for fault in own.faults
        ],
        [
            f"{record.label}: {record.marks.status}"
            for record in results.by_name()
            if not (record.marks.problems or standing[record.label].by_hand)
        ],
    )


def _fill(
    gradebook: Gradebook, chosen: str, results: Results, finished: Finished
) -> Matches:
    names = [results.title, results.homework]
    column = gradebook.column_for(names, results.max_total, chosen, results.column)
    found, name = match(results.by_name(), gradebook), gradebook.table.header[column]
    results.column = name
    totals, replaced, restored, locked = {}, 0, 0, []
    for record in results.records:
        for row in found.rows.get(record.label, []):
            restored += restore_zeros(gradebook, row, record.student)
            if (total := finished.totals[record.label]) is not None:
                totals[row.line] = total
                replaced += number(row[column]) not in (None, round(total, 6))
                locked += [record.label] * gradebook.is_locked(row, column)
    gradebook.fill(column, totals)
    finished.by_mention = [
        f"{label}: {gradebook.describe(found.rows[label][0])}"
        for label in found.by_mention
    ]
    finished.absent = list(map(gradebook.describe, found.absent))
    finished.unmatched = [f"{label}: {why}" for label, why in found.unmatched.items()]
    most = gradebook.grade_columns().get(column, ("", None))[1]
    notes = {
        f"Grades put in the column {name!r}: {len(totals)}.": True,
        "The roster was read as a plain class list, not as a course site's export.": (
            not gradebook.site
        ),
        f"Of those, {replaced} replace a different grade.": replaced,
        f"That column is out of {most or 0:g}, but the homework is out of "
        f"{results.max_total:g}; the totals were not scaled.": most
        not in (None, results.max_total),
        f"The roster had lost the leading zeros of its IDs; {restored} were put back "
        "from the download.": restored,
        f"Moodle will skip these locked grades: {', '.join(locked)}.": locked,
        _ADVICE.get(gradebook.site, ""): gradebook.site in _ADVICE,
    }
    finished.notes += [note for note, applies in notes.items() if applies]
    finished.notes += gradebook.table.notes
    return found


def _feedback_names(
    results: Results,
    pages: Mapping[str, str],
    gradebook: Gradebook,
    found: Matches,
    finished: Finished,
) -> dict[str, list[str]]:
    """Where in the zip each finished student's feedback goes."""
    names, by_hand = {}, []
    for record in results.by_name():
        if finished.totals[record.label] is None:
            continue
        replies = _replies(record, gradebook, found)
        names[record.label] = replies or [PurePosixPath(pages[record.label]).name]
        if not replies:
            by_hand.append(record.label)
    if by_hand:
        who = ", ".join(by_hand) if len(by_hand) < len(names) else "everyone"
        finished.notes.append(
            f"The site will not place the feedback of {who}: hand those pages back "
            "one by one."
        )
    return names


def _replies(record: Record, gradebook: Gradebook, found: Matches) -> list[str]:
    """Moodle goes by a participant's number, so each of a group gets a folder."""
    rows = found.rows.get(record.label, []) if gradebook.site == "Moodle" else []
    if rows and [gradebook.number(row) for row in rows] != [record.student.number]:
        folder = "Participant_{}_assignsubmission_file/feedback.html"
        return [folder.format(gradebook.number(row)) for row in rows]
    is_doubtful = gradebook.site == "Moodle" and not rows  # It may be a group's number.
    return [record.reply] if record.reply and not is_doubtful else []


def _feedback_zip(
    results: Results, standing: Mapping[str, Standing], names: Mapping[str, list[str]]
) -> bytes:
    files = {}
    for record in results.by_name():
        marks, own = record.reported, standing[record.label]
        # Canvas shows a file under the submission's name, so it must be of that kind.
        for name in names.get(record.label, []):
            if name.lower().endswith(".ipynb"):
                files[name] = feedback_notebook(results, marks, own)
            elif name.lower().endswith(".zip"):
                files[name] = zipped(
                    {"feedback.html": feedback_page(results, marks, own)}
                )
            else:
                files[name] = feedback_page(results, marks, own)
    return zipped(files)
