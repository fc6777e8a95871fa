"""Mark one notebook, and find out what its author may be told."""

import builtins
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

from course_lib.homework.hints import hints_by_line
from course_lib.homework.master import Master, Problem
from course_lib.homework.matching import Work, find_work, steps_for, was_asked_otherwise
from course_lib.homework.notebooks import Cell, Notebook
from course_lib.homework.readings import later_versions, other_readings
from course_lib.homework.runner import Outcome, Runner, Step
from course_lib.homework.stripping import hidden_lines

_EXPLANATIONS = {
    "timeout": "Stopped for taking too long. Look for a loop that never ends, or that "
    "does needless work.",
    "memory limit": "Stopped for using too much memory. Check the sizes of your "
    "arrays.",
    "output limit": "Stopped for printing too much. Look for a print inside a loop.",
    "crashed": "Python crashed. In compiled code, look for an index beyond the end of "
    "an array.",
}
_NO_HINT = (
    "It tries other inputs, so check your answer against each case in the question."
)


@dataclass(frozen=True)
class Check:
    """One test cell's result. `details` come from a process that never saw a hidden
    test.
    """

    name: str
    score: float
    points: float
    verdict: str
    details: str = ""


@dataclass(frozen=True)
class ProblemMarks:
    """A student's answer to one problem, any errors that it raised, and its tests'
    results.
    """

    problem: Problem
    answers: tuple[Cell, ...] = ()
    errors: tuple[str, ...] = ()
    checks: tuple[Check, ...] = ()
    awaits_marking: bool = False

    @property
    def score(self) -> float:
        """The automatic marks."""
        return sum(check.score for check in self.checks)

    @property
    def has_lost_marks(self) -> bool:
        """Whether a test gave less than its points."""
        return any(check.score < check.points for check in self.checks)


@dataclass(frozen=True)
class Marks:
    """One student's results. A submission that could not be run has a status and no
    problems.
    """

    student: str
    status: str
    problems: tuple[ProblemMarks, ...] = ()

    @property
    def score(self) -> float:
        """The automatic marks."""
        return sum(problem.score for problem in self.problems)

    @property
    def left_to_mark(self) -> float:
        """The points of the written answers that the instructor has to read."""
        return sum(
            marks.problem.points for marks in self.problems if marks.awaits_marking
        )


@dataclass(frozen=True)
class _Result:
    step: Step
    outcome: Outcome
    details: str = ""


class _Run(NamedTuple):
    work: Work
    results: list[_Result]


def mark(master: Master, student: str, notebook: Notebook, runner: Runner) -> Marks:
    """Run a notebook's answers against the master's tests."""
    work = find_work(master, notebook)
    runs = _runs_worth_making(master, work, runner)
    best = [_best_run(master, problem, runs) for problem in master.problems]
    for place in sorted({0, *best}):
        told = _with_details(master, *runs[place], runner)
        runs[place] = runs[place]._replace(results=told)
    problems, remarks = [], []
    results = [result for result in runs[0].results if not result.step.problem]
    for problem, place in zip(master.problems, best, strict=True):
        marks = _problem_marks(master, problem, *runs[place])
        problems.append(marks)
        results += [r for r in runs[place].results if r.step.problem == problem.name]
        if place > 0 and _has_versions(master, work, problem):
            remarks.append(("best of several versions", problem.name))
        if marks.has_lost_marks and was_asked_otherwise(master, problem, notebook):
            remarks.append(("question differs", problem.name))
    return Marks(student, _status(results, remarks), tuple(problems))


def earned(outcome: Outcome, points: float) -> float:
    """A test's marks. As in nbgrader, a test whose last line is a number awards that
    many.
    """
    if not outcome.passed:
        return 0.0
    return points if outcome.value is None else min(outcome.value, points)


def _runs_worth_making(master: Master, work: Work, runner: Runner) -> list[_Run]:
    """The notebook run as it stands, then its other readings while they may gain."""
    runs: list[_Run] = []
    as_it_stands = work, steps_for(master, work)
    for reading, steps in chain([as_it_stands], other_readings(master, work)):
        if any(steps == [result.step for result in run.results] for run in runs):
            continue
        runs.append(_Run(reading, list(map(_Result, steps, runner.run(steps)))))
        so_far = (
            _problem_marks(master, problem, *runs[_best_run(master, problem, runs)])
            for problem in master.problems
        )
        if not any(_may_gain(master, work, marks) for marks in so_far):
            break
    return runs


def _best_run(master: Master, problem: Problem, runs: list[_Run]) -> int:
    """The place of the first run that gives the problem its highest score."""
    scores = [_problem_marks(master, problem, *run).score for run in runs]
    return scores.index(max(scores))


def _may_gain(master: Master, work: Work, marks: ProblemMarks) -> bool:
    """Not if it is unanswered, and nor is an endless loop worth a second wait."""
    is_stopped = any(c.verdict in _EXPLANATIONS.values() for c in marks.checks)
    is_open = bool(marks.answers or not marks.problem.answers) and not is_stopped
    return marks.has_lost_marks and (
        is_open or _has_versions(master, work, marks.problem)
    )


def _has_versions(master: Master, work: Work, problem: Problem) -> bool:
    return any(later_versions(master, work, index) for index in problem.answers)


def _with_details(
    master: Master, work: Work, results: list[_Result], runner: Runner
) -> list[_Result]:
    """Get error messages by running the students' version again, in a process of its
    own.

    No text from the first run may be shown, as an answer could repeat the hidden inputs
    that it was given.
    """
    attempted = {
        p.name
        for p in master.problems
        if not p.answers or work.answers.keys() & set(p.answers)
    }
    wanted = [
        position
        for position, result in enumerate(results)
        if result.outcome.error
        and result.step.problem in attempted
        and not _failed_in_hiding(result)
    ]
    if not wanted:
        return results
    outcomes = runner.run(
        [_public_step(master, result) for result in results[: wanted[-1] + 1]]
    )
    details = {position: outcomes[position].message for position in wanted}
    return [
        replace(result, details=details.get(position, ""))
        for position, result in enumerate(results)
    ]


def _failed_in_hiding(result: _Result) -> bool:
    return result.step.is_test and result.outcome.line in hidden_lines(
        result.step.source
    )


def _public_step(master: Master, result: _Result) -> Step:
    step = replace(result.step, rules=None)
    if result.outcome.stopped:
        return replace(step, source="")
    return (
        step
        if step.by_student or step.cell is None
        else replace(step, source=master.cells[step.cell].public)
    )


def _problem_marks(
    master: Master, problem: Problem, work: Work, results: list[_Result]
) -> ProblemMarks:
    answers = tuple(
        cell for index in problem.answers for cell in work.answers.get(index, [])
    )
    own = [result for result in results if result.step.problem == problem.name]
    solver = next(
        (result.outcome.solver for result in own if result.outcome.solver), ""
    )
    is_blank = bool(problem.answers) and not answers
    checks = tuple(
        _check(master, result, solver, is_blank)
        for result in own
        if result.step.is_test
    )
    errors = tuple(
        result.details for result in own if result.details and not result.step.is_test
    )
    is_task = problem.manual and not master.cells[problem.answers[0]].is_answer
    if problem.manual:
        # The code on either side of a written answer is its evidence, or all of it.
        place = problem.answers[0]
        before = (
            work.extras.get(place - 1, [])
            if master.cells[place - 1].kind == "markdown"
            else []
        )
        answers = (*before, *answers, *work.extras.get(place, []))
        is_blank = not answers
    return ProblemMarks(
        problem, answers, errors, checks, problem.manual and (is_task or not is_blank)
    )


def _check(master: Master, result: _Result, solver: str, is_blank: bool) -> Check:
    assert result.step.cell is not None
    cell, outcome = master.cells[result.step.cell], result.outcome
    score = 0.0 if solver else earned(outcome, cell.points)
    if solver:
        used = "one of course_lib's solvers" if _is_ours(solver) else solver
        verdict = f"This problem asks for your own code, but the answer calls {used}."
    elif outcome.stopped:
        verdict = _EXPLANATIONS[outcome.stopped]
    elif outcome.passed:
        verdict = "Passed." if score == cell.points else "Passed in part."
    elif is_blank:
        verdict = "Not answered."
    elif result.details:
        verdict = "A visible test failed:"
    elif hidden_lines(cell.source):
        verdict = _hidden_failure(cell.source, outcome)
    else:
        verdict = "A test failed."
    return Check(cell.name, score, cell.points, verdict, result.details)


def _is_ours(solver: str) -> bool:
    return solver.startswith("course_lib.")


def _hidden_failure(source: str, outcome: Outcome) -> str:
    """The master's hint, and the kind of error if it is one of Python's own: any other
    name could have been made from the hidden inputs.
    """
    hint = hints_by_line(source).get(outcome.line)
    is_telling = outcome.error != "AssertionError" and hasattr(builtins, outcome.error)
    cause = f" with {outcome.error}" if is_telling else ""
    return f"A hidden test failed{cause}. " + (f"Hint: {hint}" if hint else _NO_HINT)


def _status(results: list[_Result], remarks: list[tuple[str, str]]) -> str:
    """`ok`, or each cause with the places where it arose."""
    places: dict[str, dict[str, None]] = {}
    for remark, problem in remarks:
        places.setdefault(remark, {})[problem] = None
    for result in results:
        solver = result.outcome.solver
        used = solver and f"used {'course_lib' if _is_ours(solver) else solver}"
        if cause := result.outcome.stopped or used:
            place = result.step.problem or (
                "an extra cell" if result.step.by_student else "a given cell"
            )
            places.setdefault(cause, {})[place] = None
    return (
        "; ".join(f"{cause}: {', '.join(where)}" for cause, where in places.items())
        or "ok"
    )
