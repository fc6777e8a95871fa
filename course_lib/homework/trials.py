"""Try many wrong answers on a master's tests, in as few processes as will do."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from course_lib.homework.master import Master, Problem
from course_lib.homework.matching import master_steps
from course_lib.homework.runner import Outcome, Runner, Step

Results = list[tuple[Step, Outcome]]


@dataclass(frozen=True, eq=False)
class Trial:
    """A wrong answer: `source` in the place of the master's cell `cell`."""

    name: str
    problem: Problem
    cell: int
    source: str


def run_trials(
    master: Master,
    trials: Sequence[Trial],
    runner: Runner,
    seconds: Mapping[int | None, float] | None = None,
) -> dict[Trial, Results]:
    """How each answer fares in its own problem's cells, with `seconds` for each cell.

    A problem's trials share a process, and the solution follows them. If it then fails,
    one of them has spoilt the others, and each half is tried apart.
    """
    solutions = [
        replace(step, seconds=(seconds or {}).get(step.cell))
        for step in master_steps(master)
    ]
    found: dict[Trial, Results] = {}
    for _, own in groupby(trials, lambda trial: trial.problem.name):
        found |= _run_together(solutions, list(own), runner)
    return found


def _run_together(
    solutions: list[Step], trials: list[Trial], runner: Runner
) -> dict[Trial, Results]:
    if not trials:
        return {}
    problem = trials[0].problem
    before = [s for s in solutions if (s.cell or 0) < problem.answers[0]]
    own = [s for s in solutions[len(before) :] if (s.cell or 0) <= problem.tests[-1]]
    tries = [
        replace(
            step,
            source=trial.source if step.cell == trial.cell else step.source,
            problem=str(number),
            skip_once_failed=True,
        )
        for number, trial in enumerate(trials)
        for step in own
    ]
    outcomes = runner.run_until_stopped([*before, *tries, *own])[len(before) :]
    results, control = list(zip(tries, outcomes, strict=False)), outcomes[len(tries) :]
    if not results:
        raise OSError("the master's own cells had to be stopped; try it again")
    found = {
        trial: results[at : at + len(own)]
        for trial, at in zip(trials, range(0, len(results), len(own)), strict=False)
    }
    if len(trials) > 1 and not all(outcome.passed for outcome in control):
        half = len(trials) // 2
        found = _run_together(solutions, trials[:half], runner)
    return found | _run_together(solutions, trials[len(found) :], runner)
