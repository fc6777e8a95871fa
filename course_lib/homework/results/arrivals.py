"""Add a download to the results, without losing a student or a mark."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import chain, count

from course_lib.errors import InputError
from course_lib.homework.downloads.attempts import Choice
from course_lib.homework.downloads.layouts import COPY, Student, plain, stem
from course_lib.homework.marking import Marks
from course_lib.homework.results.history import Verdict, judge, receive
from course_lib.homework.results.records import Key, Record, Results, SetAside


@dataclass(frozen=True)
class Arrival:
    """A student's file, and what was made of it."""

    label: str
    path: str
    verdict: Verdict


def admit(
    results: Results,
    choices: dict[Student, Choice],
    take: Collection[str] = (),
    is_alone: bool = False,
) -> list[Arrival]:
    """Bring each student's record up to date, or make one.

    Those in `take` get these notebooks even if they are older. With `is_alone`, the
    instructor named the one file.
    """
    namesakes, arrivals = Counter(s.name for s in choices if s.site), []
    keys, taken = {student.key for student in choices}, set()
    # A file named by hand corrects the site's, so it comes after.
    for student in sorted(choices, key=lambda student: not student.site):
        label, choice = student.name, choices[student]
        if student.number and namesakes[student.name] > 1:
            label = _numbered(student)
        record = _record_of(student, label, choice, results.records, keys)
        if record is None:
            record = Record(student, Marks(_unused(label, student, results), ""))
            results.records.append(record)
        verdict = judge(record, student, choice, is_alone)
        if record.label in take and choice.notebook:
            verdict = "news" if choice.notebook == record.notebook else "later"
            taken.add(record.label)
        receive(record, student, choice, verdict)
        arrivals.append(Arrival(record.label, choice.path, verdict))
    if missing := set(take) - taken:
        raise InputError(
            f"there is no one notebook of {min(missing)!r} to take in these "
            "submissions. Use the name in grades.csv, for --take and for the file"
        )
    return arrivals


def answers_marked(results: Results) -> dict[Key, str]:
    """The answer that each entry of marks.csv now stands for."""
    records = {record.label: record for record in results.records}
    return {e.key: records[e.student].answer(e.question) for e in results.entries}


def review_marks(results: Results, before: dict[Key, str]) -> Iterator[str]:
    """Set aside each mark whose answer has changed, and name it."""
    records = {record.label: record for record in results.records}

    def judges(key: Key, answer: str) -> bool:
        student, question = key
        if student not in records or question not in results.questions:
            return False
        return answer in ("", records[student].answer(question))

    entries = {}
    for entry in results.entries:
        if judges(entry.key, before[entry.key]):
            entries[entry.key] = entry
        elif not entry.is_blank:
            results.set_aside.append(SetAside(entry, before[entry.key]))
            was = entry.points or "unmarked"
            yield f"{entry.student}, {entry.question} (was {was})"
    for old in reversed(results.set_aside.copy()):
        is_free = old.entry.key not in entries or entries[old.entry.key].is_blank
        if is_free and judges(old.entry.key, old.answer):
            entries[old.entry.key] = old.entry
            results.set_aside.remove(old)
    results.entries = list(entries.values())


def _record_of(
    student: Student,
    label: str,
    choice: Choice,
    records: list[Record],
    present: Collection[Key],
) -> Record | None:
    """The record that is surely this student's. `present` are the download's keys."""
    found = [record for record in records if record.student.key == student.key]
    by_hand = [record for record in records if not record.student.site]
    if not found and student.site:
        # An earlier version named a student of a site that it did not know by the file.
        entry = [stem(part) for part in choice.path.split("/")][-2:]
        found = [
            record
            for record in by_hand
            if plain(record.student.name) == plain(label) != ""
            or record.student.name in {_numbered(student), *_ids(student)}
            or (
                record.label in entry
                and record.student.key not in present
                and (not record.seen or plain(student.name) in plain(record.label))
            )
        ]
    elif not found:
        others = [r for r in records if r.student.site or r.student.key not in present]
        found = _named(label, others) or _named(COPY.sub("", label), others)
    return found[0] if len(found) == 1 else None


def _named(name: str, records: list[Record]) -> list[Record]:
    return [
        record
        for record in records
        if plain(name) in {plain(record.label), plain(record.student.name)} - {""}
        or name in _ids(record.student)
    ]


def _ids(student: Student) -> set[str]:
    return {student.number, *(known for p in student.people for known in p.ids)}


def _numbered(student: Student) -> str:
    return f"{student.name} ({student.number})"


def _unused(label: str, student: Student, results: Results) -> str:
    taken = {record.label for record in results.records}
    labels = chain(
        [label, _numbered(student) if student.number else label],
        (f"{label} ({copy})" for copy in count(2)),
    )
    # One line, as a spreadsheet will give it back.
    tidied = (
        " ".join("".join(c if c.isprintable() else " " for c in label).split()) or "_"
        for label in labels
    )
    return next(label for label in tidied if label not in taken)
