"""Each chapter under a live kernel, as a reader who copies its code would run it."""

import os
import sys
from pathlib import Path

import pytest
from book_kernels import run_notebook
from nbclient.exceptions import CellExecutionError
from nbformat.v4 import new_code_cell, new_notebook

from tests.chapter_cells import CHAPTERS, Code, code_of

pytestmark = pytest.mark.slow

START = f"""
get_ipython().views = __import__("runpy").run_path(
    {str(Path(__file__).with_name("kernel_views.py"))!r}
)["Views"](globals())
"""
WATCH = f"""
get_ipython().listings = __import__("runpy").run_path(
    {str(Path(__file__).with_name("kernel_listings.py"))!r}
)["Listings"]({{}})
"""


def run_as_copied(code, folder, first=""):
    listed = sorted(set().union(*(cell.listed for cell in code)))
    sources = [first, START, WATCH.format(listed)]
    for cell in code:
        # Each cell costs a round trip to the kernel, so ours share theirs.
        sources[-1] += f"get_ipython().views.enter({cell.visible}, {cell.solution!r})"
        bound = sorted(cell.assigns | cell.imports)
        sources += [cell.source, f"get_ipython().views.leave({bound})\n"]
    sources.append("get_ipython().listings.check()")
    notebook = new_notebook(cells=[new_code_cell(source) for source in sources])
    run_notebook(notebook, folder)
    return [output for cell in notebook.cells for output in cell.outputs]


@pytest.fixture(autouse=True)
def live(monkeypatch):
    monkeypatch.delenv("COURSE_LIB_STATIC", raising=False)
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}", prepend=os.pathsep)


@pytest.mark.live
@pytest.mark.parametrize("path", CHAPTERS, ids=lambda path: path.stem)
def test_the_visible_code_runs_alone_and_the_sliders_move(path, tmp_path):
    outputs = run_as_copied(code_of(path), tmp_path)
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    kinds = {kind for output in outputs for kind in output.get("data", {})}
    assert "application/vnd.jupyter.widget-view+json" in kinds


def test_a_function_that_is_listed_must_run(tmp_path):
    start = """
from course_lib import European, Market, price
from course_lib.analytic.barrier import hit_and_above
from course_lib.notebook import listing
from course_lib.numerics.normal import mills_ratio, normal_cdf
from course_lib.numerics.trade import trade_of
price(European("put", 40, 1), Market(36, 0.06, 0.2))
listing(trade_of, normal_cdf, hit_and_above, mills_ratio)
"""
    with pytest.raises(
        CellExecutionError, match="never run: hit_and_above, mills_ratio"
    ):
        run_as_copied([Code(start)], tmp_path)


def test_a_cell_sees_neither_hidden_names_nor_those_of_another_solution(tmp_path):
    code = [
        Code("shown = 1"),
        Code("hidden, shown = 2, 3", visible=False),
        Code("assert shown == 1 and 'hidden' not in globals()"),
        Code("first = shown", solution="ex-1"),
        Code("assert (first, hidden) == (1, 2)", visible=False, solution="ex-1"),
        Code("first", solution="ex-2"),
    ]
    with pytest.raises(CellExecutionError, match="name 'first' is not defined"):
        run_as_copied(code, tmp_path)
