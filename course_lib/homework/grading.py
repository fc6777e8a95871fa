"""Grade a class, or what is new in it."""

import copy
import errno
import logging
import os
from collections.abc import Collection
from concurrent.futures import FIRST_COMPLETED, CancelledError, ThreadPoolExecutor, wait
from dataclasses import asdict, astuple, dataclass
from pathlib import Path

from tqdm import tqdm

from course_lib import checks
from course_lib.errors import InputError
from course_lib.homework.checking import faults_of_solutions
from course_lib.homework.downloads.attempts import choose
from course_lib.homework.downloads.students import open_download
from course_lib.homework.marking import Marks, mark
from course_lib.homework.master import Master, Problem, load_master
from course_lib.homework.notebooks import Cell, digest, notebook_from, parse_json
from course_lib.homework.results.arrivals import (
    Arrival,
    admit,
    answers_marked,
    review_marks,
)
from course_lib.homework.results.folder import ResultsFolder
from course_lib.homework.results.records import Guide, Record, Results
from course_lib.homework.results.totals import falls
from course_lib.homework.runner import Limits, Runner
from course_lib.homework.sheets.marks import take_in_marks
from course_lib.homework.similarity.finding import resemblances
from course_lib.numerics.workload import is_watched

_HEADINGS = {
    "later": "Graded in place of an earlier notebook",
    "older": "Passed over, as another notebook has come since (if this one should "
    "count, add --take STUDENT)",
    "in doubt": "Passed over, as results from an earlier course-lib cannot show which "
    "notebook is later (if this one is, add --take STUDENT)",
}
_FELL = "Marks that fell"


@dataclass(frozen=True)
class Graded:
    """The results after grading, how many notebooks were run, and what to tell.

    `changes` lists, under a heading each, notebooks and marks that need a look.
    """

    results: Results
    run: int
    notes: list[str]
    changes: dict[str, list[str]]


def grade(
    master: str | Path,
    submissions: str | Path,
    out: str | Path,
    *,
    force: bool = False,
    jobs: int | None = None,
    limits: Limits | None = None,
    forget: Collection[str] = (),
    take: Collection[str] = (),
) -> list[Marks]:
    """Grade a class. This runs students' code, unsandboxed.

    It writes `grades.csv`, `marks.csv`, `to_mark.html`, `files.csv`, `similar.csv`,
    `similar.html` and the feedback.
    Students already in `out` stay, and are run again only if their notebook or the
    master has changed. A written mark is kept as long as its answer is the same.
    A notebook that was seen before does not displace a later one. Any that is passed
    over, and any mark that falls, is logged as a warning.

    Parameters
    ----------
    master : path
        The notebook that the homework was assigned from.
    submissions : path
        A course site's download, a folder, or one notebook. It is only read.
    out : path
        The folder to write to.
    force : bool
        Run every notebook again, and overwrite results that have been edited. What
        was typed in `marks.csv` is still kept.
    jobs : int, optional
        How many submissions to run at once; by default, one for each core.
    limits : Limits, optional
        The time, memory and output that a submission may use.
    forget : list of str
        Students to take out of the results, by their names in `grades.csv`.
    take : list of str
        Students whose notebook in `submissions` is to count, even if it is older.

    Returns
    -------
    list
        Each student's results, with `student`, `score`, `status` and `left_to_mark`.
    """
    paths = Path(master), Path(submissions), Path(out)
    graded = grade_class(*paths, force, jobs, limits or Limits(), forget, take)
    for heading, lines in graded.changes.items():
        for line in lines:
            logging.getLogger(__name__).warning("%s: %s", heading, line)
    return [record.reported for record in graded.results.by_name()]


def grade_class(
    master_path: Path,
    submissions: Path,
    out: Path,
    force: bool,
    jobs: int | None,
    limits: Limits,
    forget: Collection[str],
    take: Collection[str] = (),
) -> Graded:
    """`grade`, with what the command has to report."""
    jobs = _cores() if jobs is None else checks.count("jobs", jobs)
    if out.resolve() == submissions.resolve():
        raise InputError(
            f"the results must not go into the submissions' own folder, {out}"
        )
    master, folder = load_master(master_path), ResultsFolder(out, force)
    earlier = folder.open(master)
    if earlier:
        take_in_marks(earlier, out)
    results = _continued(earlier, master, out)
    arrivals = _receive(results, master, submissions, out, take)
    notes = _on_the_absent(results, arrivals, submissions)
    notes += _on_the_nameless(master, arrivals)
    _forget(results, forget)
    folder.refuse_edited(results)
    due = _run_what_is_due(results, master, limits, jobs, force)
    results.similar = resemblances(master, results.by_name())
    # Read again: the instructor may have gone on marking in the meantime.
    marked = earlier or results
    notes += take_in_marks(marked, out)
    results.entries, results.sheets = marked.entries, marked.sheets
    if changed := list(review_marks(results, answers_marked(marked))):
        notes.append(
            f"Marks set aside, as the answer has changed: {'; '.join(changed)}."
        )
    changes = {
        heading: [f"{a.label}: {a.path}" for a in arrivals if a.verdict == verdict]
        for verdict, heading in _HEADINGS.items()
    }
    changes[_FELL] = list(falls(marked, results))
    folder.save(results)
    return Graded(results, len(due), notes + folder.notes, changes)


def _continued(earlier: Results | None, master: Master, out: Path) -> Results:
    """A copy of the earlier results, under this master."""
    results = copy.deepcopy(earlier) or Results("", "", master.problems)
    names = [{p.name for p in each.problems} for each in (results, master)]
    is_same = results.homework == master.path.stem or results.title == master.title
    if not is_same and names[0] != names[1]:
        raise InputError(
            f"{out} holds the results of another homework, {results.title}; choose "
            "another --out"
        )
    results.homework, results.title = master.path.stem, master.title
    results.problems = master.problems
    results.guides = {p.name: _guide(master, p) for p in master.problems if p.manual}
    return results


def _guide(master: Master, problem: Problem) -> Guide:
    place = problem.answers[0]
    cell, before = master.cells[place], master.cells[max(place - 1, 0)]
    is_question = before.role == "given" and before.kind == "markdown"
    lines = before.public.split("\n") if is_question else []
    question = "\n".join(line for line in lines if line.lstrip("# ") != problem.title)
    saved = notebook_from(parse_json(master.path.read_bytes(), master.path.name))
    pasted = {each.id: each.pasted for each in saved.cells if each.id}
    model = Cell(cell.kind, cell.source, pasted=pasted.get(cell.id, ()))
    return Guide(question, model, pasted.get(before.id, ()))


def _receive(
    results: Results, master: Master, path: Path, out: Path, take: Collection[str]
) -> list[Arrival]:
    with open_download(path, ignoring=(master.path, out)) as download:
        if not download.students:
            raise InputError(f"there are no submissions in {path}")
        choices = {s: choose(master, own) for s, own in download.students.items()}
    results.other_files |= download.others
    is_alone = path.is_file() and path.suffix.lower() == ".ipynb"
    return admit(results, choices, take, is_alone)


def _on_the_absent(results: Results, arrivals: list[Arrival], path: Path) -> list[str]:
    present = {arrival.label for arrival in arrivals}
    absent = [record for record in results.records if record.label not in present]
    notes = [f"Kept from before, though not in {path.name}: {len(absent)}."]
    if stuck := sum(bool(r.marks.problems) and not r.notebook for r in absent):
        notes.append(
            f"Of those, {stuck} cannot be run again until you grade their download."
        )
    return notes if absent else []


def _on_the_nameless(master: Master, arrivals: list[Arrival]) -> list[str]:
    return [
        f"{arrival.path} has the homework's name, which every student's file may have. "
        f"Name it after the student, and grade it with --forget {arrival.label}."
        for arrival in arrivals
        if arrival.label == master.path.stem
    ]


def _forget(results: Results, students: Collection[str]) -> None:
    if unknown := set(students) - {record.label for record in results.records}:
        raise InputError(f"there is no student {min(unknown)!r} to forget")
    results.records = [r for r in results.records if r.label not in students]


def _run_what_is_due(
    results: Results, master: Master, limits: Limits, jobs: int, force: bool
) -> list[Record]:
    files = {name: digest(data.hex()) for name, data in master.files.items()}
    version = digest([list(map(asdict, master.cells)), files])
    due = [
        record
        for record in results.records
        if record.notebook
        and (force or record.graded_by != version or _may_do_better(record, limits))
    ]
    if due:
        runner = Runner(limits, master.files)
        # This also fills numba's cache, so that no student pays for compiling.
        if fault := next(faults_of_solutions(master, runner), None):
            raise InputError(f"nothing was graded, because {fault}")
        for record, marks in zip(
            due, _mark_all(master, due, runner, jobs), strict=True
        ):
            record.marks, record.graded_by, record.limits = marks, version, limits
    return due


def _may_do_better(record: Record, limits: Limits) -> bool:
    pairs = zip(astuple(limits), astuple(record.limits), strict=True)
    is_looser = any(now > then for now, then in pairs)
    status = record.marks.status
    return status.startswith("grader error") or (status != "ok" and is_looser)


def _mark_all(
    master: Master, records: list[Record], runner: Runner, jobs: int
) -> list[Marks]:
    bar = tqdm(None, "Grading", len(records), unit="student", disable=not is_watched())
    with bar, ThreadPoolExecutor(jobs) as pool:
        futures = [pool.submit(_mark_one, master, r, runner) for r in records]
        try:
            pending = set(futures)
            while pending:
                # On Windows, Ctrl-C cannot end a wait that has no time limit.
                done, pending = wait(pending, 0.2, FIRST_COMPLETED)
                for future in done:
                    future.result()
                    bar.update()
        finally:
            # Ctrl-C does not reach the students' process groups; this has their
            # supervisors end them.
            runner.cancelled.set()
            pool.shutdown(cancel_futures=True)
    return [future.result() for future in futures]


def _mark_one(master: Master, record: Record, runner: Runner) -> Marks:
    assert record.notebook
    try:
        return mark(master, record.label, record.notebook, runner)
    except CancelledError:
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise  # A full disk is no student's fault, and must not cost them marks.
        # One submission must never stop the rest. Its text might quote a test.
        return Marks(record.label, f"grader error: {type(error).__name__}")


def _cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1
