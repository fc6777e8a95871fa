"""Validate a master and strip it of its secrets, with nbgrader's own preprocessors."""

import copy
import logging
import math
import re
from typing import Any

from nbformat import from_dict
from nbgrader import preprocessors, utils
from nbgrader.nbgraderformat import SCHEMA_VERSION, MetadataValidator, ValidationError

from course_lib.errors import InputError
from course_lib.homework.notebooks import FORMAT_VERSION, notebook_from

FROM_SCRATCH = "from-scratch"
# A long one runs on over comment lines that are indented after the "#".
AUTHORS_NOTE = re.compile(
    r"^[ \t]*# (WRONG|EQUIVALENT):(.*(?:\n[ \t]*# {2,}\S.*)*)$", re.MULTILINE
)

_REGIONS = ("SOLUTION", "HIDDEN TESTS", "MARK SCHEME")
_LIKE_A_MARKER = re.compile(
    r"^\W*(begin|end)[ _-]*(solution|hidden[ _-]*test|mark[ _-]*scheme)s?\W*$", re.I
)
_KERNEL = {
    "display_name": "Python 3 (ipykernel)",
    "language": "python",
    "name": "python3",
}

# nbgrader logs an error and then raises it; the user should read it once.
_SILENT = logging.Logger("nbgrader", level=logging.CRITICAL)


def validated(content: dict[str, Any]) -> Any:
    """The master as an nbformat notebook whose every cell passes nbgrader's checks."""
    notebook = from_dict({**content, "metadata": content.get("metadata") or {}})  # type: ignore[no-untyped-call]
    validator, names = MetadataValidator(), set()
    for number, (cell, read) in enumerate(
        zip(notebook.cells, notebook_from(content).cells, strict=True), 1
    ):
        cell.update(
            source=read.source, cell_type=read.kind, metadata=cell.get("metadata") or {}
        )
        try:
            _complete_metadata(cell)
            validator.validate_cell(cell)
            _check_cell(cell)
            _check_markers(cell.source)
            if read.name and read.name in names:
                raise InputError("an earlier cell has the same ID")
        except (ValidationError, InputError) as error:
            raise InputError(
                f"{_describe(number, cell)}: {str(error).splitlines()[0]}"
            ) from None
        names.add(read.name)
    return notebook


def students_version(notebook: Any, homework: str) -> Any:
    """A copy without solutions, hidden tests, mark schemes, outputs or the master's own
    metadata.
    """
    steps = [
        preprocessors.LockCells(log=_SILENT),
        preprocessors.ClearSolutions(log=_SILENT),
        preprocessors.ClearHiddenTests(log=_SILENT),
        preprocessors.ClearMarkScheme(log=_SILENT),
        preprocessors.ComputeChecksums(log=_SILENT),
    ]
    cells = []
    for number, original in enumerate(notebook.cells, 1):
        cell = _bare_copy(original, number)
        try:
            for step in steps:
                if step is steps[-1]:
                    cell.source = _notice(original) + cell.source.rstrip()
                step.preprocess_cell(cell, {"language": "python"}, number - 1)
            if cell.cell_type == "code" and (note := AUTHORS_NOTE.search(cell.source)):
                raise InputError(
                    f"a '# {note[1]}:' line must lie between BEGIN SOLUTION and END "
                    "SOLUTION"
                )
        except (RuntimeError, InputError) as error:
            raise InputError(f"{_describe(number, cell)}: {error}") from None
        _drop_unused_attachments(cell)
        cells.append(cell)
    metadata = {
        "course_lib": {"format": FORMAT_VERSION, "homework": homework},
        "kernelspec": _KERNEL,
    }
    return from_dict(
        {"cells": cells, "metadata": metadata, "nbformat": 4, "nbformat_minor": 5}
    )  # type: ignore[no-untyped-call]


def may_use(cell: Any) -> tuple[str, ...] | None:
    """What a from-scratch answer may still call in course_lib; None if the cell is not
    restricted.
    """
    names = _listed(cell, "may_use")
    if FROM_SCRATCH not in cell.metadata.get("tags", []):
        return None
    if cell.cell_type != "code" or not utils.is_solution(cell):
        raise InputError(f"the tag {FROM_SCRATCH} belongs on a code answer cell")
    if not re.search(r"^(def|class) ", cell.source, re.MULTILINE):
        raise InputError(
            f"a {FROM_SCRATCH} answer must be a function, since only the tests are "
            "watched"
        )
    return names


def may_not_use(cell: Any) -> tuple[str, ...]:
    """The modules and functions of other packages that an answer must not call."""
    return _listed(cell, "may_not_use")


def hidden_lines(source: str) -> set[int]:
    """The numbers, from 1, of the lines of a test cell that students do not get."""
    return _lines_in("HIDDEN TESTS", source)


def solution_lines(source: str) -> set[int]:
    """The same for an answer cell. With no markers, all of it is the solution."""
    return _lines_in("SOLUTION", source) or set(range(1, source.count("\n") + 2))


def notes_in(source: str, kind: str) -> list[str]:
    """The text of each `# WRONG:` or each `# EQUIVALENT:` line."""
    texts = (text for found, text in AUTHORS_NOTE.findall(source) if found == kind)
    return [re.sub(r"\s*\n\s*# +", " ", text).strip() for text in texts]


def _lines_in(region: str, source: str) -> set[int]:
    found, inside = set(), False
    for number, line in enumerate(source.split("\n"), 1):
        inside = f"BEGIN {region}" in line or (inside and f"END {region}" not in line)
        if inside:
            found.add(number)
    return found


def _listed(cell: Any, key: str) -> tuple[str, ...]:
    names = cell.metadata.get(key, [])
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise InputError(f"{key} must be a list of names, got {names!r}")
    return tuple(names)


def _complete_metadata(cell: Any) -> None:
    grading = cell.metadata.get("nbgrader")
    if grading is None:
        return
    if not isinstance(grading, dict):
        raise InputError(f"its nbgrader metadata must be a dictionary, got {grading!r}")
    for flag in ("grade", "solution", "locked", "task"):
        grading.setdefault(flag, False)
    grading["schema_version"] = (
        SCHEMA_VERSION  # Each older schema is a subset of this one.
    )


def _check_cell(cell: Any) -> None:
    """Slips that nbgrader lets through, and that would show only in the marks."""
    if cell.cell_type not in ("code", "markdown", "raw"):
        raise InputError(
            f"its cell_type must be code, markdown or raw, got {cell.cell_type!r}"
        )
    points = cell.metadata.get("nbgrader", {}).get("points", 0)
    if not math.isfinite(points):
        raise InputError(f"its points must be a finite number, got {points}")
    tags = cell.metadata.get("tags", [])
    if not isinstance(tags, list) or not all(isinstance(tag, str) for tag in tags):
        raise InputError(f"its tags must be a list of names, got {tags!r}")
    for tag in tags:
        if tag != FROM_SCRATCH and re.fullmatch(
            r"\W*from[\W_]*scratch\W*", tag, re.IGNORECASE
        ):
            raise InputError(f"the tag {tag!r} must read {FROM_SCRATCH}")
    for key in ("may_use", "may_not_use"):
        if key in cell.metadata and FROM_SCRATCH not in tags:
            raise InputError(f"{key} has no effect without the tag {FROM_SCRATCH}")


def _check_markers(source: str) -> None:
    """nbgrader passes over a mistyped marker in silence, and the region then goes out
    to the class.
    """
    for line in source.split("\n"):
        exact = any(
            f"{end} {region}" in line for region in _REGIONS for end in ("BEGIN", "END")
        )
        if _LIKE_A_MARKER.match(line) and not exact:
            raise InputError(
                f"{line.strip()!r} must read BEGIN or END, then one of "
                f"{', '.join(_REGIONS)}"
            )
        if re.match(r"\s*### *(HASHED )?AUTOTEST", line):
            raise InputError(
                "AUTOTEST lines are not supported; write the assertions out"
            )
    for region in _REGIONS:
        if source.count(f"BEGIN {region}") != source.count(f"END {region}"):
            raise InputError(f"BEGIN {region} and END {region} must come in pairs")


def _bare_copy(original: Any, number: int) -> Any:
    kept = {
        key: value
        for key, value in original.metadata.items()
        if key in ("nbgrader", "tags")
    }
    cell = {
        "cell_type": original.cell_type,
        "source": original.source,
        "metadata": kept,
    }
    cell["id"] = original.get("id") or f"cell-{number}"
    if original.cell_type == "code":
        cell.update(outputs=[], execution_count=None)
    elif original.get("attachments"):
        cell["attachments"] = original.attachments
    return from_dict(copy.deepcopy(cell))  # type: ignore[no-untyped-call]


def _drop_unused_attachments(cell: Any) -> None:
    """A picture pasted into a model answer outlives the text that showed it."""
    used = {
        name: data
        for name, data in cell.pop("attachments", {}).items()
        if name in cell.source
    }
    if used:
        cell["attachments"] = used


def _notice(cell: Any) -> str:
    allowed = may_use(cell)
    if allowed is None:
        return ""
    lists = {"You may use": allowed, "You may not use": may_not_use(cell)}
    exceptions = "".join(f"# {k}: {', '.join(v)}.\n" for k, v in lists.items() if v)
    return (
        "# Write this yourself: an answer that calls course_lib's solvers earns no "
        "marks.\n" + exceptions
    )


def _describe(number: int, cell: Any) -> str:
    grading = cell.metadata.get("nbgrader")
    name = grading.get("grade_id") if isinstance(grading, dict) else None
    return f"cell {number} ({name})" if name else f"cell {number}"
