"""What a student sees on running a handout."""

import json

import nbformat
import pytest
from book_kernels import run_notebook
from nbclient.exceptions import CellExecutionError

from course_lib.homework import assign
from course_lib.homework.master import load_master
from course_lib.homework.matching import find_work
from course_lib.homework.notebooks import notebook_from
from tests.homework.samples import answered, cell, notebook, region, write

ANSWERS = """import numpy as np
from numpy.testing import assert_allclose
def right(): return 1.0
def unwritten(): raise NotImplementedError()
def broken(): return np.ones(2) + np.ones(3)"""
LINES = {
    "assert right() == 1": "✓ Passed.",
    "assert right() == 2, 'Two.'": (
        "✗ Failed. Two. Expected right() == 2, but got 1.0."
    ),
    "assert (\n  not\n  right()\n)": "✗ Failed. Expected not right().",
    "assert_allclose(right(), 3, err_msg='Three.')": (
        "✗ Failed. Three. Got 1.0, but expected 3."
    ),
    "assert_allclose(np.eye(2), [1, 2, 3])": (
        "✗ Failed. Got [[1. 0.] [0. 1.]], but expected [1 2 3]."
    ),
    "assert 2 < right() < 3": "✗ Failed. Expected 2 < right() < 3, but got 1.0.",
    "assert unwritten()": "✗ Failed. unwritten is not written yet.",
    "broken()": (
        "✗ Failed. ValueError: operands could not be broadcast together with shapes "
        "(2,) (3,), at: def broken(): return np.ones(2) + np.ones(3)"
    ),
    "assert absent": (
        "✗ Failed. NameError: name 'absent' is not defined, at: assert absent"
    ),
    "%env UNUSED=1\nassert 1": "env: UNUSED=1\n✓ Passed.",
}


@pytest.mark.slow
def test_each_check_prints_a_line_and_run_all_goes_on(tmp_path):
    tests = [cell("code", c, f"test{i}", points=1) for i, c in enumerate(LINES)]
    master = notebook(
        cell("code", ANSWERS),
        cell("code", region("SOLUTION", "x = 1").strip(), "x", solution=True),
        *tests,
        cell("code", region("HIDDEN TESTS", "assert x").strip(), "unseen", points=1),
        cell("code", "%tb"),
    )
    path = assign(write(tmp_path, {"a.ipynb": master}) / "a.ipynb", tmp_path / "out")
    *cells, unseen, traceback = run_notebook(nbformat.read(path, 4), tmp_path).cells
    printed = ["".join(o.text for o in c.outputs).strip() for c in cells[-len(tests) :]]
    assert printed == list(LINES.values())
    assert unseen.outputs == []
    assert traceback.outputs[0].ename == "NameError"


def test_the_grader_knows_the_checks_even_without_metadata(master, handout):
    work = answered(handout)
    assert "%%check" in json.dumps(work)
    work["cells"] = [cell(c["cell_type"], c["source"]) for c in work["cells"]]
    assert find_work(load_master(master), notebook_from(work)).extras == {}


@pytest.mark.slow
def test_nbgraders_validate_button_still_sees_a_failure(handout, tmp_path, monkeypatch):
    monkeypatch.setenv("NBGRADER_EXECUTION", "validate")
    with pytest.raises(CellExecutionError, match="NotImplementedError"):
        run_notebook(nbformat.read(handout, 4), tmp_path)
