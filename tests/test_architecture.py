"""The layers of docs/architecture.md, and the public names."""

import ast
import importlib
import subprocess
import sys
from pathlib import Path

import pytest

import course_lib

PACKAGE = Path(course_lib.__file__).parent
METHODS = {"fourier", "fd", "trees", "mc", "integral"}
LAYERS = """
    errors checks results compiler contracts models markets trade numerics analytic
    fourier integral fd trees mc pricing
    calibration old_paths __init__ published notebook homework cli
""".split()  # noqa: SIM905
PUBLIC = [
    "",
    ".analytic",
    ".fourier",
    ".calibration",
    ".fd",
    ".trees",
    ".mc",
    ".integral",
    ".published",
    ".notebook",
    ".homework",
]


def layers_imported_by(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = (
                [alias.name for alias in node.names]
                if isinstance(node, ast.Import)
                else []
            )
        parts = [name.split(".")[1] for name in names if name.startswith("course_lib.")]
        yield from (part if part in LAYERS else "__init__" for part in parts)


def test_a_module_imports_only_what_comes_before_it():
    for path in PACKAGE.rglob("*.py"):
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for other in set(layers_imported_by(path)) - {own}:
            assert LAYERS.index(other) < LAYERS.index(own), f"{path} imports {other}"
            assert not {own, other} <= METHODS, f"{path} uses another method, {other}"


def test_importing_the_package_loads_nothing_heavy():
    program = (
        "import sys, course_lib; course_lib.mc, course_lib.trees; print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )
    assert not {"matplotlib", "pandas", "IPython", "scipy", "numba", "tqdm"} & set(
        loaded.stdout.split()
    )


@pytest.mark.parametrize("suffix", PUBLIC)
def test_every_public_function_and_class_is_documented(suffix):
    module = importlib.import_module(f"course_lib{suffix}")
    assert [name for name in module.__all__ if not getattr(module, name).__doc__] == []
