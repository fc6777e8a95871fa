"""The arguments of each command."""

import argparse
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

from course_lib.cli.commands import (
    run_assign,
    run_check,
    run_copy,
    run_finish,
    run_grade,
    run_gradescope,
    run_new,
    run_warm,
)


def command_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="course-lib", description="Tools for Numerical Option Pricing."
    )
    parser.add_argument(
        "--version", action="version", version=f"%(prog)s {version('course-lib')}"
    )
    commands = parser.add_subparsers(dest="command", required=True)

    def command(run: Callable[..., int], summary: str) -> Callable[..., object]:
        name = run.__name__.removeprefix("run_")
        subparser = commands.add_parser(name, help=summary, description=summary)
        extra = {run_copy: "book", run_warm: "notebook"}.get(run, "homework")
        subparser.set_defaults(run=run, extra=extra)
        return subparser.add_argument

    copy = command(run_copy, "Write the book's sources to a folder, to run or build.")
    warm = command(run_warm, "Compile the solvers now, so that no reader has to wait.")
    new = command(run_new, "Write a small master, to begin a homework from.")
    check = command(run_check, "Check a master's solutions, tests and wrong answers.")
    assign = command(run_assign, "Write the students' version of a homework.")
    grade = command(
        run_grade, "Grade a class. This runs students' code: it is no sandbox."
    )
    finish = command(
        run_finish, "Add the written marks, and write the files to upload."
    )
    gradescope = command(run_gradescope, "Write an autograder for Gradescope.")

    copy("folder", metavar="DIR", type=Path, help="where to write the book")
    copy("--chapters", metavar="LIST", help="only these, such as 1-7,9,11")
    copy("--title", metavar="TEXT", help="the title of your edition")
    copy(
        "--solutions",
        action=argparse.BooleanOptionalAction,
        help="keep the exercises' solutions, or leave them out",
    )
    copy("--full-book", metavar="URL", help="the site for links to the other chapters")
    warm("--portable", action="store_true", help="for other processors of this family")
    new("file", metavar="FILE", type=Path, help="the notebook to write")
    for add in (check, assign, grade, gradescope):
        add("master", metavar="MASTER", type=Path, help="the notebook with solutions")
    check(
        "--mutate",
        action="store_true",
        help="make slips in the solutions, and list those that keep full marks",
    )
    grade(
        "submissions",
        metavar="SUBMISSIONS",
        type=Path,
        help="a course site's download, a folder or one notebook",
    )
    for add, kind in ((assign, "DIR"), (grade, "DIR"), (gradescope, "FILE")):
        add("--out", metavar=kind, type=Path, required=True, help="where to write")
    grade(
        "--jobs", metavar="N", type=int, help="students at once (default: one a core)"
    )
    grade(
        "--forget",
        metavar="STUDENT",
        action="append",
        default=[],
        help="take a student out of the results",
    )
    grade(
        "--take",
        metavar="STUDENT",
        action="append",
        default=[],
        help="grade this student's notebook even if a later one has been graded",
    )
    finish("folder", metavar="DIR", type=Path, help="the results of grade")
    finish("--roster", metavar="FILE", type=Path, help="the course site's gradebook")
    finish("--column", metavar="NAME", help="this homework's column in the gradebook")
    finish(
        "--match",
        metavar=("STUDENT", "ID"),
        nargs=2,
        action="append",
        default=[],
        help="a name in grades.csv, and that student's ID or address in the gradebook",
    )
    gradescope(
        "--visibility",
        choices=("after_published", "after_due_date", "visible", "hidden"),
        default="after_published",
        help="when students see their marks (default: %(default)s)",
    )
    for add in (assign, grade, finish, gradescope):
        add("--force", action="store_true", help="overwrite files that you have edited")
    for add, memory in ((check, 2048), (grade, 2048), (gradescope, 700)):
        add("--timeout", metavar="SECONDS", type=float, help="for a cell (default: 30)")
        add("--memory", metavar="MB", type=float, help=f"in all (default: {memory})")
        add("--output-limit", metavar="MB", type=float, help="for a cell (default: 10)")
    return parser
