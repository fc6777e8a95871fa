"""Stand-ins for the course sites, as docs/grading.md describes them.

Each names a download's files, exports a gradebook, and reads the uploads back.
"""

import csv
import re
from dataclasses import dataclass

import yaml

from tests.homework.spreadsheets import delimited, rows_of


@dataclass(frozen=True)
class Pupil:
    first: str
    last: str
    number: int

    @property
    def name(self):
        return f"{self.first} {self.last}"

    @property
    def username(self):
        return f"{self.number:07}"

    @property
    def address(self):
        return f"s{self.number}@example.edu"


@dataclass(frozen=True)
class Upload:
    pupil: Pupil
    day: int
    filename: str
    content: object

    @property
    def serial(self):
        return 1000 * self.day + self.pupil.number


class Site:
    delimiter, encoding, quoting = ",", "utf-8-sig", csv.QUOTE_MINIMAL

    def download(self, uploads):
        return {self.path(upload): upload.content for upload in uploads}

    def export(self, pupils):
        rows = [*self.headings, *map(self.row, pupils)]
        return delimited(rows, self.delimiter, self.encoding, quoting=self.quoting)

    def read(self, data):
        return rows_of(data, self.delimiter, self.encoding)

    def recipient(self, path, uploads):
        """Whom the site gives a file of the feedback zip to, if it takes such a zip."""


class Canvas(Site):
    grade = 6
    headings = (
        (
            *("Student", "ID", "SIS User ID", "SIS Login ID", "Section"),
            *("Forwards (311)", "Interest (312)", "Swaps (313)", "Current Score"),
        ),
        ("", "", "", "", "", "", "Manual Posting", "", ""),
        (
            "    Points Possible",
            "",
            "",
            "",
            "",
            "10.00",
            "9.00",
            "10.00",
            "(read only)",
        ),
    )

    def path(self, upload):
        pupil, late = upload.pupil, "LATE_" * (upload.day > 24)
        name = re.sub(r"\W", "", pupil.last + pupil.first).lower()
        return f"{name}_{late}{pupil.number}_{upload.serial}_{upload.filename}"

    def row(self, pupil):
        ids = [pupil.number, pupil.username, pupil.address]
        return [f"{pupil.last}, {pupil.first}", *ids, "A", "7.50", "", "", "75.00"]

    def recipient(self, path, uploads):
        numbers = set(path.split("_"))
        return next(
            u.pupil for u in uploads if {str(u.pupil.number), str(u.serial)} <= numbers
        )


class Moodle(Site):
    """A site in German, which keeps only the last attempt."""

    grade = 4
    headings = (
        (
            *("ID", "Vollständiger Name", "E-Mail-Adresse", "Status", "Bewertung"),
            *("Bestwertung", "Bewertung kann geändert werden"),
            *("Zuletzt geändert (Abgabe)", "Zuletzt geändert (Bewertung)"),
        ),
    )

    def path(self, upload):
        pupil = upload.pupil
        return f"{pupil.name}_{pupil.number}_assignsubmission_file/{upload.filename}"

    def row(self, pupil):
        known = [f"Teilnehmer/in{pupil.number}", pupil.name, pupil.address]
        return [*known, "Zur Bewertung abgegeben", "", "9,00", "Ja", "Dienstag", "-"]

    def recipient(self, path, uploads):
        number = re.fullmatch(r".*_(\d+)_assignsubmission_file_?/[^/]+", path)[1]
        return next(u.pupil for u in uploads if u.pupil.number == int(number))


class Blackboard(Site):
    grade, delimiter, encoding, quoting = 7, "\t", "utf-16", csv.QUOTE_ALL
    word, label = "attempt", "Name: "
    headings = (
        (
            *("Last Name", "First Name", "Username", "Student ID", "Last Access"),
            *("Availability", "Forwards [Total Pts: 10 Score] |311"),
            "Interest [Total Pts: 9 Score] |312",
        ),
    )

    def download(self, uploads):
        files = super().download(uploads)
        for upload in uploads:
            receipt = f"{self.label}{upload.pupil.name} ({upload.pupil.username})\n\n"
            files[f"{self.attempt(upload)}.txt"] = receipt.encode()
        return files

    def attempt(self, upload):
        time = f"2024-09-{upload.day:02}-21-26-05"
        return f"HW_6_{upload.pupil.username}_{self.word}_{time}"

    def path(self, upload):
        return f"{self.attempt(upload)}_{upload.filename}"

    def row(self, pupil):
        known = [pupil.last, pupil.first, pupil.username, "", "2024-09-24 21:26:05"]
        return [*known, "Yes", "7.50", "Needs Grading"]


class Brightspace(Site):
    grade = 4
    headings = (
        (
            *("OrgDefinedId", "Last Name", "First Name"),
            "Forwards Points Grade <Numeric MaxPoints:10>",
            *("Interest Points Grade <Numeric MaxPoints:9>", "End-of-Line Indicator"),
        ),
    )

    def download(self, uploads):
        return super().download(uploads) | {"index.html": b"<html></html>"}

    def folder(self, upload):
        pupil = upload.pupil
        return f"{pupil.number}-312 - {pupil.name} - Sep {upload.day}, 2024 926 PM"

    def path(self, upload):
        return f"{self.folder(upload)}/{upload.filename}"

    def row(self, pupil):
        return [f"#{pupil.username}", pupil.last, pupil.first, "7.5", "", "#"]

    def recipient(self, path, uploads):
        return next(u.pupil for u in uploads if path.startswith(f"{self.folder(u)}/"))


class Gradescope(Site):
    grade, encoding = 4, "utf-8"
    headings = (
        ("First Name", "Last Name", "SID", "Email", "Total Score", "Max Points"),
    )

    def download(self, uploads):
        metadata = {
            f"submission_{u.serial}": {
                ":submitters": [
                    {":name": u.pupil.name, ":sid": u.pupil.username}
                    | {":email": u.pupil.address}
                ]
            }
            for u in uploads
        }
        files = super().download(uploads)
        files["submission_metadata.yml"] = yaml.safe_dump(metadata).encode()
        return {f"assignment_312_export/{name}": data for name, data in files.items()}

    def path(self, upload):
        return f"submission_{upload.serial}/{upload.filename}"

    def row(self, pupil):
        return [pupil.first, pupil.last, pupil.username, pupil.address, "", "9.0"]


class CanvasWithTwoNames(Canvas):
    grade = 7
    headings = (
        ("LastName", "FirstName", *Canvas.headings[0][1:]),
        *((row[0], "", *row[1:]) for row in Canvas.headings[1:]),
    )

    def row(self, pupil):
        return [pupil.last, pupil.first, *super().row(pupil)[1:]]


class MoodleInSpanish(Moodle):
    """With a marking workflow."""

    headings = (
        (
            *("Identificador", "Nombre completo", "Dirección de correo", "Estado"),
            *("Calificación", "Calificación máxima"),
            *("Estado del flujo de calificación", "La calificación puede ser cambiada"),
            *("Última modificación (entrega)", "Última modificación (calificación)"),
            "Comentarios de retroalimentación",
        ),
    )

    def row(self, pupil):
        known = [f"Participante {pupil.number}", pupil.name, pupil.address]
        state = "Sin calificar" if pupil.number % 2 else "Publicada"
        return [*known, "Enviado", "", "9,00", state, "Sí", "martes", "-", ""]


class BlackboardInSpanish(Blackboard):
    word, label = "intento", "Nombre: "
    headings = (
        (
            *("Apellidos", "Nombre", "Nombre de usuario", "ID de estudiante"),
            *("Último acceso", "Disponibilidad"),
            "Forwards [Puntos totales: 10 Puntuación] |311",
            "Interest [Puntos totales: 9 Puntuación] |312",
        ),
    )


class BlackboardInSwedish(Blackboard):
    """A language of which the grader knows no word."""

    word, label = "försök", "Namn\N{NO-BREAK SPACE}: "
    headings = (
        (
            *("Efternamn", "Förnamn", "Användarnamn", "Student-id", "Senaste åtkomst"),
            *("Tillgänglighet", "Forwards [Totalpoäng: 10 Poäng] |311"),
            "Interest [Totalpoäng: 9 Poäng] |312",
        ),
    )


class BrightspaceWithIds(Brightspace):
    form = "{0.number}-312 - {0.username} - {0.name}- {1} September 2026 926 PM - "

    def prefix(self, upload):
        return self.form.format(upload.pupil, upload.day)

    def path(self, upload):
        return self.prefix(upload) + upload.filename

    def recipient(self, path, uploads):
        return next(u.pupil for u in uploads if path.startswith(self.prefix(u)))


class BrightspaceWithUnderscores(BrightspaceWithIds):
    form = "{0.number}-312 - {0.username}_{0.first}_{0.last}_Sep {1}, 2026 926 PM_"


SITES = {
    site.__name__: site()
    for site in (
        *(Canvas, CanvasWithTwoNames, Moodle, MoodleInSpanish),
        *(Blackboard, BlackboardInSpanish, BlackboardInSwedish),
        *(Brightspace, BrightspaceWithIds, BrightspaceWithUnderscores, Gradescope),
    )
}
