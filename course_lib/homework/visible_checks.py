"""Have each visible test in a handout say in a line how it went, and stop nothing.

The handout carries the code for that, so it works whatever a student has installed.
"""

import copy
import inspect
import re
from functools import cache
from typing import Any

from nbgrader import utils

from course_lib.homework.syntax import parsed

MAGIC = "%%check\n"
SET_UP_TITLE = "# @title Run this cell first: it sets up the checks below"


def _check(line: str, cell: str) -> None:
    """Run a cell of checks. If one fails, %tb in a new cell gives the traceback."""
    import ast
    import linecache
    import os
    import sys
    from contextlib import suppress
    from traceback import walk_tb

    from IPython.core.inputtransformer2 import TransformerManager

    code = TransformerManager().transform_cell(cell)  # type: ignore[no-untyped-call]
    file = f"<ipython-input-check-{hash(code)}>"
    linecache.cache[file] = len(code), None, code.splitlines(keepends=True), file

    def brief(value: object) -> str:
        text = " ".join(str(value).split())
        return text if len(text) <= 120 else text[:116] + " ..."

    def reason(error: Exception) -> str:
        stack = list(walk_tb(error.__traceback__))
        frame, number = [at for at in stack if at[0].f_globals is globals()][-1]
        if isinstance(error, NotImplementedError):
            return f"{frame.f_code.co_name} is not written yet."
        if not isinstance(error, AssertionError) or frame.f_code.co_filename != file:
            place = linecache.getline(frame.f_code.co_filename, number)
            return f"{type(error).__name__}: {brief(error)}, at: {brief(place)}"
        for seen in (inner.f_locals for inner, _ in stack):
            if {"actual", "desired", "err_msg"} <= seen.keys():  # NumPy's assertions.
                got, wanted = brief(seen["actual"]), brief(seen["desired"])
                return f"{seen['err_msg']} Got {got}, but expected {wanted}."
        claims = (n for n in ast.walk(ast.parse(code)) if isinstance(n, ast.Assert))
        for claim in claims:
            if claim.lineno <= number <= (claim.end_lineno or 0):
                said = f"{error} Expected {brief(ast.unparse(claim.test))}"
                if isinstance(test := claim.test, ast.Compare):
                    # The left of a == b, or the middle of a < b < c.
                    found = ast.unparse([test.left, *test.comparators][-2])
                    with suppress(Exception):
                        value = eval(found, globals() | dict(frame.f_locals))
                        said += f", but got {brief(value)}"
                return f"{said}."
        return brief(error)

    try:
        exec(compile(code, file, "exec"), globals())
    except Exception as error:
        if "NBGRADER_EXECUTION" in os.environ:  # Its Validate button looks for errors.
            raise
        sys.last_type, sys.last_value, sys.last_traceback = sys.exc_info()
        print("✗ Failed.", *reason(error).split())
    else:
        print("✓ Passed.")


def with_visible_checks(cells: list[Any]) -> list[Any]:
    """A handout's cells, with its tests under `%%check` and a cell that defines it."""
    cells = copy.deepcopy(cells)
    code = [cell for cell in cells if cell.cell_type == "code"]
    tests = [cell for cell in code if _is_visible_test(cell)]
    for cell in tests:
        cell.source = MAGIC + cell.source
        cell.metadata.nbgrader.checksum = utils.compute_checksum(cell)
    for cell in code:
        if re.search("^raise NotImplementedError", cell.source, re.MULTILINE):
            # JupyterLab's Run All goes on past a cell with this tag.
            tags = {*cell.metadata.get("tags", []), "raises-exception"}
            cell.metadata.tags = sorted(tags)
    if tests:
        cells.insert(cells.index(code[0]), _set_up_cell())
    return cells


@cache
def set_up_source() -> str:
    """The code that defines `%%check`."""
    function = re.sub(r" +# type: ignore.*", "", inspect.getsource(_check))
    register = 'get_ipython().register_magic_function(_check, "cell", "check")'
    return f"{SET_UP_TITLE}\n{function}\n\n{register}"


def _is_visible_test(cell: Any) -> bool:
    is_test = utils.is_grade(cell) and not utils.is_solution(cell)
    return is_test and bool(parsed(cell.source).body)


def _set_up_cell() -> dict[str, Any]:
    return {
        "cell_type": "code",
        "id": "set-up-checks",
        # Folded, in Colab and in JupyterLab.
        "metadata": {"cellView": "form", "jupyter": {"source_hidden": True}},
        "source": set_up_source(),
        "execution_count": None,
        "outputs": [],
    }
