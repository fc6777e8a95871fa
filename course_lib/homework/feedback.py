"""Write a student's feedback page."""

import re
from functools import cache
from pathlib import Path

import jinja2

from course_lib.homework.marking import Marks
from course_lib.homework.master import Master
from course_lib.homework.notebooks import FORMAT_VERSION

_UNSAFE_IN_FILE_NAMES = re.compile(r'[\x00-\x1f\x7f<>:"/\\|?*\u202a-\u202e\u2066-\u2069]')
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)
_LONGEST_NAME_BYTES = 120


def feedback_page(master: Master, marks: Marks) -> bytes:
    """A page that needs no other file and runs no script. The template is given no cell of the master."""
    page = _template().render(
        title=master.title, max_score=master.max_score, marks=marks, format=FORMAT_VERSION
    )
    return page.encode("utf-8", errors="replace")


def page_names(students: list[str]) -> dict[str, str]:
    """A path for each student's page that is legal, and distinct, on Linux, macOS and Windows."""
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


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    environment.filters["points"] = "{:g}".format
    return environment.from_string(Path(__file__).with_name("feedback.html").read_text(encoding="utf-8"))
