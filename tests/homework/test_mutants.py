"""`check --mutate` finds what a master's tests let through."""

from contextlib import suppress

import pytest

from course_lib.errors import InputError
from course_lib.homework import assign, check
from course_lib.homework.mutants import mutants_of
from tests.homework.samples import cell, notebook, region, write


def values_of(source, *calls):
    """What each mutant of `f` returns in the last of these calls."""
    found = {}
    for mutant in mutants_of(source):
        exec(mutant.source, names := {})
        with suppress(TypeError, ValueError, AttributeError):
            found[mutant.slip] = [names["f"](*arguments) for arguments in calls][-1]
    return found


def test_each_kind_of_slip_is_made():
    assert values_of("def f(a, b): return a * 3 - b / 2", (1, 1), (5, 8)) == {
        "drop the term a * 3": -4,
        "drop the term b / 2": 15,
        "change the sign before b / 2": 19,
        "drop the factor a": -1,
        "drop the factor 3": 1,
        "drop the divisor 2": 7,
        "drop the factor b": 14.5,
        "fix a": -1,
        "fix b": 14.5,
        "swap a and b": 21.5,
    }


def test_the_parts_of_an_argument_are_inputs_too():
    source = (
        "def f(span, model):\n    v0, theta = model\n    return span.stop, v0, theta"
    )
    found = values_of(source, (range(1), (2, 3)), (range(4), (5, 6)))
    assert found["fix span.stop"] == (1, 5, 6)
    assert found["fix theta"] == (4, 5, 3)
    assert found["swap v0 and theta"] == (4, 6, 5)


def test_the_starter_code_is_left_alone():
    source = "def given(x): return -x\ndef f():\n    y = 2 * 3" + region(
        "SOLUTION", "return -y", indent="    "
    )
    assert values_of(source, ()) == {"drop the minus in -y": 6}


def master_with(folder, solution, *hidden):
    answer = "def area(width, height):" + region("SOLUTION", *solution, indent="    ")
    content = notebook(
        cell("code", "unit = [1]"),
        cell("code", answer, "area", solution=True),
        cell("code", region("HIDDEN TESTS", *hidden).strip(), "test", points=1),
    )
    return write(folder, {"a.ipynb": content}) / "a.ipynb"


PRODUCT = "return width * height"
SYMMETRIC = "# EQUIVALENT: swap width and height, because the\n    #   order is free."
STRONG = "assert area(2, 3) == 6 and area(5, 7) == 35"


@pytest.mark.slow
def test_the_command_lists_the_survivors(tmp_path, command):
    weak = master_with(tmp_path, [PRODUCT], "assert area(2, 1) + area(3, 1) == 5")
    printed = command("check", weak, "--mutate", status=1)
    assert [line.split("'")[1] for line in printed.split("\n") if "Fault" in line] == [
        "fix height",
        "swap width and height",
        "drop the factor height",
    ]
    assert "Mutants tried: 5." in printed


@pytest.mark.slow
def test_an_equivalent_is_recorded_once_and_kept_from_students(tmp_path):
    master = master_with(tmp_path, [PRODUCT, SYMMETRIC, SYMMETRIC], STRONG)
    (fault,) = check(master, mutate=True)
    assert "delete its '# EQUIVALENT:' line" in fault
    assert "EQUIVALENT" not in assign(master, tmp_path / "out").read_text("utf-8")
    bare = master_with(tmp_path, [PRODUCT, "# EQUIVALENT: fix width"], STRONG)
    with pytest.raises(InputError, match="because"):
        check(bare, mutate=True)


@pytest.mark.slow
def test_a_mutant_that_hangs_or_spoils_the_given_data_hides_no_other(tmp_path):
    solution = [
        "unit[0] = min(unit[0], 0 if width is None else 1)",
        "while width is None if height else True: pass",
        "return unit[0] * width * height + 0",
    ]
    faults = check(master_with(tmp_path, solution, STRONG), mutate=True)
    assert any("'drop the term 0'" in fault for fault in faults)
    assert not any("take height as false" in fault for fault in faults)
