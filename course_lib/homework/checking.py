"""Show that a master works before it is handed out."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from course_lib.errors import InputError
from course_lib.homework.marking import earned
from course_lib.homework.master import Master, MasterCell, Problem, load_master
from course_lib.homework.matching import Work, master_steps, steps_for
from course_lib.homework.mutants import mutants_of
from course_lib.homework.runner import Limits, Outcome, Runner, Step
from course_lib.homework.stripping import AUTHORS_NOTE, notes_in
from course_lib.homework.trials import Results, Trial, run_trials

# Code that fails like this is a slip in the master, and shows nothing about the tests.
_NOT_PLAUSIBLE = (
    "SyntaxError",
    "IndentationError",
    "NameError",
    "ImportError",
    "ModuleNotFoundError",
)
# A mutant's loop may never end, so it gets a second more than this many times the
# solution's time.
_MUTANTS_PATIENCE = 10


@dataclass
class Report:
    """A master's faults, how many mutants were tried, and those that are no fault."""

    faults: list[str]
    mutants: int = 0
    equivalents: list[str] = field(default_factory=list)


def check(
    master: str | Path, *, limits: Limits | None = None, mutate: bool = False
) -> list[str]:
    """List a master's faults. A sound one has none.

    The solutions must get full marks, the untouched students' version none, and each
    recorded wrong answer must lose marks.

    Parameters
    ----------
    master : path
        A notebook in nbgrader's format.
    limits : Limits, optional
        The limits under which it will be graded.
    mutate : bool
        Also make slips in each solution, one at a time. One that keeps full marks is a
        fault, unless an `# EQUIVALENT:` line says why it is no mistake.
    """
    return report_on(load_master(Path(master)), limits or Limits(), mutate).faults


def report_on(master: Master, limits: Limits, mutate: bool) -> Report:
    """`check`, with what else the command has to say."""
    runner, wrong = Runner(limits, master.files), list(_recorded_trials(master))
    solved = _run(runner, master_steps(master))
    report = Report(list(_faults_of_solutions(master, solved)))
    if report.faults:
        return report
    for step, outcome in _run(runner, steps_for(master, Work({}, {}))):
        if step.is_test and earned(outcome, _cell(master, step).points):
            place = _place(master, step)
            report.faults.append(f"the untouched notebook earns marks in {place}")
    for trial, results in run_trials(master, wrong, runner).items():
        name = f"the wrong answer '{trial.name}' to {trial.problem.name}"
        if slips := [o for _, o in results if o.error in _NOT_PLAUSIBLE]:
            report.faults.append(f"{name} does not run: {_reason(slips[0])}")
        elif _gets_full_marks(master, trial, results):
            report.faults.append(f"{name} gets full marks")
    if mutate:
        _try_mutants(master, runner, solved, report)
    return report


def faults_of_solutions(master: Master, runner: Runner) -> Iterator[str]:
    """Each cell of the master that fails, or that does not award its full points."""
    return _faults_of_solutions(master, _run(runner, master_steps(master)))


def wrong_answers(cell: MasterCell) -> dict[str, str]:
    """Each `# WRONG: right => wrong` line of an answer cell, with the code that it
    makes.
    """
    code, variants = AUTHORS_NOTE.sub("", cell.source), {}
    for line in notes_in(cell.source, "WRONG"):
        right, arrow, wrong = (part.strip() for part in line.partition("=>"))
        if not (arrow and right) or code.count(right) != 1:
            raise InputError(
                f"in {cell.name}, '# WRONG: {line}' must read 'right => wrong', where "
                f"the right text occurs once in the cell; {right!r} occurs "
                f"{code.count(right)} times"
            )
        variants[line] = code.replace(right, wrong)
    return variants


def _answer_cells(master: Master) -> Iterator[tuple[Problem, int]]:
    return ((p, index) for p in master.problems if p.tests for index in p.answers)


def _recorded_trials(master: Master) -> Iterator[Trial]:
    for problem, index in _answer_cells(master):
        for line, code in wrong_answers(master.cells[index]).items():
            yield Trial(line, problem, index, code)


def _try_mutants(
    master: Master, runner: Runner, solved: Results, report: Report
) -> None:
    seconds = {s.cell: 1 + _MUTANTS_PATIENCE * o.seconds for s, o in solved}
    for problem, index in _answer_cells(master):
        cell = master.cells[index]
        excuses = _equivalents(cell)
        mutants = {
            Trial(mutant.slip, problem, index, mutant.source): mutant
            for mutant in mutants_of(cell.source)
        }
        report.mutants += len(mutants)
        for trial, results in run_trials(master, [*mutants], runner, seconds).items():
            if not _gets_full_marks(master, trial, results):
                continue
            name = f"the mutant '{trial.name}' of {cell.name}"
            # A line excuses one mutant, since two slips may have one name.
            if excuse := next((e for e in excuses if e[0] == trial.name), None):
                excuses.remove(excuse)
                report.equivalents.append(f"{name}, because {excuse[1]}")
            else:
                report.faults.append(f"{name} gets full marks: {mutants[trial].line}")
        report.faults += [
            f"no mutant '{slip}' of {cell.name} gets full marks; delete its "
            "'# EQUIVALENT:' line"
            for slip, _ in excuses
        ]


def _equivalents(cell: MasterCell) -> list[tuple[str, str]]:
    lines = notes_in(cell.source, "EQUIVALENT")
    if bare := [line for line in lines if ", because " not in line]:
        raise InputError(
            f"in {cell.name}, '# EQUIVALENT: {bare[0]}' must name a mutant, and go on "
            "with ', because' and the reason"
        )
    return [line.partition(", because ")[::2] for line in lines]


def _run(runner: Runner, steps: list[Step]) -> Results:
    return list(zip(steps, runner.run(steps), strict=True))


def _faults_of_solutions(master: Master, results: Results) -> Iterator[str]:
    for step, outcome in results:
        points = _cell(master, step).points
        if not outcome.passed or earned(outcome, points) < points:
            yield f"the master fails in {_place(master, step)}: {_reason(outcome)}"


def _gets_full_marks(master: Master, trial: Trial, results: Results) -> bool:
    tests = [(step, outcome) for step, outcome in results if step.is_test]
    score = sum(earned(outcome, _cell(master, s).points) for s, outcome in tests)
    return score >= trial.problem.points


def _cell(master: Master, step: Step) -> MasterCell:
    assert step.cell is not None
    return master.cells[step.cell]


def _place(master: Master, step: Step) -> str:
    return _cell(master, step).name or f"cell {(step.cell or 0) + 1}"


def _reason(outcome: Outcome) -> str:
    if outcome.solver:
        return (
            f"a from-scratch answer calls {outcome.solver}; change may_use or "
            "may_not_use if that is allowed"
        )
    return (
        outcome.stopped
        or outcome.message
        or f"its last line awards only {outcome.value} points"
    )
