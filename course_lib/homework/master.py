"""An instructor's master notebook: its cells, its problems and the version that
students get.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from nbgrader import utils

from course_lib.errors import InputError
from course_lib.homework import stripping
from course_lib.homework.notebooks import FORMAT_VERSION, Rejected, parse_json
from course_lib.homework.roles import with_roles

Role = Literal["given", "answer", "test", "manual"]


@dataclass(frozen=True)
class MasterCell:
    """One cell, as the instructor wrote it (`source`) and as students see it
    (`public`).
    """

    role: Role
    kind: str
    name: str
    id: str
    source: str
    public: str
    points: float
    is_answer: bool
    may_use: tuple[str, ...] | None  # None unless the cell is tagged from-scratch.
    may_not_use: tuple[str, ...]


@dataclass
class Problem:
    """Answer cells and the tests that follow them, or one cell marked by hand. Both
    hold cell indices.
    """

    name: str
    title: str
    manual: bool
    answers: list[int] = field(default_factory=list)
    tests: list[int] = field(default_factory=list)
    points: float = 0.0


@dataclass(frozen=True)
class Master:
    """A checked master. `released` is the students' notebook, and `files` the data that
    go with it.
    """

    path: Path
    title: str
    cells: tuple[MasterCell, ...]
    problems: tuple[Problem, ...]
    released: Any
    files: dict[str, bytes]

    @property
    def max_score(self) -> float:
        """The points that are marked automatically."""
        return sum(problem.points for problem in self.problems if not problem.manual)


def load_master(path: Path) -> Master:
    """Read and check a master, or raise an InputError that says what to mend."""
    if not path.is_file():
        raise InputError(f"the master must be a notebook file, got {path}")
    try:
        content = with_roles(parse_json(path.read_bytes(), path.name))
        notebook = stripping.validated(content)
        files = _data_files(notebook.metadata.get("course_lib", {}), path.parent)
        released = stripping.students_version(notebook, path.stem)
        cells = tuple(map(_master_cell, notebook.cells, released.cells))
        problems = _problems(cells)
    except (Rejected, InputError) as error:
        raise InputError(f"{path} cannot be used as a master: {error}") from None
    titles = [title for cell in cells for title in _headings(cell)]
    return Master(
        path, titles[0] if titles else path.stem, cells, problems, released, files
    )


def _master_cell(cell: Any, released: Any) -> MasterCell:
    role: Role = "given"
    if utils.is_task(cell) or (utils.is_grade(cell) and utils.is_solution(cell)):
        role = "manual"
    elif utils.is_grade(cell):
        role = "test"
    elif utils.is_solution(cell):
        role = "answer"
    grading = cell.metadata.get("nbgrader", {})
    return MasterCell(
        role=role,
        kind=cell.cell_type,
        name=grading.get("grade_id", ""),
        id=released.id,
        source=cell.source,
        public=released.source,
        points=float(grading.get("points", 0)) if role in ("test", "manual") else 0.0,
        is_answer=utils.is_solution(cell),
        may_use=stripping.may_use(cell),
        may_not_use=stripping.may_not_use(cell),
    )


def _problems(cells: tuple[MasterCell, ...]) -> tuple[Problem, ...]:
    problems: list[Problem] = []
    automatic: Problem | None = None
    heading = ""
    for index, cell in enumerate(cells):
        heading = [heading, *_headings(cell)][-1]
        if cell.role == "manual":
            problems.append(
                Problem(
                    cell.name, heading or cell.name, True, [index], points=cell.points
                )
            )
            heading = ""
            if cell.kind == "code" and automatic and automatic.tests:
                # Any tests that follow are of this cell, and get their own column.
                automatic = None
        elif cell.role != "given":
            if automatic is None or (cell.role == "answer" and automatic.tests):
                automatic, heading = Problem(cell.name, heading or cell.name, False), ""
                problems.append(automatic)
            (automatic.tests if cell.role == "test" else automatic.answers).append(
                index
            )
            automatic.points += cell.points
    if not any(problem.points for problem in problems):
        raise InputError(
            "no cell carries points; mark the answers and tests as the teaching guide "
            "describes"
        )
    return tuple(problem for problem in problems if problem.manual or problem.tests)


def _headings(cell: MasterCell) -> list[str]:
    return (
        re.findall(r"^#{1,3} +(.+)", cell.public, re.MULTILINE)
        if cell.kind == "markdown"
        else []
    )


def _data_files(settings: Any, folder: Path) -> dict[str, bytes]:
    if (
        not isinstance(settings, dict)
        or settings.get("format", FORMAT_VERSION) != FORMAT_VERSION
    ):
        raise InputError(
            f"its course_lib metadata must be of format {FORMAT_VERSION}, got "
            f"{settings}"
        )
    if "homework" in settings:
        raise InputError(
            "it is the students' version, which has no solutions or hidden tests"
        )
    names = settings.get("files", [])
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise InputError(
            f"course_lib.files must be a list of file names, got {names!r}"
        )
    for name in names:
        if (
            Path(name).anchor
            or ".." in Path(name).parts
            or not (folder / name).is_file()
        ):
            raise InputError(
                f"course_lib.files must name files in the master's folder, got {name!r}"
            )
    return {name: (folder / name).read_bytes() for name in names}
