"""What each command does and prints.

A command imports what needs an extra as it runs, so that `main` can name a missing one.
"""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from course_lib.cli.book_copy import copy_book

if TYPE_CHECKING:
    from course_lib.homework import Limits


def run_copy(options: argparse.Namespace) -> int:
    choice = options.chapters, options.title, options.solutions, options.full_book
    print(copy_book(options.folder, *choice))
    return 0


def run_warm(options: argparse.Namespace) -> int:
    from course_lib.cli.warming import warm

    print(f"The compiled solvers are in {warm(options.portable)}.")
    return 0


def run_new(options: argparse.Namespace) -> int:
    from course_lib.homework.starter import new_master

    print(
        f"Wrote {new_master(options.file)}. Edit it, then run course-lib check on it."
    )
    return 0


def run_assign(options: argparse.Namespace) -> int:
    from course_lib.homework import assign
    from course_lib.notebook.installing import home_repository

    handout = assign(options.master, options.out, force=options.force)
    print(f"Wrote {handout}, ready to hand out.")
    if repository := home_repository():
        print(
            f"In Colab it installs course_lib from {repository.url}, which must be "
            "public. To use another repository, set REPO_URL."
        )
    else:
        print(
            "Students must have course_lib installed. For Colab, set REPO_URL to the "
            "book's public repository and assign it again."
        )
    return 0


def run_check(options: argparse.Namespace) -> int:
    from course_lib.homework import Limits
    from course_lib.homework.checking import report_on
    from course_lib.homework.hints import missing_hints
    from course_lib.homework.master import load_master

    master = load_master(options.master)
    report = report_on(master, _limits(options, Limits()), options.mutate)
    sound = (
        "The solutions get full marks, the untouched notebook none, and any wrong "
        "answers lose marks."
    )
    print("\n".join(f"Fault: {fault}" for fault in report.faults) or sound)
    if options.mutate:
        print(f"Mutants tried: {report.mutants}.")
        _list("Full marks, as recorded", report.equivalents)
    for advice in missing_hints(master):
        print(f"Advice: {advice}")
    return 1 if report.faults else 0


def run_grade(options: argparse.Namespace) -> int:
    from course_lib.homework import Limits
    from course_lib.homework.grading import grade_class
    from course_lib.homework.results.totals import standings

    out, limits = options.out, _limits(options, Limits())
    settings = options.force, options.jobs, limits, options.forget, options.take
    graded = grade_class(options.master, options.submissions, out, *settings)
    results = [record.reported for record in graded.results.by_name()]
    print(f"Submissions: {len(results)}. Run now: {graded.run}.")
    _list(
        "To look at", [f"{m.student}: {m.status}" for m in results if m.status != "ok"]
    )
    for heading, lines in graded.changes.items():
        _list(heading, lines)
    _say(*graded.notes)
    print(f"Wrote {out / 'grades.csv'}, and each student's page in {out / 'feedback'}.")
    pairs = len(graded.results.similar or ())
    where = f" Compare them in {out / 'similar.html'}; no mark has changed."
    print(f"Pairs of similar answers: {pairs}.{where if pairs else ''}")
    if count := sum(len(own.unmarked) for own in standings(graded.results).values()):
        print(
            f"Answers for you to mark: {count}. Read {out / 'to_mark.html'}, fill in "
            f"{out / 'marks.csv'}, then run course-lib finish."
        )
    return 0


def run_finish(options: argparse.Namespace) -> int:
    from course_lib.homework import finish

    out, roster = options.folder, options.roster
    done = finish(
        out, roster, column=options.column, matches=options.match, force=options.force
    )
    complete = sum(total is not None for total in done.totals.values())
    print(f"Students with a total: {complete} of {len(done.totals)}.")
    _list("Still unmarked", done.unmarked)
    _list("To mend in marks.csv", done.faults)
    _list("Could not be graded, so 0 unless you add marks to marks.csv", done.ungraded)
    why = "Handed in nothing" + (" that was matched" if done.unmatched else "")
    _list(f"{why}, so left as they were in the gradebook", done.absent)
    _list("Matched by a name or ID within the file's name; check", done.by_mention)
    _list("Matched no row; say which with --match STUDENT ID", done.unmatched)
    _say(*done.notes)
    print(f"Wrote {out / 'grades.csv'}, and each student's page in {out / 'feedback'}.")
    if roster:
        print(f"To upload: {out / 'gradebook.csv'} and {out / 'feedback.zip'}.")
    return 1 if done.faults else 0


def run_gradescope(options: argparse.Namespace) -> int:
    from course_lib.homework.gradescope import LIMITS, write_autograder

    limits, out = _limits(options, LIMITS), options.out
    write_autograder(options.master, out, limits, options.visibility, options.force)
    print(f"Wrote {out}. It holds the solutions: upload it under Configure Autograder.")
    return 0


def _limits(options: argparse.Namespace, defaults: "Limits") -> "Limits":
    given = {
        "seconds": options.timeout,
        "memory": options.memory,
        "output": options.output_limit,
    }
    return replace(defaults, **{k: v for k, v in given.items() if v is not None})


def _list(heading: str, items: Sequence[str]) -> None:
    if items:
        _say(f"{heading}: {len(items)}.", *(f"  {item}" for item in items))


def _say(*lines: str) -> None:
    """A student's file name must not be able to steer the terminal."""
    for line in lines:
        print("".join(c if c.isprintable() else " " for c in line))
