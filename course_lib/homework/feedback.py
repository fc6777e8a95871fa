"""Write each student's feedback, and the instructor's page of written answers."""

import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

import jinja2

from course_lib.homework.marking import Marks
from course_lib.homework.master import Master
from course_lib.homework.notebooks import FORMAT_VERSION, python_notebook
from course_lib.homework.pictures import other_figures, without_pictures
from course_lib.homework.results.records import ADJUSTMENT, Results
from course_lib.homework.results.totals import Standing
from course_lib.homework.typesetting import typeset

_UNSAFE_IN_FILE_NAMES = re.compile(
    r'[\x00-\x1f\x7f<>:"/\\|?*\u202a-\u202e\u2066-\u2069]'
)
_WINDOWS_DEVICE = re.compile(
    r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[\d¹²³]) *(\.|$)", re.IGNORECASE
)
_LONGEST_NAME_BYTES = 120


def feedback_page(
    homework: Master | Results, marks: Marks, standing: Standing | None = None
) -> bytes:
    """A page that needs no other file and runs no script.

    With a `standing` it has the written marks. It is given no cell of the master.
    """
    return _feedback("feedback.html", homework, marks, standing)


def feedback_notebook(results: Results, marks: Marks, standing: Standing) -> bytes:
    """The feedback as a notebook, for a site that names it after the submission."""
    text = _feedback("feedback.md", results, marks, standing).decode()
    cell = {"cell_type": "markdown", "id": "feedback", "metadata": {}, "source": text}
    return python_notebook([cell])


def to_mark_page(results: Results) -> bytes:
    """The class's answers to each written question, in the order of marks.csv."""
    return render(
        "to_mark.html",
        title=results.title,
        problems=[problem for problem in results.problems if problem.manual],
        guides=results.guides,
        records=results.by_name(),
        entries={entry.key: entry for entry in results.entries},
        set_aside={old.entry.key: old.entry for old in results.set_aside},
    )


def page_names(students: Iterable[str]) -> dict[str, str]:
    """Paths for the pages that are legal and distinct on Linux, macOS and Windows."""
    pages, taken = {}, set()
    for student in students:
        stem = _UNSAFE_IN_FILE_NAMES.sub("_", student).strip(". ") or "_"
        stem = stem.encode()[:_LONGEST_NAME_BYTES].decode(errors="ignore")
        name = stem = "_" + stem if _WINDOWS_DEVICE.match(stem) else stem
        copy = 1
        while name.casefold() in taken:
            copy += 1
            name = f"{stem} ({copy})"
        taken.add(name.casefold())
        pages[student] = f"feedback/{name}.html"
    return pages


def _feedback(
    template: str, homework: Master | Results, marks: Marks, standing: Standing | None
) -> bytes:
    standing = standing or Standing(unmarked=["everything"])
    shown = {result.problem.name for result in marks.problems}
    titles = {ADJUSTMENT: "Adjustment"} | {p.name: p.title for p in homework.problems}
    return render(
        template,
        title=homework.title,
        max_score=homework.max_score,
        max_total=sum(problem.points for problem in homework.problems),
        marks=marks,
        standing=standing,
        others={
            name: title
            for name, title in titles.items()
            if name in {*standing.by_hand, *standing.comments} - shown
        },
    )


def render(template: str, **values: object) -> bytes:
    """Fill in one of the templates."""
    page = _environment().get_template(template).render(format=FORMAT_VERSION, **values)
    return page.encode("utf-8", errors="replace")


def _inline(text: str) -> str:
    """Text that Markdown shows as it is."""
    return re.sub(
        r"[\\`*_\[\]<>|$&~#!]", lambda m: f"&#{ord(m[0])};", " ".join(text.split())
    )


def _fenced(text: str) -> str:
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
    return f"{fence}text\n{text}\n{fence}"


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=jinja2.select_autoescape(["html"]),
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {"points": "{:g}".format, "typeset": typeset}
    environment.filters |= {"inline": _inline, "fenced": _fenced}
    environment.filters |= {f.__name__: f for f in (other_figures, without_pictures)}
    return environment
