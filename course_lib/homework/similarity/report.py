"""Write similar.csv and similar.html, which are for the instructor alone."""

from collections.abc import Sequence

from course_lib.homework.feedback import render
from course_lib.homework.master import Problem
from course_lib.homework.sheets.tables import csv_bytes
from course_lib.homework.similarity.comparison import MOST_CLASSMATES
from course_lib.homework.similarity.passages import MODEL_ANSWER, SOLUTION, Resemblance


def similar_csv(pairs: Sequence[Resemblance]) -> bytes:
    """Two classmates have a row each, as nothing tells which wrote it first."""
    rows = [(p.student, p.problem, p.resembles, p.share) for p in pairs] + [
        (p.resembles, p.problem, p.student, p.share) for p in pairs if p.is_classmate
    ]
    rows.sort(key=lambda row: (row[0].casefold(), row[0], row[1], -row[3], row[2]))
    return csv_bytes(("student", "problem", "resembles", "share"), rows)


def similar_page(
    title: str, problems: Sequence[Problem], pairs: Sequence[Resemblance]
) -> bytes:
    """Each pair side by side, with the same two names together and the pairs of names
    that recur most at the top.
    """
    groups: dict[tuple[str, str, bool], list[Resemblance]] = {}
    for pair in pairs:
        is_master = pair.resembles in (SOLUTION, MODEL_ANSWER) and not pair.is_classmate
        other = "the master" if is_master else pair.resembles
        groups.setdefault((pair.student, other, pair.is_classmate), []).append(pair)
    return render(
        "similar.html",
        title=title,
        titles={problem.name: problem.title for problem in problems},
        groups=sorted(groups.items(), key=lambda g: -sum(p.share for p in g[1])),
        most=MOST_CLASSMATES,
    )
