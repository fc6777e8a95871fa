"""Open a results folder of format 1, in which marks were typed into grades.csv.

That format kept no notebooks. Its pages hold each answer and each test's result, so
they are read back, and what differs from them in the table was typed by the instructor.
"""

import html
import re
from dataclasses import replace
from itertools import accumulate
from pathlib import Path

from course_lib.errors import InputError
from course_lib.homework.downloads.layouts import Student
from course_lib.homework.marking import Check, Marks, ProblemMarks
from course_lib.homework.master import Master, Problem
from course_lib.homework.notebooks import Cell
from course_lib.homework.results.records import ADJUSTMENT, Entry, Record, Results
from course_lib.homework.sheets.grades import column_of
from course_lib.homework.sheets.marks import recognise
from course_lib.homework.sheets.tables import (
    Row,
    Table,
    figure,
    from_text,
    heading,
    number,
    read_table,
)

_SUMMARY = r'<a href="#problem-\d+">(.*?)</a></td>\n<td>(up to |\S+ of )([^,<]+)'
_CHECK = (
    r"<tr><td><code>(.*?)</code><br>\n<span [^>]*>(.*?)</span>\n(?:<pre>(.*?)</pre>)?"
    r"</td>\n<td>(\S+) of ([^<]+)</td>"
)
_ANSWER = r'<(pre|p class="written")>([^<]*)</\w+>\n((?:<img [^>]*>\n)*)'


def migrated(table_path: Path, master: Master | None) -> Results:
    """The results that the table and the pages beside it stand for."""
    folder = table_path.parent
    table = read_table(table_path, _is_header, "student, score and status")
    texts = [_read(path) for path in sorted(folder.glob("feedback/*.html"))]
    pages = {
        shown[0]: text for text in texts if (shown := _all("<bdi>(.*?)</bdi>", text))
    }
    problems = _problems(table, list(pages.values()), _read(folder / "to_mark.html"))
    if not problems and master is None:
        raise InputError(f"{folder} lacks its feedback pages; run grade into it again")
    titles = [title for text in texts for title in _all("<h1>(.*?)</h1>", text)]
    results = Results(
        "", (*titles, "")[0], problems or (master.problems if master else ())
    )
    for row in table.rows:
        if name := row[table.column("student")]:
            label = recognise(name, pages) or from_text(name)
            if any(record.label == label for record in results.records):
                raise InputError(f"{table_path} has two rows for {label}; keep one")
            _add(results, table, row, label, pages.get(label))
    results.finished = bool(results.entries)
    return results


def _is_header(rows: list[Row]) -> bool:
    return {"student", "score", "status"} <= set(map(heading, rows[0].cells))


def _read(path: Path) -> str:
    return path.read_text("utf-8", "replace") if path.is_file() else ""


def _all(pattern: str, page: str) -> list[str]:
    return list(map(html.unescape, re.findall(pattern, page, re.DOTALL)))


def _sections(page: str) -> list[str]:
    return page.split('<h2 id="problem-')[1:]


def _problems(table: Table, pages: list[str], to_mark: str) -> tuple[Problem, ...]:
    """Titles and points are on any graded page; the names head the table's columns."""
    page = next(filter(_sections, pages), "")
    found = [
        Problem(
            "", html.unescape(title), "<table>" not in section, points=float(points)
        )
        for (title, _, points), section in zip(
            re.findall(_SUMMARY, page), _sections(page), strict=True
        )
    ]
    headings = [from_text(table.header[i]) for i in range(len(table.header.cells))]
    first, last = table.column("status") or 0, table.column("left_to_mark")
    names = headings[first + 1 : last]
    if len(names) > len(found):  # The instructor has added a column among them.
        written = map(column_of, _all("in the column <code>(.*?)</code>", to_mark))
        names = [*filter({*written, *_full_columns(table, names)}.__contains__, names)]
    if found and len(names) != len(found):
        raise InputError(
            f"{table.name} should have a column for each of {len(found)} problems "
            "between status and left_to_mark; move any that you added to the end"
        )
    return tuple(
        replace(problem, name=name.removeprefix("problem "))
        for problem, name in zip(found, names, strict=False)
    )


def _full_columns(table: Table, names: list[str]) -> list[str]:
    return [
        name
        for name in names
        if name
        and heading(name) != "total"
        and all(number(row[table.column(name)]) is not None for row in table.rows)
    ]


def _add(
    results: Results, table: Table, row: Row, label: str, page: str | None
) -> None:
    cells = [row[table.column(column_of(p.name))] for p in results.problems]
    if page is None:
        problems = tuple(map(_from_cell, results.problems, cells))
    else:
        problems = tuple(map(_from_page, results.problems, _sections(page)))
    marks = Marks(label, row[table.column("status")] or "ok", problems)
    record = Record(Student(label), marks, has_gaps=bool(problems))
    results.records.append(record)
    for problem, cell in zip(results.problems, cells, strict=True):
        result, typed = record.result(problem.name), number(cell)
        given = result.score if result else 0
        is_typed = typed is None or abs(typed - given) > 1e-4
        if cell and (is_typed or (result and result.awaits_marking)):
            points = cell if typed is None else str(figure(typed))
            results.entries.append(Entry(label, problem.name, points))
    score = number(row[table.column("score")])
    if score is not None and (extra := _unexplained(score, marks, results, cells)):
        results.entries.append(Entry(label, ADJUSTMENT, str(figure(extra))))


def _unexplained(
    score: float, marks: Marks, results: Results, cells: list[str]
) -> float:
    """What was added to `score` besides written marks, such as a late penalty."""
    typed = list(zip(results.problems, (number(c) or 0 for c in cells), strict=True))
    automatic = sum(value for problem, value in typed if not problem.manual)
    written = (value for problem, value in typed if problem.manual)
    sums = [marks.score, *accumulate(written, initial=automatic)]
    return 0 if any(abs(score - total) < 1e-4 for total in sums) else score - sums[-1]


def _from_page(problem: Problem, section: str) -> ProblemMarks:
    results, _, work = section.partition("<summary>")
    answers = tuple(
        Cell(
            "code" if tag == "pre" else "markdown",
            html.unescape(source),
            figures=tuple(_all('base64,([^"]*)"', images)),
        )
        for tag, source, images in re.findall(_ANSWER, work)
    )
    checks = tuple(
        Check(name, float(score), float(points), *map(html.unescape, texts))
        for name, *texts, score, points in re.findall(_CHECK, results, re.DOTALL)
    )
    errors = tuple(_all(r"raised an error:</p>\n<pre>(.*?)</pre>", results))
    awaits = problem.manual and "marks this problem by hand" in results
    return ProblemMarks(problem, answers, errors, checks, awaits)


def _from_cell(problem: Problem, cell: str) -> ProblemMarks:
    """For a row without a page, as when it was pasted from another results folder."""
    if problem.manual:
        return ProblemMarks(problem, awaits_marking=number(cell) != 0)
    score = number(cell) or 0.0
    verdict = "Passed." if score == problem.points else "Not passed in full."
    return ProblemMarks(
        problem, checks=(Check(problem.name, score, problem.points, verdict),)
    )
