"""Kernels compile when they are needed, and the cache never serves old code."""

import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import numba
import numpy as np
import pytest

import course_lib
from course_lib.analytic.black_scholes import black_scholes
from course_lib.cli import main
from course_lib.cli.warming import warm
from course_lib.compiler import cache, callees

# It prints a price, and how many of the package's kernels had to be compiled for it.
PRICE = """
import numpy as np
from numba.core import event
from course_lib import European, Market, price

with event.install_recorder("numba:compile") as compiles:
    calls = price(European("call", np.full(5000, 100), 1), Market(100, 0.05, 0.2))
print(calls[0], len(compiles.buffer))
"""
CALL = 10.450583572185565
KERNELS = """
from typing import NamedTuple
from course_lib.compiler import compiled
from constants import FACTOR

class Pair(NamedTuple):
    a: float
    b: float

@compiled
def first(pair):
    return FACTOR * pair.a

print(first(Pair(a=1.0, b=2.0)))
"""


def printed(program, folder, **settings):
    """The numbers that a new Python prints, with nothing of this run's cache."""
    inherited = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    settings = {"XDG_CACHE_HOME": folder / "home", **settings}
    ended = subprocess.run(
        [sys.executable, "-B", "-c", program],
        cwd=folder,
        env=inherited | {name: str(value) for name, value in settings.items()},
        capture_output=True,
        text=True,
    )
    assert not ended.stderr
    return [float(word) for word in ended.stdout.split()]


def edit(file, old, new):
    assert old in file.read_text(encoding="utf-8")
    file.write_text(file.read_text("utf-8").replace(old, new), encoding="utf-8")


def test_a_changed_callee_in_another_file_gives_the_new_price(tmp_path):
    copy, clutter = tmp_path / "course_lib", shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(course_lib.__file__).parent, copy, ignore=clutter)
    assert printed(PRICE, tmp_path)[0] == pytest.approx(CALL, abs=1e-12)
    edit(copy / "numerics/normal.py", "import math", "# A comment.\nimport math")
    assert printed(PRICE, tmp_path) == pytest.approx([CALL, 0], abs=1e-12)
    edit(copy / "numerics/normal.py", "else 1 - tail", "else (1 - tail) / 2")
    assert printed(PRICE, tmp_path)[0] == pytest.approx(CALL / 2, abs=1e-12)


def test_so_does_a_changed_constant_or_order_of_fields(tmp_path):
    (tmp_path / "kernels.py").write_text(KERNELS)
    (tmp_path / "constants.py").write_text("FACTOR = 3.0")
    run = "import kernels", tmp_path
    assert printed(*run, NUMBA_CACHE_DIR=tmp_path) == [3]
    edit(tmp_path / "constants.py", "3.0", "5.0")
    assert printed(*run, NUMBA_CACHE_DIR=tmp_path) == [5]
    edit(tmp_path / "kernels.py", "a: float\n    b: float", "b: float\n    a: float")
    assert printed(*run, NUMBA_CACHE_DIR=tmp_path) == [5]
    stored = list(tmp_path.glob("*.nbc"))
    assert len(stored) == 3
    for file in stored:  # as after a crash
        file.write_bytes(file.read_bytes()[:500])
    assert printed(*run, NUMBA_CACHE_DIR=tmp_path) == [5]


def test_a_file_that_cannot_be_loaded_is_compiled_again(tmp_path):
    (tmp_path / "constants.py").write_text("FACTOR = 3.0")
    folder = {"NUMBA_CACHE_DIR": tmp_path / "cache"}
    in_no_module = f"exec({KERNELS!r}, {{'__name__': 'nowhere'}})"
    for program in (in_no_module, in_no_module, KERNELS):
        assert printed(program, tmp_path, **folder) == [3.0]
    for file in (tmp_path / "cache").iterdir():
        file.write_bytes(file.read_bytes()[:100])
    assert printed(KERNELS, tmp_path, **folder) == [3.0]


def test_with_no_folder_to_write_to_kernels_still_run(tmp_path):
    (tmp_path / "kernels.py").write_text(KERNELS)
    (file := tmp_path / "constants.py").write_text("FACTOR = 3.0")
    nowhere = {"NUMBA_CACHE_DIR": file / "a", "XDG_CACHE_HOME": file / "b"}
    assert printed("import kernels", tmp_path, **nowhere) == [3]
    assert printed("import kernels", tmp_path, NUMBA_CACHE_DIR=file / "a") == [3]
    assert len(list(tmp_path.rglob("*.nbc"))) == 1
    assert list((tmp_path / "home" / "course-lib").glob("first.*.nbc"))


def test_a_portable_warm_cache_serves_a_reader_who_cannot_write_to_it(
    tmp_path, monkeypatch
):
    cells = [nbformat.v4.new_code_cell(PRICE)]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), tmp_path / "chapter.ipynb")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "shared"))
    shared = warm(True, [tmp_path / "chapter.ipynb"])
    # The tests may run as root, whom no permissions stop.
    reader = "import os; os.access = lambda *_: False" + PRICE
    found = printed(reader, tmp_path, NUMBA_CACHE_DIR=shared)
    assert found == pytest.approx([CALL, 0], abs=1e-12)
    assert not (tmp_path / "home").exists()


def test_warming_names_a_chapter_that_fails_and_a_folder_that_is_shut(
    tmp_path, monkeypatch, capsys
):
    cells = [nbformat.v4.new_code_cell("import absent")]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), file := tmp_path / "a.ipynb")
    with pytest.raises(OSError, match=r"a\.ipynb did not run: .*'absent'"):
        warm(False, [file])
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(file))
    assert main(["warm"]) == 1
    assert "a.ipynb cannot be written" in capsys.readouterr().err


def test_a_processor_gets_only_code_whose_instructions_it_has():
    new = "+avx,+avx2,+bmi,+bmi2,+f16c,+fma,+lzcnt,+movbe,-avx512f"
    assert cache.families(new) == ["x86-64-v3", "generic"]
    assert cache.families(new.replace("+fma", "-fma")) == ["generic"]
    assert cache.families("+neon") == ["generic"]


def test_closed_forms_need_no_compiler(tmp_path):
    program = """
import sys
from course_lib import *
market = Market(100, 0.05, 0.2)
for option in (
    European("call", 100, 1),
    European("put", list(range(1, 1000)), 1),
    Digital("call", 100, 1),
    Barrier("call", 100, 1, 90, "down-and-in"),
    Lookback("call", None, 1),
    Asian("call", 100, 1, average="geometric"),
):
    price(option, market), greeks(option, market)
print(int("numba" in sys.modules))
"""
    assert printed(program, tmp_path) == [0]


def test_a_users_own_kernel_can_call_ours_and_ours_can_be_pickled():
    inputs = 1.0, 100.0, 100.0, 1.0, 0.05, 0.0, 0.2
    own = numba.njit(lambda x: black_scholes(*x))
    assert np.allclose([own(inputs), black_scholes(*inputs)], CALL, 0, 1e-12)
    assert pickle.loads(pickle.dumps(black_scholes)) is black_scholes


def test_the_short_cuts_have_been_tried_on_this_numba():
    assert callees.IS_TRIED
