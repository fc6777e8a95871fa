"""Everything known of a graded class, and the file that keeps it."""

import json
import types
from dataclasses import asdict, dataclass, field, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any, get_args, get_origin, get_type_hints

from course_lib.errors import InputError
from course_lib.homework.downloads.layouts import Student
from course_lib.homework.marking import Marks, ProblemMarks
from course_lib.homework.master import Problem
from course_lib.homework.notebooks import Cell, Notebook, digest, fingerprints
from course_lib.homework.runner import Limits
from course_lib.homework.similarity.passages import Resemblance

STORE = ".course-lib-results.json"
ADJUSTMENT = "adjustment"
_FORMAT = 3  # Format 1 is a folder without this file; see `migration`.

Key = tuple[str, str]


@dataclass(frozen=True)
class Entry:
    """A row of marks.csv as it was typed. `added` holds any columns of the marker's."""

    student: str
    question: str
    points: str = ""
    comment: str = ""
    added: dict[str, str] = field(default_factory=dict)

    @property
    def key(self) -> Key:
        """The student and the question."""
        return self.student, self.question

    @property
    def is_blank(self) -> bool:
        """Whether nothing has been typed."""
        return not (self.points or self.comment or self.added)


@dataclass(frozen=True)
class SetAside:
    """A mark whose answer has changed. It returns if that `answer` does."""

    entry: Entry
    answer: str


@dataclass(frozen=True)
class Guide:
    """A written question and its model answer, for the marker.

    `pasted` has the question's pictures, as a `Cell` does.
    """

    question: str
    model: Cell
    pasted: tuple[tuple[str, ...], ...] = ()


@dataclass
class Record:
    """One student's notebook and marks.

    `graded_by` is a digest of the master; it is empty while the notebook has yet to be
    run. `attempt` is the latest usable one on the site. `seen` has the fingerprints of
    every file received; all count as older than `notebook`, except the `undecided`,
    which came together after it. With `has_gaps`, an earlier format lost some of them.
    `rows` are IDs in the gradebook that the instructor gave for them.
    """

    student: Student
    marks: Marks
    notebook: Notebook | None = None
    remark: str = ""
    attempt: str = ""
    reply: str = ""
    fates: dict[str, str] = field(default_factory=dict)
    seen: list[str] = field(default_factory=list)
    undecided: tuple[str, ...] = ()
    has_gaps: bool = False
    is_from_site: bool = False
    graded_by: str = ""
    limits: Limits = field(default_factory=Limits)
    rows: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        """The student's name in every table. It is unique, and never changes."""
        return self.marks.student

    @property
    def reported(self) -> Marks:
        """The marks, with a status that also says how the notebook was chosen."""
        parts = [part for part in (self.marks.status, self.remark) if part]
        status = "; ".join(part for part in parts if part != "ok") or "ok"
        return Marks(self.label, status, self.marks.problems)

    def result(self, question: str) -> ProblemMarks | None:
        """What was found for one problem, if the notebook was graded."""
        found = (r for r in self.marks.problems if r.problem.name == question)
        return next(found, None)

    def answer(self, question: str) -> str:
        """A digest of what a mark for the question judges; empty if that is unknown."""
        result = self.result(question)
        if not self.marks.problems:
            return digest(self.marks.status)
        if result is None:
            return "graded"  # An adjustment holds for any notebook that is graded.
        if result.answers:
            return digest([(c.source.split(), c.figures) for c in result.answers])
        cells = self.notebook.cells if self.notebook else ()
        return digest([cell.source.split() for cell in cells]) if cells else ""


@dataclass
class Results:
    """A class's results. `records` are in order of arrival.

    `sheets` has each marks sheet as it was last seen, so that what changed in it can be
    told. Once `finished`, the feedback and grades.csv show the written marks.
    `similar` is None until the answers have been compared.
    """

    homework: str
    title: str
    problems: tuple[Problem, ...]
    guides: dict[str, Guide] = field(default_factory=dict)
    records: list[Record] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)
    sheets: dict[str, list[Entry]] = field(default_factory=dict)
    set_aside: list[SetAside] = field(default_factory=list)
    other_files: dict[str, str] = field(default_factory=dict)
    finished: bool = False
    column: str = ""
    similar: list[Resemblance] | None = None

    @property
    def max_score(self) -> float:
        """The points that are marked automatically."""
        return sum(problem.points for problem in self.problems if not problem.manual)

    @property
    def max_total(self) -> float:
        """All the points."""
        return sum(problem.points for problem in self.problems)

    @property
    def questions(self) -> dict[str, float]:
        """What a row of marks.csv may name, and the most that it may award."""
        points = {problem.name: problem.points for problem in self.problems}
        return points | {ADJUSTMENT: points.get(ADJUSTMENT, self.max_total)}

    def by_name(self) -> list[Record]:
        """The records in the order of every table."""
        return sorted(self.records, key=lambda r: (r.label.casefold(), r.label))


def stored(results: Results) -> bytes:
    """The contents of the store."""
    return json.dumps({"format": _FORMAT, **asdict(results)}).encode()


def load(path: Path) -> Results:
    """Read a store."""
    try:
        content = json.loads(path.read_bytes())
        if (version := content.pop("format")) == 2:
            content["records"] = list(map(_from_format_2, content["records"]))
        if version in (2, _FORMAT):
            results: Results = _built(Results, content)
            return results
    except (ValueError, LookupError, TypeError, AttributeError):
        raise InputError(
            f"{path} is damaged. Grade into a new folder, then copy marks.csv into it"
        ) from None
    raise InputError(f"{path} is of format {version}; it needs a later course-lib")


def _from_format_2(record: dict[str, Any]) -> dict[str, Any]:
    """It kept only the last notebook, and named where files came from ("" by hand)."""
    sources, notebook = record.pop("received"), _built(Notebook, record["notebook"])
    return record | {
        "seen": [fingerprints(notebook)[0]] if notebook else [],
        "has_gaps": bool(record["marks"]["problems"] or notebook),
        "is_from_site": bool(sources) and "" not in sources,
        "graded_by": "",  # The tests then ran among the student's own names.
    }


_hints = cache(get_type_hints)


def _built(kind: Any, value: Any) -> Any:
    """Undo `asdict`, by the annotations."""
    origin, inner = get_origin(kind), get_args(kind)
    if value is None or (origin is None and not is_dataclass(kind)):
        return value
    if origin is types.UnionType:
        return _built(inner[0], value)
    if origin is dict:
        return {key: _built(inner[1], item) for key, item in value.items()}
    if origin in (list, tuple):
        return origin(_built(inner[0], item) for item in value)
    return kind(**{key: _built(_hints(kind)[key], item) for key, item in value.items()})
