"""Notice when a student's answer calls a solver that it may not, by any name.

This runs inside the student's process, and imports nothing from the package. Python's
tracer sees ordinary calls. A compiled function makes no frame, and numba offers no hook
for its calls, so the watch wraps `__call__` of whatever class `numba.njit` returns. It
tries that wrapper before relying on it, and sets `fault` if calls no longer pass there.
"""

import inspect
import pkgutil
import sys
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from types import CodeType, FrameType, FunctionType, ModuleType
from typing import Any
from unittest.mock import patch

# What is priced, what it is priced in, what comes back and how it is shown.
ALWAYS_ALLOWED = (
    *("checks", "errors", "results", "contracts", "models", "markets"),
    *("compiler", "notebook", "numerics.normal", "numerics.workload"),
)
_ALWAYS_ALLOWED_PREFIXES = tuple(f"course_lib.{name}." for name in ALWAYS_ALLOWED)
# It lies among the models, but solves an equation that a homework may set.
_SOLVER_AMONG_MODELS = "course_lib.models.riccati."
# It holds no solver. It passes a call on, and the function that gets that is judged.
_COMPILER = "course_lib.compiler"


class SolverWatch:
    """Records in `caught` the first solver called from a cell among `student_files`.

    A test may still call the package for its reference values: no student's frame is
    then on the stack.
    """

    def __init__(
        self,
        student_files: set[str],
        answers: Iterable[str],
        may_use: Iterable[str],
        may_not_use: Iterable[str],
    ) -> None:
        self.student_files, self.answers = student_files, answers
        self.may_use = [name.removeprefix("course_lib.") for name in may_use]
        self.caught = self.fault = ""
        self._undo = ExitStack()
        self._inspected: set[int] = set()
        self._barred: dict[str, CodeType | None] = {}
        for name in may_not_use:
            try:
                self._barred[name] = _code_of(pkgutil.resolve_name(name))
            except (ImportError, AttributeError, ValueError):
                self.fault = (
                    f"may_not_use names {name!r}, but a call is seen only if it is to "
                    "a module, class or function written in Python, and named in full"
                )

    @contextmanager
    def watching(self, namespace: Mapping[str, object]) -> Iterator[None]:
        """Watch calls. The answers in `namespace` may be ours renamed."""
        for name in self.answers:
            self._judge(_library_name(_unwrapped(namespace.get(name))))
        with self._undo:
            if "course_lib" in sys.modules or self._barred:
                self._start()
            else:  # Tracing slows a student's loops, so it waits until it is needed.
                sys.meta_path.insert(0, self)
                self._undo.callback(sys.meta_path.remove, self)
            yield

    def find_spec(self, name: str, path: object, target: object = None) -> None:
        """As an import finder, learn that a test is about to load the package."""
        if name == "course_lib":
            self._start()

    def _start(self) -> None:
        if "numba" in sys.modules:
            self._watch_compiled_calls()
        for module in (sys, threading):
            module.settrace(self._trace)
            self._undo.callback(module.settrace, None)

    def _trace(self, frame: FrameType, event: str, argument: object) -> Any:
        module = frame.f_globals.get("__name__") or ""
        if module.startswith("course_lib."):
            self._judge_stack(frame, "")
        elif module == "numba" and frame.f_code.co_name == "<module>":
            if event != "return":
                return self._trace  # Follow numba's import to its end.
            self._watch_compiled_calls()
        elif self._barred:
            self._judge_other_package(frame, module)
        return None

    def _judge_other_package(self, frame: FrameType, module: str) -> None:
        """Only a student's own call counts: a spline may solve what system it likes."""
        if name := self._bar_on(frame.f_code, module):
            caller = frame.f_back
            while caller and _is_wrapper(caller, frame):
                caller = caller.f_back
            if caller and caller.f_code.co_filename in self.student_files:
                self.caught = self.caught or name

    def _judge_barred(self, callee: Any) -> None:
        """numba has its own versions of NumPy's functions, which make no frame."""
        if callable(callee) and isinstance(f := inspect.unwrap(callee), FunctionType):
            self.caught = self.caught or self._bar_on(f.__code__, f.__module__)

    def _bar_on(self, called: CodeType, module: str) -> str:
        for name, code in self._barred.items():
            if code is called or f"{module}.".startswith(f"{name}."):
                return name
        return ""

    def _judge_stack(self, frame: FrameType | None, entry: str) -> None:
        """Judge the function by which a student entered the package.

        What that function calls is our affair.
        """
        while frame and not self.caught:
            code, module = frame.f_code, frame.f_globals.get("__name__") or ""
            if code.co_filename in self.student_files:
                return self._judge(entry)
            if module.startswith("course_lib") and not module.startswith(_COMPILER):
                if code.co_name == "<module>":
                    return None  # Importing a solver is not calling it.
                if _is_entry(module, code):
                    entry = f"{module}.{code.co_name}"
            frame = frame.f_back
        return None

    def _judge(self, name: str) -> None:
        if name and not self.caught and not _is_always_allowed(name):
            is_allowed = any(
                _matches(name, allowed) or name in _exported_as(allowed)
                for allowed in self.may_use
            )
            self.caught = "" if is_allowed else name

    def _watch_compiled_calls(self) -> None:
        numba = sys.modules["numba"]
        try:
            probe = numba.njit(lambda: None)
            # With NUMBA_DISABLE_JIT it is a plain function, which the tracer sees.
            is_watched = isinstance(probe, FunctionType) or self._wrap_calls(probe)
        except (AttributeError, TypeError):
            is_watched = False
        if not is_watched:
            self.fault = (
                "from-scratch answers cannot be checked, because calls to compiled "
                f"functions are not seen under numba {numba.__version__}; upgrade "
                "course-lib, or install an earlier numba"
            )

    def _wrap_calls(self, probe: Any) -> bool:
        """Wrap the calls of all functions like `probe`; return whether that works."""
        original = type(probe).__call__

        def call(compiled: Any, /, *args: object, **kwargs: object) -> object:
            if compiled is probe:
                return compiled.py_func
            if name := _library_name(compiled.py_func):
                self._judge_stack(sys._getframe(1), name)
            else:
                self._judge_compiled(compiled.py_func)
            return original(compiled, *args, **kwargs)

        self._undo.enter_context(patch.object(type(probe), "__call__", call))
        return isinstance(probe(), FunctionType)

    def _judge_compiled(self, function: object) -> None:
        """numba binds callees as it compiles, so a kernel calls just what it names."""
        if not isinstance(function, FunctionType) or id(function) in self._inspected:
            return
        self._inspected.add(id(function))
        if function.__code__.co_filename in self.student_files:
            for callee in map(_unwrapped, _referenced(function)):
                self._judge(_library_name(callee))
                self._judge_barred(callee)
                self._judge_compiled(callee)


def _code_of(barred: Any) -> CodeType | None:
    """What runs when a function or class is called. A module is known by its name."""
    if isinstance(barred, ModuleType):
        return None
    function = inspect.unwrap(barred.__init__ if inspect.isclass(barred) else barred)
    code: CodeType = function.__code__
    return code


def _is_wrapper(caller: FrameType, called: FrameType) -> bool:
    """Whether it is a decorator, or a method that passes the call to its namesake."""
    module = caller.f_globals.get("__name__") or ""
    is_namesake = caller.f_code.co_name == called.f_code.co_name
    return module.startswith(("scipy._lib.", "contextlib")) or (
        is_namesake and caller.f_globals is called.f_globals
    )


def _is_entry(module: str, code: CodeType) -> bool:
    """A plain function is, and so is a contract's method, which may use any helper."""
    is_function = code.co_qualname.isidentifier() and not code.co_name.startswith("__")
    return is_function or _is_always_allowed(module)


def _is_always_allowed(name: str) -> bool:
    path = f"{name}."
    is_solver = path.startswith(_SOLVER_AMONG_MODELS)
    return path.startswith(_ALWAYS_ALLOWED_PREFIXES) and not is_solver


def _matches(name: str, allowed: str) -> bool:
    """Whether `allowed` is the function's module, its package, or like `fd.march`."""
    path, wanted = name.split(".")[1:], allowed.split(".")
    return path[: len(wanted)] == wanted or (
        path[-1] == wanted[-1] and path[: len(wanted) - 1] == wanted[:-1]
    )


def _exported_as(allowed: str) -> set[str]:
    """The functions that a public name offers, wherever they are defined."""
    found: object = sys.modules.get("course_lib")
    for part in allowed.split("."):
        found = getattr(found, part, None)
    members = [getattr(found, name) for name in getattr(found, "__all__", ())]
    return {_library_name(_unwrapped(each)) for each in (found, *members)}


def _library_name(function: object) -> str:
    if not isinstance(function, FunctionType):
        return ""
    name = f"{function.__module__}.{function.__name__}"
    return name if name.startswith("course_lib.") else ""


def _unwrapped(value: object) -> object:
    """The function inside a compiled one, a `partial` or a `numpy.vectorize`."""
    for attribute in ("func", "pyfunc", "py_func"):
        if callable(value):
            value = getattr(value, attribute, value)
    return value


def _referenced(function: FunctionType) -> list[object]:
    names = _names_in(function.__code__)
    found = [
        function.__globals__[name] for name in names if name in function.__globals__
    ]
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # The variable has no value yet.
            found.append(cell.cell_contents)
    opened = set()
    # The list grows as `course_lib.fd.march` is followed, one dot at a time.
    for value in found:
        if isinstance(value, ModuleType) and value not in opened:
            opened.add(value)
            found.extend(vars(value)[name] for name in names if name in vars(value))
    return found


def _names_in(code: CodeType) -> set[str]:
    inner = (
        _names_in(constant)
        for constant in code.co_consts
        if isinstance(constant, CodeType)
    )
    return set(code.co_names).union(*inner)
