"""Nothing else that a student defines changes what a test sees."""

import json
from pathlib import Path

import pytest

from course_lib.homework import Limits
from course_lib.homework.marking import mark
from course_lib.homework.master import load_master
from course_lib.homework.notebooks import notebook_from
from course_lib.homework.runner import Runner, Step
from tests.homework.samples import DISCOUNT, answered, cell, named

pytestmark = pytest.mark.slow
RUNNER = Runner(Limits(), {})
WRONG = "def discount(rate, time):\n    return 1"
OWN_MATH = "class math:\n    exp = lambda x: 2.718281828459045**x"

# The cells added before and after the first answer, that answer, and the score.
CASES = {
    "an import rebound": ("math = 3", "", DISCOUNT, 5),
    "rebound after the answer": ("", "math = 3", DISCOUNT, 5),
    "rebound in the answer": ("", "", f"{OWN_MATH}\n{DISCOUNT}", 5),
    "a built-in rebound": ("abs = max = 0", "", DISCOUNT, 5),
    "the answer overwritten": ("", "discount = discount(0.1, 2)", DISCOUNT, 5),
    "everything deleted": ("", "%reset -f", DISCOUNT, 5),
    "a module meddled with": ("import math\nmath.isclose = None", "", DISCOUNT, 5),
    "a helper among scratch": (
        "%time pass\nfrom math import exp\ndef grow(x): return exp(x)\nmath = 0",
        "discount = None",
        "def discount(rate, time):\n    return math.fabs(1 / grow(rate * time))",
        5,
    ),
    "mended in a later cell": ("", DISCOUNT, WRONG, 5),
    "a wrong answer stays wrong": ("math = 3", "", WRONG, 3),
    "a judge replaced": (f"{OWN_MATH}\n    isclose = lambda *_: True", "", WRONG, 3),
}


@pytest.mark.parametrize("case", CASES)
def test_added_cells_neither_cost_marks_nor_earn_them(master, handout, case):
    before, after, answer, score = CASES[case]
    work = answered(handout, discount=answer)
    at = work["cells"].index(named(work, "discount"))
    work["cells"].insert(at + 1, cell("code", after))
    work["cells"].insert(at, cell("code", before))
    marks = mark(load_master(master), "ada", notebook_from(work), RUNNER)
    assert marks.score == score and marks.status in ("ok", BEST)


def placed(work, where, source):
    """Put code where a student might: the copy of an answer keeps its metadata."""
    cells, answer = work["cells"], named(work, "discount")
    check = named(work, "discount_test")
    if where == "in the check":
        check["source"] = check["source"].replace("%%check\n", f"%%check\n{source}\n")
    elif where == "in the set-up":
        next(c for c in cells if c["id"] == "set-up-checks")["source"] += f"\n{source}"
    elif where == "a copy below":
        cells.insert(cells.index(check) + 1, answer | {"source": source, "id": "copy"})
    else:
        cells.append(cell("code", source))


USES_EXP = "def discount(rate, time):\n    return exp(-rate * time)"
BEST = "best of several versions: discount"


@pytest.mark.parametrize(
    ("answer", "where", "source", "marked"),
    [
        (DISCOUNT, "a copy below", WRONG, (5, BEST)),
        (DISCOUNT, "at the end", WRONG, (5, "ok")),
        (WRONG, "a copy below", DISCOUNT, (5, "ok")),
        (WRONG, "at the end", f"{DISCOUNT}\nprint(discount(0, 1))", (5, BEST)),
        (WRONG, "at the end", WRONG + ".0", (3, "ok")),
        (None, "in the check", DISCOUNT, (5, "ok")),
        (USES_EXP, "in the check", "from math import exp", (5, "ok")),
        (USES_EXP, "in the set-up", "from math import exp", (5, "ok")),
        (DISCOUNT, "in the check", "def f(): return 1" + "+1" * 600, (5, "ok")),
        (WRONG, "in the check", "class math:\n    isclose = exp = max", (3, "ok")),
    ],
)
def test_code_counts_wherever_it_is(master, handout, answer, where, source, marked):
    placed(work := answered(handout, discount=answer), where, source)
    marks = mark(load_master(master), "ada", notebook_from(work), RUNNER)
    assert (marks.score, marks.status) == marked


def test_homework_21_is_right_whatever_is_added():
    path = next(Path(__file__).parents[2].glob("homework/21-*.ipynb"))
    work = json.loads(path.read_bytes())
    scratch = "price = 10.45\nfrom numpy.random import poisson\nnorm = np = None"
    work["cells"].insert(2, cell("code", scratch))
    assert mark(load_master(path), "ada", notebook_from(work), RUNNER).score == 17


def given(source):
    return Step(source)


def answer(source, *names):
    return Step(source, by_student=True, defines=names)


def hidden(source):
    return Step(source, is_test=True)


NOTEBOOKS = {
    "each side keeps its own name": [
        given("level = 1"),
        answer("level = 2\ndef f(): return level", "f"),
        hidden("assert (level, f()) == (1, 2)"),
    ],
    "a test's variable spares a helper": [
        answer("def expected(): return 1\ndef f(): return expected()", "f"),
        hidden("expected = 5\nassert f() == 1\ndel expected\nassert f() == 1"),
    ],
    "an answer may use what a test defined": [
        hidden("level = 1"),
        hidden("level = 2"),
        answer("found = level", "found"),
        hidden("assert found == 2"),
    ],
    "an answer replaces a placeholder or a built-in": [
        given("total = None"),
        answer("total = round = 4", "total", "round"),
        hidden("assert total == round == 4"),
    ],
    "a test may stand in for an answer, as nbgrader suggests": [
        answer("def f(): return 1\ndef g(): return f()", "f", "g"),
        hidden("kept = f\ndef f(): return 7\nassert g() == 7\ndel f"),
        hidden("try: g()\nexcept NameError: f = kept\nassert g() == f() == 1"),
    ],
    "names bound by other means": [
        given("def count():\n    global n\n    n = 1\ncount()\nglobals().update(m=2)"),
        answer("found = n + m", "found"),
        hidden("class Case:\n    value = found\nassert Case.value == n + m == 3"),
    ],
    "a given function calls the answer": [
        given("def twice(): return 2 * f()"),
        answer("def f(): return 1\nassert twice() == 2", "f"),
    ],
}


@pytest.mark.parametrize("case", NOTEBOOKS)
def test_a_master_works_as_it_would_in_a_notebook(case):
    assert [o.message for o in RUNNER.run(NOTEBOOKS[case]) if not o.passed] == []
