"""Gather a class's answers to each problem, and compare them."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from course_lib.homework.master import Master, Problem
from course_lib.homework.notebooks import Cell, defined_names
from course_lib.homework.results.records import Record
from course_lib.homework.similarity import comparison
from course_lib.homework.similarity.book_code import book_code
from course_lib.homework.similarity.fingerprints import of_code, of_prose
from course_lib.homework.similarity.passages import (
    MODEL_ANSWER,
    SOLUTION,
    Resemblance,
    passages,
    shortened,
)
from course_lib.homework.similarity.python_source import (
    whole_and_functions,
    with_helpers,
)

_MOST_CHARACTERS = 100_000  # Of a cell or an answer. The middle of more is skipped.
_FENCED = re.compile(r"^```.*\n([^`]*)", re.MULTILINE)
_DIRECTIVE = re.compile(r"^ *(### (BEGIN|END) .*|# [A-Z]+: .*(\n *#   .*)*)\n?", re.M)


@dataclass(frozen=True)
class Question:
    """What a problem's answers are set against. `starter` is what all were given."""

    name: str
    is_prose: bool
    starter: str
    solution: str


def resemblances(master: Master, records: Sequence[Record]) -> list[Resemblance]:
    """Every pair to list, in the order of the problems and then of the records."""
    found: list[Resemblance] = []
    for problem in (problem for problem in master.problems if problem.answers):
        answers = {
            record.label: answer_text(
                master,
                problem,
                result.answers,
                record.notebook.cells if record.notebook else (),
            )
            for record in records
            if (result := record.result(problem.name))
        }
        found += compare(question_of(master, problem), answers)
    return found


def question_of(master: Master, problem: Problem) -> Question:
    """The master's side of a problem."""
    is_prose = _is_prose(master, problem)
    text = "\n\n".join(cell.public for cell in master.cells if cell.kind != "code")
    code = [cell.public for cell in master.cells if cell.kind == "code"]
    starter = text if is_prose else "\n".join(code + _FENCED.findall(text))
    solution = "\n\n".join(master.cells[index].source for index in problem.answers)
    return Question(problem.name, is_prose, starter, _DIRECTIVE.sub("", solution))


def answer_text(
    master: Master, problem: Problem, answer: Sequence[Cell], notebook: Sequence[Cell]
) -> str:
    """A written answer without the code beside it, or code with its helpers."""
    if _is_prose(master, problem):
        return _limited("\n\n".join(_sources(answer, "markdown")))
    names = [defined_names(c.public) if c.kind == "code" else () for c in master.cells]
    own = set[str]().union(*(names[index] for index in problem.answers))
    others = set[str]().union(*names) - own
    cells = _sources(answer, "code"), _sources(notebook, "code")
    return _limited(with_helpers(*cells, own, others))


def compare(question: Question, answers: Mapping[str, str]) -> Iterator[Resemblance]:
    """The pairs to list among these students' answers."""
    read = of_prose if question.is_prose else of_code
    threshold = comparison.PROSE if question.is_prose else comparison.CODE
    every = ((student, read(answer)) for student, answer in answers.items())
    students = [each for each in every if len(each[1].spans) >= threshold.length]
    if not students:
        return
    starter = read(question.starter)
    if question.is_prose:
        references = [(MODEL_ANSWER, read(question.solution))]
    else:
        parts = whole_and_functions(question.solution)
        references = [*((SOLUTION, read(part)) for part in parts), *book_code()]
    names, texts = zip(*students, *references, strict=True)
    count = len(students)
    for pair in comparison.close_pairs(
        texts[:count], texts[count:], starter, threshold
    ):
        answer, other = texts[pair.answer], texts[pair.other]
        yield Resemblance(
            student=names[pair.answer],
            problem=question.name,
            resembles=names[pair.other],
            is_classmate=pair.other < count,
            is_prose=question.is_prose,
            share=round(pair.share, 2),
            answer=passages(answer, other, starter),
            other=passages(other, answer, starter),
        )


def _is_prose(master: Master, problem: Problem) -> bool:
    return master.cells[problem.answers[0]].kind != "code"


def _sources(cells: Sequence[Cell], kind: str) -> list[str]:
    return [_limited(cell.source) for cell in cells if cell.kind == kind]


def _limited(text: str) -> str:
    return shortened(text, _MOST_CHARACTERS)
