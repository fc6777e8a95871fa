"""Which answers are listed as similar, and what `grade` writes about them."""

import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from benchmarks import disguises
from benchmarks.similarity import HELD_OUT, TUNING, corpus, missed, wrongly_listed
from course_lib.homework import assign, finish, grade
from course_lib.homework.master import load_master
from course_lib.homework.notebooks import Cell
from course_lib.homework.similarity.book_code import book_code
from course_lib.homework.similarity.comparison import MOST_CLASSMATES
from course_lib.homework.similarity.finding import (
    Question,
    answer_text,
    compare,
    question_of,
)
from course_lib.homework.similarity.passages import MODEL_ANSWER, SOLUTION
from course_lib.notebook.listings import named, source_of
from tests.homework import samples
from tests.homework.spreadsheets import rows_of

HERE = Path(__file__).parent
HEADER = ["student", "problem", "resembles", "share"]
BOND = """def bond_yield(value, coupon, years):
    low, high = -0.5, 1.0
    while high - low > 1e-12:
        middle = (low + high) / 2
        worth = math.exp(-middle * years)
        for year in range(1, years + 1):
            worth += coupon * math.exp(-middle * year)
        if worth > value:
            low = middle
        else:
            high = middle
    return low"""
NEWTON = """def bond_yield(value, coupon, years):
    flows = [(t, coupon + (t == years)) for t in range(1, years + 1)]
    y = 0
    for _ in range(50):
        error = sum(c / math.exp(y * t) for t, c in flows) - value
        slope = sum(t * c / math.exp(y * t) for t, c in flows)
        y = y + error / slope
    return y"""
ESSAY = (
    "A deposit grows, so a pound today buys more than a pound next year. If anyone "
    "priced a later payment above its discounted value, we could sell it, bank the "
    "proceeds, and keep the difference at no risk <b>whatever</b>."
)
QUESTION = Question("bond", False, "def bond_yield(value, coupon, years): ...", BOND)


def listed(question, answers):
    return {(pair.student, pair.resembles) for pair in compare(question, answers)}


def sample(name):
    return next(each for each in corpus() if each.question.name == name)


def lecturers_master():
    """The tiny master with one longer problem, and a longer model answer."""
    cells = samples.master()["cells"]
    cells[-1]["source"] = ESSAY
    header, *body = BOND.split("\n")
    solution = samples.region("SOLUTION", *(line[4:] for line in body), indent="    ")
    test = "assert abs(bond_yield(1, 0.05, 3) - math.log(1.05)) < 1e-9"
    return samples.notebook(
        *cells,
        samples.cell("markdown", "## Problem 4\n\nFind the yield of a bond."),
        samples.cell("code", header + solution, "bond", solution=True),
        samples.cell("code", test, "bond_test", points=2),
    )


@pytest.fixture(scope="module")
def bonds(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bonds")
    return samples.write(folder, {"bonds.ipynb": lecturers_master()}) / "bonds.ipynb"


def gathered(bonds, cells):
    master, cells = load_master(bonds), [Cell("code", cell) for cell in cells]
    return answer_text(master, master.problems[-1], cells[:1], cells)


def test_independent_answers_are_seldom_listed():
    found = wrongly_listed(TUNING + HELD_OUT)
    most = {
        "Code, pairs": (3, 864),
        "Code, like the master or book": (3, 192),
        "Prose, pairs": (0, 270),
        "Prose, like the master or book": (0, 60),
    }
    for row, (wrong, count) in most.items():
        assert sum(found[row]) <= wrong and len(found[row]) == count, row


@pytest.mark.slow
def test_disguised_copies_are_seldom_missed():
    found = missed(HELD_OUT)
    assert sum(found.pop("Code, short answers")) <= 3
    del found["Code, rewritten freely"]  # These are missed, as the guide says.
    assert sum(map(len, found.values())) == 287
    assert sum(map(sum, found.values())) <= 2


@pytest.mark.parametrize("disguise", disguises.CODE)
def test_no_disguise_lowers_the_share(disguise, bonds):
    copy = gathered(bonds, disguises.CODE[disguise](BOND))
    (pair,) = compare(QUESTION, {"ada": copy, "bo": NEWTON})
    assert (pair.student, pair.resembles, pair.share) == ("ada", SOLUTION, 1)


def test_only_the_helpers_that_an_answer_uses_are_part_of_it(bonds):
    scratch = [BOND.replace("bond_yield", "spare"), "y = spare(1, 0, 1)"]
    assert gathered(bonds, [NEWTON, *scratch]) == NEWTON
    assert "while" in gathered(bonds, ["bond_yield = spare", *scratch])


@pytest.mark.parametrize("size", [1, 2, 3, 30])
def test_a_whole_class_hands_in_the_master(size):
    answers = {f"s{number}": BOND for number in range(size)}
    assert listed(QUESTION, answers) == {(student, SOLUTION) for student in answers}


@pytest.mark.parametrize(("copiers", "others"), [(5, 25), (10, 20), (100, 200)])
def test_many_disguise_the_master_in_a_class(copiers, others):
    problem = sample("cos_share_put")
    honest = list(problem.answers.values())
    answers = {f"own {n}": honest[n % len(honest)] for n in range(others)}
    copies = {
        f"copy {n}": disguises.renamed(problem.question.solution, f"v{n}")
        for n in range(copiers)
    }
    found = listed(problem.question, answers | copies)
    assert {pair for pair in found if "copy" in str(pair) or SOLUTION in pair} == {
        (student, SOLUTION) for student in copies
    }
    assert len(found) <= copiers + MOST_CLASSMATES * others


def test_a_ring_of_five_is_listed_whole():
    problem = sample("knock_in_put")
    ring = {
        f"r{n}": disguises.renamed(problem.answers["a2"], f"v{n}") for n in range(4)
    }
    found = listed(problem.question, problem.answers | ring)
    assert len(found) == 10 and {name for pair in found for name in pair} == {
        "a2",
        *ring,
    }


def test_a_copy_of_an_answer_that_is_itself_near_the_master():
    problem = sample("greek_samples")
    copy = "\n".join(disguises.moved(problem.answers["c2"]))
    others = {name: disguises.renamed(text) for name, text in problem.answers.items()}
    late = {f"{name} again": others[name] for name in ("a2", "b2", "d2")} | {"z": copy}
    found = listed(problem.question, problem.answers | late)
    assert found & {("c2", "z"), ("z", SOLUTION)}


def test_what_the_rest_of_the_class_writes_too_is_not_listed():
    answers = {f"s{n}": disguises.renamed(NEWTON, f"v{n}") for n in range(30)}
    assert listed(QUESTION, dict(list(answers.items())[:2])) == {("s0", "s1")}
    assert listed(QUESTION, answers) == set()


def test_blanks_starter_code_and_three_lines_are_not_listed():
    call = """def call(S, K, T, r, q, vol):
    d1 = (np.log(S / K) + (r - q + 0.5 * vol**2) * T) / (vol * np.sqrt(T))
    d2 = (np.log(S / K) + (r - q - 0.5 * vol**2) * T) / (vol * np.sqrt(T))
    return S * np.exp(-q * T) * norm.cdf(d1) - K * np.exp(-r * T) * norm.cdf(d2)"""
    scaffold = replace(QUESTION, starter=BOND.replace("(low + high) / 2", "..."))
    for question, answer in [
        (QUESTION, ""),
        (scaffold, BOND),
        (replace(QUESTION, solution=call), call),
        (Question("why", True, ESSAY, ESSAY), f"{ESSAY} I agree."),
    ]:
        assert listed(question, {"ada": answer, "bo": answer}) == set()


def test_one_function_of_the_masters_two():
    problem = sample("spread")
    own = problem.answers["a2"].partition("def spread_option")[0]
    taken = "".join(problem.question.solution.partition("def spread_option")[1:])
    assert listed(problem.question, {"ada": own + taken}) == {("ada", SOLUTION)}


@pytest.mark.parametrize(
    ("function", "chapter"), [("brennan_schwartz", 9), ("grid_conventions.posed", 10)]
)
def test_a_listed_function_of_the_package(function, chapter):
    copy = disguises.renamed(source_of(named(function)))
    where = f"listing of {function.split('.')[-1]} in Chapter {chapter}"
    assert listed(QUESTION, {"ada": copy}) == {("ada", where)}


def test_a_cell_of_a_chapter():
    cells = [code for where, code in book_code() if where == "listing in Chapter 11"]
    copy = disguises.renamed(max(cells, key=lambda code: len(code.spans)).text)
    assert listed(QUESTION, {"ada": copy}) == {("ada", "listing in Chapter 11")}


@pytest.mark.parametrize(
    "clutter",
    [
        "!pip install numpy\n%timeit f(1)\nlen?",
        "def f(:\n\t'''\0\ud800\\",
        "x = " + "(" * 9999,
        "x = " + "1 + " * 9999 + "1",
        "." * 10**5 + '"' + '\\"' * 10**5,
        "table = [" + "1.5, " * 10**6 + "]",
    ],
    ids=["magics", "garbled", "deep", "long", "punctuation", "huge"],
)
def test_clutter_hides_nothing(clutter, bonds):
    answers = {"ada": gathered(bonds, [f"{BOND}\n{clutter}"])}
    answers["bo"] = gathered(bonds, [clutter])
    pair, *others = compare(QUESTION, answers)
    assert (pair.student, pair.resembles, pair.share) == ("ada", SOLUTION, 1)
    assert all(other.is_classmate for other in others)


def test_only_what_is_shared_is_marked():
    padded = BOND.replace("    while", "    unused = 'σ' * 2  # Mine.\n    while")
    (pair,) = compare(QUESTION, {"ada": padded})
    marked = "".join(pair.answer[1::2])
    assert "".join(pair.answer) == padded and "".join(pair.other) == BOND
    assert "while high - low > 1e-12" in marked
    assert not any(word in marked for word in ("def", "unused", "Mine"))


@pytest.mark.slow
def test_each_of_the_books_masters_is_listed_when_handed_in():
    for path in sorted(HERE.parents[1].glob("homework/*.ipynb")):
        master, found = load_master(path), set()
        for problem in master.problems:
            question = question_of(master, problem)
            found |= listed(question, {"ada": question.solution})
        assert found == {("ada", SOLUTION), ("ada", MODEL_ANSWER)}, path.name


@pytest.mark.slow
@pytest.mark.usefixtures("shared_runs")
def test_a_term(bonds, command, tmp_path):
    out, handout = tmp_path / "out", assign(bonds, tmp_path / "handout")
    own = samples.answered(handout, bond=NEWTON)
    work = {"ada.ipynb": own, "blank.ipynb": handout.read_bytes(), "lost.ipynb": b"?"}
    said = command("grade", bonds, samples.write(tmp_path / "in", work), "--out", out)
    assert "Pairs of similar answers: 0.\n" in said
    assert rows_of((out / "similar.csv").read_bytes()) == [HEADER]
    feedback = (out / "feedback/ada.html").read_bytes()

    answer, helper = disguises.moved(disguises.renamed(NEWTON))
    copy = samples.answered(handout, bond=answer)
    copy["cells"].insert(2, samples.cell("code", helper))
    late = {"=bo.ipynb": copy, "cy.ipynb": lecturers_master()}
    said = command("grade", bonds, samples.write(tmp_path / "late", late), "--out", out)
    assert (
        f"Pairs of similar answers: 3. Compare them in {out / 'similar.html'}" in said
    )
    assert rows_of((out / "similar.csv").read_bytes())[1:] == [
        ["'=bo", "bond", "ada", "1"],
        ["ada", "bond", "'=bo", "1"],
        ["cy", "bond", SOLUTION, "1"],
        ["cy", "why", MODEL_ANSWER, "1"],
    ]
    grades = rows_of((out / "grades.csv").read_bytes())
    assert [row[1:4] for row in grades if row[0] in ("'=bo", "ada", "cy")] == [
        ["7", "7", "ok"]
    ] * 3
    assert (out / "feedback/ada.html").read_bytes() == feedback
    page = (out / "similar.html").read_text("utf-8")
    assert page.count("<figure>") == 6 and "<b>" not in page

    (out / "similar.html").unlink()
    finish(out)
    assert (out / "similar.html").read_text("utf-8") == page
    assert not any(
        b"imilar" in data for data in samples.contents(out / "feedback").values()
    )
    grade(bonds, tmp_path / "in", out, forget=["=bo", "cy"])
    assert rows_of((out / "similar.csv").read_bytes()) == [HEADER]


@pytest.mark.slow
@pytest.mark.usefixtures("shared_runs")
@pytest.mark.parametrize("stored", ["format1/canvas/results", "format2"])
def test_stored_results_gain_the_files_when_graded(stored, tmp_path):
    out = shutil.copytree(HERE / stored, tmp_path / "out")
    master = shutil.copy(HERE / "format1/master.json", tmp_path / "interest.ipynb")
    finish(out)
    assert not list(out.glob("similar.*"))  # An empty table would say "none found".
    grade(master, HERE / "format1/canvas/download.zip", out)
    assert rows_of((out / "similar.csv").read_bytes()) == [HEADER]
    assert "No answer is unusually like" in (out / "similar.html").read_text("utf-8")
