"""Other ways to read a notebook than to run all of it in order.

Scratch work may replace an import or an answer, or it may be what the answer rests on.
A second version of an answer may be the mended one, or an experiment. Only running them
tells which.
"""

import ast
import builtins
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from course_lib.homework.master import Master
from course_lib.homework.matching import Work, steps_for
from course_lib.homework.notebooks import Cell, defined_names
from course_lib.homework.runner import Step
from course_lib.homework.syntax import bound_names, parsed, used_names


def other_readings(master: Master, work: Work) -> Iterator[tuple[Work, list[Step]]]:
    """Without scratch work: each answer's first version, then its last, then the one
    before that.
    """
    firsts, extras, later = dict(work.answers), dict(work.extras), {}
    for index, cell in enumerate(master.cells):
        if cell.role == "answer" and cell.kind == "code":
            own = work.answers.get(index, [])
            firsts[index], extras[index] = own[:1], [*own[1:], *extras.get(index, [])]
            later[index] = later_versions(master, work, index)
    for back in range(min(max(map(len, later.values()), default=0), 2) + 1):
        chosen = {
            index: [*firsts[index], versions[-back]]
            for index, versions in later.items()
            if 0 < back <= len(versions)
        }
        reading = Work(firsts | chosen, extras)
        yield reading, _without_scratch_work(steps_for(master, reading))


def later_versions(master: Master, work: Work, index: int) -> list[Cell]:
    """The cells, but for the first answer to the master's cell `index`, that define
    what it asks for.
    """
    wanted = defined_names(master.cells[index].public)
    added = (cell for cells in work.extras.values() for cell in cells)
    others = [*work.answers.get(index, [])[1:], *added]
    return [cell for cell in others if wanted & defined_names(cell.source)]


def _without_scratch_work(steps: Sequence[Step]) -> list[Step]:
    """The steps, with each added cell cut to the definitions that the answers lack.

    What is left cannot rebind an answer, a built-in or a name that the master gives.
    """
    added = {i: parsed(s.source).body for i, s in enumerate(steps) if s.cell is None}
    fixed = [step for step in steps if step.cell is not None]
    taken = _union(bound_names(parsed(s.source)) for s in fixed if not s.is_test)
    taken |= vars(builtins).keys()
    answers = [step for step in fixed if step.by_student]
    needed = _union(used_names(parsed(s.source)) | {*s.defines} for s in answers)
    statements = [statement for body in added.values() for statement in body]
    kept: list[ast.stmt] = []
    while found := [
        statement
        for statement in statements
        if statement not in kept and bound_names(statement) & (needed - taken)
    ]:
        kept += found
        needed |= _union(map(used_names, found))
    return [
        replace(step, source="\n".join(ast.unparse(s) for s in added[i] if s in kept))
        if i in added
        else step
        for i, step in enumerate(steps)
    ]


def _union(sets: Iterable[set[str]]) -> set[str]:
    return set().union(*sets)
