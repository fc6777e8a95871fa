"""Find each student's row in a gradebook, and never guess between two."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

from course_lib.homework.downloads.layouts import Person, Student, plain
from course_lib.homework.results.records import Record
from course_lib.homework.sheets.gradebook import Gradebook
from course_lib.homework.sheets.mentions import Mentions
from course_lib.homework.sheets.tables import Row


@dataclass
class Matches:
    """By label, each student's rows (a group has several) and why any was not found.

    `absent` are the rows that nobody's work could belong to, and `by_mention` the
    students who were found by a part of their file's name.
    """

    rows: dict[str, list[Row]] = field(default_factory=dict)
    unmatched: dict[str, str] = field(default_factory=dict)
    absent: list[Row] = field(default_factory=list)
    by_mention: list[str] = field(default_factory=list)


def match(records: list[Record], gradebook: Gradebook) -> Matches:
    """Pair students with rows. Two who claim one row both go without."""
    finder, matches = _Finder(gradebook, records), Matches()
    claims, doubtful, mentioned = defaultdict(list), set[int](), set[str]()
    given = {row.line for r in records for rows in finder.given(r) for row in rows}
    for record in records:
        people = finder.given(record) or finder.members(record.student)
        if people == [[]] and not record.rows:
            people = [finder.mentioned(record)]
            mentioned.add(record.label)
        for rows in people:
            doubtful |= {row.line for row in rows}
            choices = " or ".join(map(gradebook.describe, rows))
            if len(rows) != 1:
                reason = f"could be {choices}" if rows else "no row matches"
                matches.unmatched[record.label] = reason
            elif record.rows or rows[0].line not in given:
                claims[rows[0].line].append(record.label)
            else:
                matches.unmatched[record.label] = f"--match gave {choices} to another"
    # Without a layout, a PDF beside a notebook was taken for one more student.
    spare = mentioned - {record.label for record in records if record.marks.problems}
    for row in gradebook.students:
        labels = list(dict.fromkeys(claims[row.line]))
        chief = [label for label in labels if label not in spare] or labels
        for label in labels:
            if chief == [label]:
                matches.rows.setdefault(label, []).append(row)
                matches.by_mention += mentioned & {label}
            elif label in chief:
                matches.unmatched[label] = (
                    f"{' and '.join(chief)} both match {gradebook.describe(row)}; "
                    "match the one that counts"
                )
            else:
                matches.unmatched[label] = (
                    f"left out, as another file of {gradebook.describe(row)}"
                )
        if row.line not in doubtful:
            matches.absent.append(row)
    for label in matches.unmatched.keys() & matches.rows:
        matches.unmatched[label] += ", for one of the group"
    return matches


def restore_zeros(gradebook: Gradebook, row: Row, student: Student) -> bool:
    """Give back to an ID the leading zeros that a spreadsheet took from it."""
    ids = [student.name, *(known for p in student.people for known in p.ids)]
    padded = {
        known.lstrip("0"): known for known in ids if re.fullmatch(r"0+\d+", known)
    }
    before = row.cells.copy()
    for column in (gradebook.columns["Username"], gradebook.columns["SID"]):
        if column is not None and row[column] and row[column] in padded:
            row.cells[column] = padded[row[column]]
    return row.cells != before


class _Finder:
    """Each method gives the rows that one person could be."""

    def __init__(self, gradebook: Gradebook, records: list[Record]) -> None:
        self.gradebook, self.rows = gradebook, gradebook.students
        self.names = [set(map(plain, gradebook.names(row))) for row in self.rows]
        # Moodle names a group's work by the group's number, which a student may share.
        self.is_by_groups = any(self._group(record.student) for record in records)
        self.ids = [gradebook.ids(row) for row in self.rows]
        self.mentions = Mentions(gradebook, [record.student.name for record in records])
        # Brightspace's export may have usernames alone, and its download other IDs.
        self.has_the_ids = gradebook.site != "Brightspace" or any(
            self._by_id(person.ids) for r in records for person in r.student.people
        )

    def mentioned(self, record: Record) -> list[Row]:
        """The last resort, unless the site's own ID has shown that there is no row."""
        student = record.student
        if student.site == self.gradebook.site != "":
            if student.site != "Brightspace" or (student.people and self.has_the_ids):
                return []
        elif student.number.startswith("anon_"):
            return []
        # A name in an unknown layout may happen to have Canvas's shape.
        paths = record.fates if student.site in ("", "Canvas") else {}
        files = [
            path.split("/")[-1] for path, fate in paths.items() if fate == "graded"
        ]
        found = map(self.mentions.rows, [student.name, *files])
        return next(filter(None, found), [])

    def given(self, record: Record) -> list[list[Row]]:
        return [
            self._by_number(known) or self._by_id((known,)) for known in record.rows
        ]

    def members(self, student: Student) -> list[list[Row]]:
        is_same_site = student.site == self.gradebook.site != ""
        if is_same_site and student.site == "Moodle" and self.is_by_groups:
            return [[row] for row in self._group(student)] or [[]]
        if is_same_site and student.site in ("Canvas", "Moodle"):
            return [self._by_number(student.number) or self._by_quiz_name(student)]
        numbered = re.fullmatch(r"(.+) \((\d+)\)", student.name)
        if numbered and not student.site:  # Format 1 kept a site's number only so.
            namesakes = self._by_name(numbered[1])
            return [[row for row in self._by_number(numbered[2]) if row in namesakes]]
        by_hand = () if student.site else (student.name,)
        is_by_id = is_same_site and self.has_the_ids
        return [
            self._by_id(person.ids)
            or ([] if is_by_id and person.ids else self._by_name(person.name))
            for person in student.people or [Person(student.name, by_hand)]
        ]

    def _group(self, student: Student) -> list[Row]:
        if not student.site == self.gradebook.site == "Moodle":
            return []
        name = plain(student.name)
        return [
            row
            for row, names in zip(self.rows, self.names, strict=True)
            if name and name not in names and name in map(plain, row.cells[2:])
        ]

    def _by_number(self, number: str) -> list[Row]:
        return [row for row in self.rows if self.gradebook.number(row) == number != ""]

    def _by_quiz_name(self, student: Student) -> list[Row]:
        """A quiz runs the name into the number, and a name may end in a digit."""
        return [
            row
            for row, names in zip(self.rows, self.names, strict=True)
            if plain(student.name) + student.number
            in {name + self.gradebook.number(row) for name in names}
        ]

    def _by_id(self, ids: tuple[str, ...]) -> list[Row]:
        for form in (_as_exported, _without_zeros_or_domain):
            wanted = {
                form(known) for known in ids if form is _as_exported or "@" not in known
            }
            for column in zip(*self.ids, strict=True):
                cells = zip(self.rows, map(form, column), strict=True)
                if found := [row for row, cell in cells if cell and cell in wanted]:
                    return found
        return []

    def _by_name(self, name: str) -> list[Row]:
        pairs = zip(self.rows, self.names, strict=True)
        return [row for row, names in pairs if plain(name) in names - {""}]


def _as_exported(cell: str) -> str:
    return cell.lstrip("#'").casefold()


def _without_zeros_or_domain(cell: str) -> str:
    return re.sub(r"^0*(\d+)(\.0+)?$", r"\1", _as_exported(cell).partition("@")[0])
