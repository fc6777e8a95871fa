"""Tell the code that a student's answers need from the rest of what they added."""

import ast
import builtins
from collections.abc import Iterable, Sequence
from dataclasses import replace

from course_lib.homework.runner import Step
from course_lib.homework.syntax import bound_names, parsed, used_names


def without_scratch_work(steps: Sequence[Step]) -> list[Step]:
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
