"""Open and save a results folder."""

from pathlib import Path

from course_lib.errors import InputError
from course_lib.homework.feedback import feedback_page, page_names, to_mark_page
from course_lib.homework.master import Master
from course_lib.homework.output_folder import OutputFolder
from course_lib.homework.results.migration import migrated
from course_lib.homework.results.records import STORE, Results, load, stored
from course_lib.homework.results.totals import standings
from course_lib.homework.sheets.grades import files_csv, grades_csv
from course_lib.homework.sheets.marks import MARKS, WORKBOOK, marks_csv
from course_lib.homework.similarity.report import similar_csv, similar_page

GRADES, TO_MARK = "grades.csv", "to_mark.html"
SIMILAR = ("similar.csv", "similar.html")
UPLOADS = ("gradebook.csv", "feedback.zip")
_GRADES_AS_TYPED, _EARLIER_WORKBOOK = "grades-as-typed.csv", "earlier-marks.xlsx"


class ResultsFolder:
    """Everything in it is made from `Results`, and only marks.csv is read back."""

    def __init__(self, path: Path, force: bool) -> None:
        self.path, self._output = path, OutputFolder(path, force)
        self._merged, self._copies = {MARKS, STORE}, dict[str, bytes]()
        self.notes: list[str] = []

    def open(self, master: Master | None = None) -> Results | None:
        """The results so far, if there are any."""
        if (self.path / STORE).is_file():
            return load(self.path / STORE)
        if not (self.path / GRADES).is_file() or (self.path / MARKS).exists():
            return None
        table, is_edited = self.path / GRADES, self._output.is_edited(GRADES)
        if table.with_suffix(".xlsx").is_file():
            if is_edited:
                raise InputError(
                    f"{table} and grades.xlsx may both hold marks; move one of them"
                )
            table = table.with_suffix(".xlsx")
        if self._output.force and GRADES not in self._output.written:
            return None  # It is some other program's file.
        results = migrated(table, master)
        self._merged.add(GRADES)
        if is_edited:
            self._copies[_GRADES_AS_TYPED] = table.read_bytes()
            self.notes.append(f"Your {GRADES} is kept as {_GRADES_AS_TYPED}.")
        if count := len(results.entries):
            self.notes.append(f"Marks moved from {table.name} to {MARKS}: {count}.")
        return results

    def refuse_edited(self, results: Results) -> None:
        """Raise now, before any long work, if saving would."""
        names = [GRADES, TO_MARK, "files.csv", *self.pages(results).values()]
        names += SIMILAR
        self._output.refuse_edited(name for name in names if name not in self._merged)

    def pages(self, results: Results) -> dict[str, str]:
        """Each student's page. In order of arrival, a newcomer renames nobody's."""
        return page_names(record.label for record in results.records)

    def save(self, results: Results, uploads: dict[str, bytes] | None = None) -> None:
        """Write every file, or none."""
        standing, pages = (
            standings(results, with_entries=results.finished),
            self.pages(results),
        )
        files = {
            pages[record.label]: feedback_page(
                results,
                record.reported,
                standing[record.label] if results.finished else None,
            )
            for record in results.records
        }
        files |= {
            GRADES: grades_csv(results, standing),
            "files.csv": files_csv(results),
        }
        if any(problem.manual for problem in results.problems):
            files[TO_MARK] = to_mark_page(results)
        if (pairs := results.similar) is not None:
            page = similar_page(results.title, results.problems, pairs)
            files |= zip(SIMILAR, (similar_csv(pairs), page), strict=True)
        if (sheet := marks_csv(results, self.path)) is not None:
            files[MARKS] = sheet
        retired = self._retire_workbook(results)
        files |= self._copies | (uploads or {}) | {STORE: stored(results)}
        before = self._output.written
        self._output.write(
            files, replacing="feedback", merged=self._merged, removing=retired
        )
        has_changed = any(
            before.get(n) != self._output.written[n] for n in pages.values()
        )
        if has_changed and not uploads and (self.path / UPLOADS[0]).exists():
            self.notes.append(
                f"{' and '.join(UPLOADS)} are out of date: run finish with --roster."
            )

    def _retire_workbook(self, results: Results) -> list[str]:
        """Rename a workbook that still shows a mark which has been set aside.

        If the same mark were given again there, nothing would be seen to change.
        """
        current, rows = (
            {e.key for e in results.entries},
            results.sheets.get(WORKBOOK, []),
        )
        stale = [old.entry for old in results.set_aside if old.entry.key not in current]
        kept = [entry for entry in rows if entry not in stale]
        if kept == rows:
            return []
        results.sheets[WORKBOOK] = kept
        if not (self.path / WORKBOOK).is_file():
            return []
        self._copies[_EARLIER_WORKBOOK] = (self.path / WORKBOOK).read_bytes()
        self.notes.append(f"{WORKBOOK} is now {_EARLIER_WORKBOOK}; go on from {MARKS}.")
        return [WORKBOOK]
