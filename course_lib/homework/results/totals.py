"""Add what the instructor typed to the automatic marks."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from course_lib.homework.results.records import Entry, Record, Results
from course_lib.homework.sheets.tables import number


@dataclass
class Standing:
    """One student's marks and comments by question, and what holds up their total."""

    points: dict[str, float] = field(default_factory=dict)
    comments: dict[str, str] = field(default_factory=dict)
    by_hand: set[str] = field(default_factory=set)
    unmarked: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)

    @property
    def total(self) -> float | None:
        """The sum, once nothing is left to mark or to mend."""
        if self.unmarked or self.faults:
            return None
        return max(sum(self.points.values()), 0.0)


def standings(results: Results, *, with_entries: bool = True) -> dict[str, Standing]:
    """Each student's standing, by label."""
    entries = defaultdict(list)
    for entry in results.entries if with_entries else ():
        entries[entry.student].append(entry)
    return {r.label: _standing(results, r, entries[r.label]) for r in results.by_name()}


def falls(before: Results, after: Results) -> Iterator[str]:
    """A line for each student with a mark that is lower than it was."""
    old, new = _every_mark(before), _every_mark(after)
    for label in filter(old.__contains__, new):
        fallen = []
        for (kind, name), was in old[label].items():
            now = new[label].get((kind, name))
            if now is not None and now < was - 1e-9:
                fallen.append(f"{name} from {was:g} to {now:g}")
            elif now is None and was > 0 and kind == "question":
                fallen.append(f"{name} from {was:g} to no mark")
        if fallen:
            yield f"{label}: {', '.join(fallen)}"


def _every_mark(results: Results) -> dict[str, dict[tuple[str, str], float]]:
    """A problem may be called `score`, so each name comes with its kind."""
    standing, marks = standings(results), {}
    for record in results.by_name():
        own = standing[record.label]
        found = {("question", name): points for name, points in own.points.items()}
        found["sum", "score"] = record.marks.score
        if own.total is not None:
            found["sum", "total"] = own.total
        marks[record.label] = found
    return marks


def _standing(results: Results, record: Record, entries: list[Entry]) -> Standing:
    standing = Standing()
    for problem in results.problems:
        result = record.result(problem.name)
        if not (result and result.awaits_marking):
            standing.points[problem.name] = result.score if result else 0.0
        elif not any(e.points for e in entries if e.question == problem.name):
            standing.unmarked.append(problem.name)
    is_problem = {problem.name for problem in results.problems}
    for entry in entries:
        most = results.questions[entry.question]
        least = 0 if entry.question in is_problem else -most
        if fault := _fault(entry, least, most):
            standing.faults.append(f"{entry.question}: {fault}")
            continue
        if (points := number(entry.points)) is not None:
            standing.points[entry.question] = points
            standing.by_hand.add(entry.question)
        if entry.comment:
            standing.comments[entry.question] = entry.comment
    if (total := standing.total or 0) > results.max_total + 1e-9:
        standing.faults.append(
            f"the total, {total:g}, is out of range, 0 to {results.max_total:g}"
        )
    return standing


def _fault(entry: Entry, least: float, most: float) -> str:
    points = number(entry.points)
    if entry.points and points is None:
        return f"{entry.points!r} is not a number"
    if points is not None and not least <= points <= most:
        return f"{entry.points} is out of range, {least:g} to {most:g}"
    if re.fullmatch(r"#[A-Z/0]+[?!]|Err:\d+", entry.comment):
        return f"the spreadsheet took the comment for a formula, {entry.comment}"
    return ""
