"""Read a cell's role from its first line, so that a master needs no JSON metadata."""

import re
from typing import Any

from course_lib.errors import InputError
from course_lib.homework.notebooks import Cell, notebook_from
from course_lib.homework.stripping import FROM_SCRATCH

_NAME = r"(?P<name>[A-Za-z0-9_-]+)"
_NAMES = r"(?:(?!, may )[\w., ])+"
_POINTS = r"(?P<points>\d+(?:\.\d+)?) (?:point|mark)s?"
# Each role's details, and an example of them.
_ROLES = {
    "ANSWER": (
        rf"{_NAME}(?P<own>, from[ -]scratch(?:, may use (?P<may_use>{_NAMES}))?"
        rf"(?:, may not use (?P<may_not_use>{_NAMES}))?)?",
        "straddle",
    ),
    "TESTS": (_POINTS, "3 points"),
    "WRITTEN ANSWER": (rf"{_NAME}, {_POINTS}", "why, 4 points"),
    "FILES": (r"(?P<files>.+)", "quotes.csv"),
}
_MARKER = re.compile(rf"### ({'|'.join(_ROLES)}): *(.*)")
_LIKE_A_MARKER = re.compile(
    r"[#* ]*(answer|tests?|written( answer)?) *:?.*\d *(point|mark|pt)s?\W*$"
    r"|#+ *(answer|tests?|written answer|files) *:",
    re.IGNORECASE,
)


def with_roles(content: dict[str, Any]) -> dict[str, Any]:
    """The notebook with each marker line turned into nbgrader's metadata."""
    read = notebook_from(content).cells
    lines = [[" ".join(line.split()) for line in c.source.split("\n")] for c in read]
    # In a master that has only metadata, such a line is an ordinary comment or heading.
    if any(c.name for c in read) and not any(
        _is_marker(line) for own in lines for line in own
    ):
        return content
    answer, tests = "", 0
    for number, (cell, original) in enumerate(zip(read, content["cells"], strict=True)):
        role, details = _role(cell, number + 1)
        if role == "FILES":
            _list_files(content, details["files"])
        elif role == "TESTS":
            tests += 1
            name = f"{answer or 'given'}_test" + (f"_{tests}" if tests > 1 else "")
            _give_role(original, role, details | {"name": name})
        elif role:
            _give_role(original, role, details)
        if role == "ANSWER" or (not role and cell.name and _is_answer(original)):
            answer, tests = details.get("name", cell.name), 0
        if role:
            original["source"] = cell.source.lstrip().partition("\n")[2].lstrip("\n")
    return content


def _is_marker(line: str) -> bool:
    marker = _MARKER.fullmatch(line)
    if marker is None or marker[1] == "FILES":
        return marker is not None
    return re.fullmatch(_ROLES[marker[1]][0], marker[2]) is not None


def _role(cell: Cell, number: int) -> tuple[str, dict[str, Any]]:
    """A slip is refused, since the cell would otherwise go to the class as it is."""
    first, *rest = (" ".join(line.split()) for line in cell.source.lstrip().split("\n"))
    if misplaced := next(filter(_MARKER.match, rest), None):
        raise InputError(f"cell {number}: {misplaced!r} must be the cell's first line")
    marker = _MARKER.fullmatch(first)
    if marker is None and (cell.name or not _LIKE_A_MARKER.match(first)):
        return "", {}
    details = marker and re.fullmatch(_ROLES[marker[1]][0], marker[2])
    if not (marker and details):
        forms = "; ".join(f"### {role}: {shown}" for role, (_, shown) in _ROLES.items())
        raise InputError(f"cell {number}: {first!r} must have one of the forms {forms}")
    if marker[1] in ("ANSWER", "TESTS") and cell.kind != "code":
        raise InputError(f"cell {number}: {first!r} belongs in a code cell")
    return marker[1], details.groupdict()


def _give_role(cell: dict[str, Any], role: str, details: dict[str, Any]) -> None:
    grading = {
        "grade_id": details["name"],
        "solution": role != "TESTS",
        "grade": role != "ANSWER",
    }
    if "points" in details:
        grading["points"] = float(details["points"])
    cell["metadata"] = {"nbgrader": grading}
    if details.get("own"):
        cell["metadata"]["tags"] = [FROM_SCRATCH]
        for key in ("may_use", "may_not_use"):
            cell["metadata"][key] = re.findall(r"[\w.]+", details[key] or "")


def _is_answer(cell: dict[str, Any]) -> bool:
    return bool(cell["metadata"]["nbgrader"].get("solution"))


def _list_files(content: dict[str, Any], names: str) -> None:
    content["metadata"] = content.get("metadata") or {}
    settings = content["metadata"].setdefault("course_lib", {})
    settings["files"] = [*settings.get("files", []), *map(str.strip, names.split(","))]
