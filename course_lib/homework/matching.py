"""Find a student's answers in their notebook, and set them among the master's own
tests.
"""

import ast
import re
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import takewhile

from course_lib.homework.master import Master, MasterCell, Problem
from course_lib.homework.notebooks import Cell, Notebook, defined_names, same_text
from course_lib.homework.runner import Rules, Step
from course_lib.homework.syntax import bound_names, parsed
from course_lib.homework.visible_checks import MAGIC, SET_UP_TITLE, set_up_source

# Fewer may be a correction that the instructor made after handing out.
_FEWEST_WORDS = 5


@dataclass(frozen=True)
class Work:
    """A student's own cells, by the index of the master's cell that they answer, or
    that they follow.
    """

    answers: dict[int, list[Cell]]
    extras: dict[int, list[Cell]]


def is_this_homework(master: Master, notebook: Notebook) -> bool:
    """Judge by content: files get renamed, editors drop metadata, and homeworks share
    cell IDs.
    """
    present = {tuple(c.source.split()) for c in _without_check_magic(notebook).cells}
    fixed = [tuple(cell.public.split()) for cell in master.cells if not cell.is_answer]
    share_of_text = sum(len(words) for words in fixed if words in present) / max(
        sum(map(len, fixed)), 1
    )
    if notebook.homework not in ("", master.path.stem):
        return (
            share_of_text > 0.9
        )  # The master may have been renamed since it was handed out.
    wanted = {
        name
        for cell in master.cells
        if cell.role == "answer"
        for name in defined_names(cell.public)
    }
    defined = {
        name
        for cell in notebook.cells
        if cell.kind == "code"
        for name in defined_names(cell.source)
    }
    has_the_cells = {cell.name for cell in master.cells if cell.is_answer} <= {
        c.name for c in notebook.cells
    }
    has_the_names = len(wanted & defined) > len(wanted) / 2
    return (
        share_of_text > 0.5
        or has_the_names
        or (has_the_cells and bool(notebook.homework or not wanted))
    )


def find_work(master: Master, notebook: Notebook) -> Work:
    """Sort a notebook's cells into answers and extras, dropping copies of tests."""
    answers, extras = defaultdict(list), defaultdict(list)
    notebook, previous = _without_check_magic(notebook), -1
    for cell, index in zip(notebook.cells, _identify(master, notebook), strict=True):
        if index is None:
            if not cell.source.strip():
                continue
            written = (
                _written_answer_near(master, previous) if cell.kind != "code" else None
            )
            if written is None:
                extras[previous].append(cell)
                continue
            index = written
        previous, original = index, master.cells[index]
        if same_text(cell.source, original.public) or not cell.source.strip():
            continue
        if original.is_answer:
            answers[index].append(cell)
        elif (written := _answered_in_question(master, index, cell)) is not None:
            answers[written].append(cell)
        elif original.role == "given":
            # It may hold an import. The original runs after it, and prevails.
            extras[index - 1].append(cell)
        elif added := _definitions_added(cell, original.public):
            extras[index - 1].append(added)
    code = {
        index: [cell for cell in cells if cell.kind == "code"]
        for index, cells in extras.items()
    }
    return Work(dict(answers), code)


def was_asked_otherwise(master: Master, problem: Problem, notebook: Notebook) -> bool:
    """Whether a notebook that kept its text lacks this question, or part of it.

    It was then probably handed out from another version of the master.
    """
    texts = [Counter(c.source.split()) for c in notebook.cells if c.kind == "markdown"]

    def has(cell: MasterCell) -> bool:
        words = Counter(cell.public.split())
        return any((words - text).total() < _FEWEST_WORDS for text in texts)

    questions = [c for c in master.cells if c.kind == "markdown" and c.role == "given"]
    own = [master.cells[index - 1] for index in problem.answers]
    return any(map(has, questions)) and not all(has(c) for c in own if c in questions)


def steps_for(master: Master, work: Work) -> list[Step]:
    """The cells to run, in the master's order and with the master's tests."""
    extras = [cell.source for cells in work.extras.values() for cell in cells]
    # A helper at the foot of the notebook worked for a student who ran the cells out of
    # order.
    steps = [
        Step(source, by_student=True) for source in extras if _only_defines(source)
    ]
    steps += [Step(cell.source, by_student=True) for cell in work.extras.get(-1, [])]
    for index, original in enumerate(master.cells):
        if original.kind == "code" and original.is_answer:
            sources = [cell.source for cell in work.answers.get(index, [])] or [
                original.public
            ]
            steps += [step_for(master, index, source) for source in sources]
        elif original.kind == "code":
            steps.append(step_for(master, index, original.source))
        steps += [
            Step(cell.source, by_student=True) for cell in work.extras.get(index, [])
        ]
    return steps


def step_for(master: Master, index: int, source: str) -> Step:
    """The step that runs `source` in the place of the master's cell `index`."""
    cell = master.cells[index]
    problem = next(
        (p for p in master.problems if index in p.answers or index in p.tests), None
    )
    step = Step(source, problem=problem.name if problem else "", cell=index)
    if cell.is_answer:
        names = tuple(sorted(bound_names(parsed(cell.source))))
        return replace(step, by_student=True, defines=names)
    if problem is None or cell.role != "test":
        return step
    answers = [master.cells[i] for i in problem.answers]
    own = [answer for answer in answers if answer.may_use is not None]
    rules = Rules(
        tuple(name for cell in own for name in sorted(defined_names(cell.public))),
        tuple(name for cell in own for name in cell.may_use or ()),
        tuple(name for cell in own for name in cell.may_not_use),
    )
    return replace(step, is_test=True, rules=rules if own else None)


def master_steps(master: Master) -> list[Step]:
    """The master's own cells, with its solutions."""
    return [
        step_for(master, i, cell.source)
        for i, cell in enumerate(master.cells)
        if cell.kind == "code"
    ]


def _without_check_magic(notebook: Notebook) -> Notebook:
    """Undo what `assign` added for the student's sake."""
    cells = (
        _definitions_added(cell, set_up_source())
        if SET_UP_TITLE in cell.source
        else replace(cell, source=cell.source.replace(MAGIC, ""))
        for cell in notebook.cells
    )
    return replace(notebook, cells=tuple(filter(None, cells)))


def _definitions_added(cell: Cell, original: str) -> Cell | None:
    """What a student defined in a cell that was not meant for their code."""
    given = set(map(ast.dump, parsed(original).body))
    own = [
        ast.unparse(s)
        for s in parsed(cell.source).body
        if _is_definition(s) and ast.dump(s) not in given
    ]
    return Cell("code", "\n".join(own)) if own else None


def _identify(master: Master, notebook: Notebook) -> list[int | None]:
    """The master's cell that each cell came from, by the best evidence that the editor
    left.
    """
    found: list[int | None] = [None] * len(notebook.cells)
    evidence: list[Callable[[Cell, MasterCell], bool]] = [
        lambda cell, original: bool(cell.name) and cell.name == original.name,
        lambda cell, original: cell.id == original.id and not _is_positional(cell.id),
        lambda cell, original: (
            not original.is_answer and same_text(cell.source, original.public)
        ),
        _defines_the_answer,
    ]
    for matches in evidence:
        taken = {
            index
            for index in found
            if index is not None and _is_settled(master, notebook, found, index)
        }
        for position, cell in enumerate(notebook.cells):
            if found[position] is None:
                fits = (
                    i
                    for i, original in enumerate(master.cells)
                    if matches(cell, original)
                )
                found[position] = next((i for i in fits if i not in taken), None)
    return found


def _is_settled(
    master: Master, notebook: Notebook, found: list[int | None], index: int
) -> bool:
    """An answer cell that was left as handed out is not: the answer may be in a new
    cell.
    """
    original = master.cells[index]
    sources = (
        cell.source
        for cell, match in zip(notebook.cells, found, strict=True)
        if match == index
    )
    return not original.is_answer or not all(
        same_text(source, original.public) for source in sources
    )


def _is_positional(cell_id: str) -> bool:
    return (
        re.fullmatch(r"(cell-)?\d{1,3}", cell_id) is not None
    )  # Tools renumber such IDs.


def _defines_the_answer(cell: Cell, original: MasterCell) -> bool:
    wanted = (
        defined_names(original.public)
        if original.kind == "code" and original.is_answer
        else set()
    )
    return cell.kind == "code" and bool(wanted) and wanted <= defined_names(cell.source)


def _written_answer_near(master: Master, previous: int) -> int | None:
    """The written answer that new text belongs to: the one it follows, or the next if
    only text is between.

    In doubt the text is shown to the instructor, since to drop it would cost the
    student the marks.
    """
    if previous >= 0 and _is_written(master.cells[previous]):
        return previous
    text = takewhile(
        lambda i: master.cells[i].kind == "markdown",
        range(previous + 1, len(master.cells)),
    )
    return next((index for index in text if _is_written(master.cells[index])), None)


def _answered_in_question(master: Master, index: int, cell: Cell) -> int | None:
    """The written answer, if any, that was typed into the cell of its question."""
    added = len(cell.source.split()) - len(master.cells[index].public.split())
    is_question = master.cells[index].kind == "markdown" and added >= _FEWEST_WORDS
    return _written_answer_near(master, index) if is_question else None


def _is_written(cell: MasterCell) -> bool:
    return cell.is_answer and cell.kind == "markdown"


def _only_defines(source: str) -> bool:
    statements = parsed(source).body
    return bool(statements) and all(map(_is_definition, statements))


def _is_definition(statement: ast.stmt) -> bool:
    if isinstance(statement, ast.Assign):
        return isinstance(statement.value, ast.Constant)
    kinds = (ast.Import, ast.ImportFrom, ast.FunctionDef, ast.ClassDef)
    return isinstance(statement, kinds)
