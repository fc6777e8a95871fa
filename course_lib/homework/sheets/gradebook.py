"""A course site's gradebook: find the homework's column, and write it back."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from course_lib.errors import InputError
from course_lib.homework.downloads.layouts import plain
from course_lib.homework.sheets.tables import (
    Row,
    Table,
    as_text,
    figure,
    heading,
    number,
    read_table,
)

# What the columns that identify a student may be called, with the surest ID first.
_HEADINGS = {
    "Username": "Nombre de usuario|Gebruikersnaam|Benutzername|Nom d'utilisateur|"
    "Nome de usuário|Nome de utilizador|Nome utente",
    "Email": "Correo electrónico|Courriel",
    "Email address": "Dirección de correo|E-Mail-Adresse|E-mailadres|"
    "Adresse de courriel",
    "SIS Login ID": "",
    "OrgDefinedId": "",
    "SID": "",
    "SIS User ID": "",
    "Student ID": "ID de estudiante|Student number|Studentnummer|Matrikelnummer",
    "ID number": "Número de ID|ID-Nummer",
    "ID": "",
    "Student": "Full name|Name|Nombre completo|Vollständiger Name|Volledige naam|"
    "Nom complet",
    "First name": "Given name|Nombre|Voornaam|Vorname|Prénom",
    "Last name": "Surname|Apellidos|Apellido|Achternaam|Nachname|Nom",
}
IDS = tuple(_HEADINGS)[:-3]
# In a language that is not above, Blackboard's columns are known by their order.
_BLACKBOARDS = ("Last name", "First name", "Username")
# The heading of a column of grades, with the item's name and its maximum.
_GRADE_HEADINGS = {
    "Canvas": r"(?P<name>.+) \(\d+\)",
    "Blackboard": r"(?P<name>.+?) *(\[[^\]\d]*(?P<most>[\d.,]*\d)?[^\]]*\])? *\|\d+",
    "Brightspace": r"(?P<name>.+) Points Grade(?:.*?MaxPoints:(?P<most>[\d.,]+))?.*",
}
# What each site's import takes besides commas.
_DELIMITERS = {"Canvas": ";", "Blackboard": "\t", "": ";\t"}
_NO = {"no", "non", "nao", "nee", "nein", "nej", "nei", "nie"}
_HOMEWORK = "homework|hw|assignment|problem set|ps|tarea|opdracht|aufgabe|devoir"
_HOMEWORK_NUMBER = rf"(?:^|\b(?:{_HOMEWORK})[\W_]*)0*(\d+)"


@dataclass
class Gradebook:
    """A gradebook's table, and its `site`, which is empty for a plain class list."""

    table: Table
    site: str

    @cached_property
    def students(self) -> list[Row]:
        """The rows that are students. Canvas has others under its headings."""
        if self.site == "Moodle":
            return [row for row in self.table.rows if self.number(row)]
        keys = {"Canvas": ["ID"], "Blackboard": ["Username"]}
        ids = keys.get(self.site, [*IDS, "Student", "Last name"])
        columns = [self.columns[name] for name in ids]
        return [row for row in self.table.rows if any(row[i] for i in columns)]

    @cached_property
    def columns(self) -> dict[str, int | None]:
        """Where each column that identifies a student is, by its English heading."""
        found = {name: self.table.column(*_aliases(name)) for name in _HEADINGS}
        if self.site == "Blackboard" and found["Username"] is None:
            found |= {name: place for place, name in enumerate(_BLACKBOARDS)}
        if self.site == "Moodle" and found["Student"] is None:
            found["Student"] = self._identifier + 1
        return found

    def number(self, row: Row) -> str:
        """The number by which Canvas or Moodle names a student in a download."""
        if self.site != "Moodle":
            return re.sub(r"[.,]0+$", "", row[self.columns["ID"]])
        match = re.fullmatch(r"\D+(\d+)", row[self._identifier])
        return match[1] if match else ""

    def names(self, row: Row) -> list[str]:
        """A student's name, starting from each of its words; none if it is hidden."""
        parts = [row[self.columns["First name"]], row[self.columns["Last name"]]]
        if not all(parts) and (full := row[self.columns["Student"]]):
            # Beside a first name, a column headed Name may hold only the surname.
            others = [part for part in parts if plain(part) not in plain(full)]
            parts = [*others, *reversed(full.split(",", 1))]
        words = " ".join(parts).split()
        return [" ".join(words[i:] + words[:i]) for i in range(len(words))]

    def ids(self, row: Row) -> list[str]:
        """A student's cell, perhaps empty, under each of `IDS`."""
        return [row[self.columns[name]] for name in IDS]

    def is_locked(self, row: Row, column: int) -> bool:
        """Whether Moodle says that this grade cannot be changed."""
        answers = (plain(row[column + offset]) for offset in (2, 3))
        return self.site == "Moodle" and not _NO.isdisjoint(answers)

    def describe(self, row: Row) -> str:
        """A student's name and ID, for a message."""
        known = [
            *self.names(row)[:1],
            *filter(None, [self.number(row), *self.ids(row)]),
        ]
        return f"{known[0]} ({known[1].lstrip('#')})" if known[1:] else known[0]

    def grade_columns(self) -> dict[int, tuple[str, float | None]]:
        """Each column that takes a grade, with its item's name and maximum."""
        table, first = self.table, self.students[0]
        headings = [table.header[i] for i in range(len(table.header.cells))]
        if self.site == "Moodle":
            column = _moodle_grade(table.header, self.students) or 0
            return {column: (headings[column], number(first[column + 1]))}
        if self.site not in _GRADE_HEADINGS:
            return {
                i: (name, number(first[most]))
                for i, name in enumerate(headings)
                if (most := table.column(f"{name} - Max Points", *_beside(name)))
                is not None
                or (name and not self.site and not _identifies(name))
            }
        possible = [Row(0, []), *table.rows[: table.rows.index(first)]][-1]
        return {
            i: (match["name"], number(match.groupdict().get("most") or possible[i]))
            for i, name in enumerate(headings)
            if (match := re.fullmatch(_GRADE_HEADINGS[self.site], name, re.I))
        }

    def column_for(
        self, names: list[str], points: float, chosen: str, earlier: str
    ) -> int:
        """The column that is `chosen`, was filled `earlier`, or is plainly this one.

        A plain class list gets a new one, headed by the first of the homework's names.
        """
        columns = {i: name for i, (name, _) in self.grade_columns().items()}
        wanted = plain(chosen or earlier)
        found = [
            i
            for i, name in columns.items()
            if wanted and wanted in (plain(name), plain(self.table.header[i]))
        ]
        if not (found or chosen):
            found = self._likely(columns, names) or self._empty(names, points)
        if not found and not self.site:
            self.table.header.cells.append(as_text(chosen or names[0]))
            return len(self.table.header.cells) - 1
        if not columns:
            raise InputError(
                f"{self.table.name} has no column of grades; make the assignment in "
                f"{self.site}, and export the gradebook again"
            )
        if len(found) != 1:
            choices = "; ".join(self.table.header[i] for i in columns)
            raise InputError(
                f"cannot tell which column of {self.table.name} is "
                f"{chosen or names[0]}. Name one with --column: {choices}"
            )
        return found[0]

    def fill(self, column: int, totals: dict[int, float]) -> None:
        """Put a total in the row of each of these lines."""
        decimals = "".join(c for r in self.table.rows for c in r.cells if number(c))
        has_commas = "," in decimals or (
            self.table.delimiter == ";" and "." not in decimals
        )
        for row in self.table.rows:
            row.cells += [""] * (column + 1 - len(row.cells))
            if row.line in totals:
                text = str(figure(totals[row.line]))
                row.cells[column] = text.replace(".", ",") if has_commas else text

    def as_bytes(self) -> bytes:
        """The table as it came, unless a spreadsheet made it what the site refuses."""
        table, rows = self.table, [self.table.header, *self.table.rows]
        delimiter, encoding = table.delimiter, table.encoding
        if delimiter not in _DELIMITERS.get(self.site, ""):
            delimiter = ","
        if encoding != "utf-8":
            is_blackboards = (self.site, delimiter, encoding[:6]) == (
                "Blackboard",
                "\t",
                "utf-16",
            )
            encoding = "utf-16" if is_blackboards else "utf-8-sig"
        # Moodle reads a decimal point in every language, but a comma only in some.
        if delimiter != table.delimiter == ";":
            for column in self.grade_columns():
                for row in table.rows:
                    if number(row[column]) is not None:
                        row.cells[column] = row[column].replace(",", ".")
        end = "\n" if re.search(r"[^\r]\n$", table.header.text) else "\r\n"
        return "".join(_line(row, delimiter) + end for row in rows).encode(encoding)

    @cached_property
    def _identifier(self) -> int:
        return _moodle_identifier(self.table.rows) or 0

    def _likely(self, columns: dict[int, str], names: list[str]) -> list[int]:
        if self.site == "Moodle" or list(columns.values()) == ["Total Score"]:
            return list(columns)  # These sheets are of one assignment.
        own = set().union(*map(_numbers, names))
        parts = {plain(part) for name in names for part in (name, *name.split(":"))}
        return [i for i in columns if plain(columns[i]) in parts - {""}] or [
            i for i in columns if set() < _numbers(columns[i]) <= own
        ]

    def _empty(self, names: list[str], points: float) -> list[int]:
        """A site's empty columns, unless a number or a maximum shows another item."""
        columns, own = self.grade_columns(), set().union(*map(_numbers, names))
        return [
            i
            for i, (name, most) in columns.items()
            if self.site
            and not (own and _numbers(name))
            and (most in (None, points) or len(columns) == 1)
            and all(number(row[i]) is None for row in self.students)
        ]


def read_gradebook(path: Path) -> Gradebook:
    """Read a gradebook as its site exported it, or as a spreadsheet saved it."""
    wanted = "students' names or IDs, as in a course site's gradebook"
    table = read_table(path, lambda rows: _site(rows) is not None, wanted)
    gradebook = Gradebook(table, _site([table.header, *table.rows]) or "")
    if not gradebook.students:
        raise InputError(f"{path} lists no students")
    for row in table.rows:
        if any(map(str.strip, row.cells[len(table.header.cells) :])):
            raise InputError(
                f"{path}, row {row.line} has more cells than there are headings"
            )
    return gradebook


def _site(rows: list[Row]) -> str | None:
    """Whose gradebook begins with these rows: "" for a class list, None for neither."""
    cells = [rows[0][i] for i in range(len(rows[0].cells))]
    headings = set(map(heading, cells))

    def has_grades(site: str) -> bool:
        return any(re.fullmatch(_GRADE_HEADINGS[site], cell, re.I) for cell in cells)

    if {"student", "id"} <= headings and (
        "section" in headings or has_grades("Canvas")
    ):
        return "Canvas"
    # A class list may have these four as well, but spelt with spaces and no grades.
    if {"lastname", "firstname", "id", "section"} <= headings and (
        "LastName" in cells or has_grades("Canvas")
    ):
        return "Canvas"
    if headings & {"endoflineindicator", "orgdefinedid"} or has_grades("Brightspace"):
        return "Brightspace"
    has_usernames = not headings.isdisjoint(map(heading, _aliases("Username")))
    if has_usernames and headings & {"lastaccess", "ultimoacceso"}:
        return "Blackboard"
    has_names_first = "|" not in "".join(cells[: len(_BLACKBOARDS)])
    if has_grades("Blackboard") and (has_usernames or has_names_first):
        return "Blackboard"
    if {"sid", "email"} <= headings and any("maxpoints" in name for name in headings):
        return "Gradescope"
    if (identifier := _moodle_identifier(rows[1:])) is not None and _moodle_grade(
        rows[0], [row for row in rows[1:] if row[identifier][-1:].isdigit()]
    ):
        return "Moodle"
    return "" if any(map(_identifies, cells)) and rows[1:] else None


def _aliases(name: str) -> list[str]:
    return [name, *filter(None, _HEADINGS[name].split("|"))]


def _identifies(name: str) -> bool:
    return any(heading(name) in map(heading, _aliases(known)) for known in _HEADINGS)


def _beside(name: str) -> list[str]:
    """Gradescope's sheet of one assignment names its maximum without the item."""
    return ["Max Points"] if name == "Total Score" else []


def _moodle_identifier(rows: list[Row]) -> int | None:
    """The first column that is one word in the site's language, then a number."""
    for column in range(len(rows[0].cells) if rows else 0):
        first = re.fullmatch(r"(\D{2,})\d+", rows[0][column])
        word = plain(first[1]) if first else ""
        if (
            word
            and sum(plain(r[column]).startswith(word) for r in rows) > len(rows) / 2
        ):
            return column
    return None


def _moodle_grade(header: Row, rows: list[Row]) -> int | None:
    """In any language, the grade is followed by a maximum that is the same for all."""
    headings = list(map(heading, header.cells))
    for identifier, grade in (
        ("identifier", "grade"),
        ("identificador", "calificacion"),
    ):
        if {identifier, grade} <= set(headings):
            return headings.index(grade)
    for column in reversed(range(len(headings) - 3)):
        maxima = {number(row[column + 1]) for row in rows}
        grades = [row[column] for row in rows if row[column]]
        # Then comes yes or no, after the state of any marking workflow.
        is_yes_or_no = all(row[column + 2].isalpha() for row in rows) or all(
            re.fullmatch(r"\D+", row[column + 2]) and row[column + 3].isalpha()
            for row in rows
        )
        if len(maxima) == 1 and all(maxima) and is_yes_or_no:
            return column if None not in map(number, grades) else None
    return None


def _numbers(name: str) -> set[str]:
    return set(re.findall(_HOMEWORK_NUMBER, name.casefold()))


def _line(row: Row, delimiter: str) -> str:
    """Cells are quoted where they were, so that little changes but the grade."""
    quotes_all = row.text.count('"') >= 2 * len(row.cells)

    def written(cell: str) -> str:
        quoted = '"' + cell.replace('"', '""') + '"'
        is_needed = any(character in cell for character in f'{delimiter}"\r\n')
        return quoted if is_needed or quotes_all or quoted in row.text else cell

    return delimiter.join(map(written, row.cells))
