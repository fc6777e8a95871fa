"""Runs inside a chapter's kernel, to see that each function which it lists is run.

A tracer would slow the whole chapter. Here a listed function's code is swapped for a
tripwire, which puts the code back on the first call. A compiled function has run if
Python called it, or called one that calls it.
"""

import importlib
import inspect
import sys
from pathlib import Path

import course_lib
import course_lib.notebook
from course_lib.compiler import Kernel


def _tripwire(*args, __trip, **kwargs):
    return __trip(*args, **kwargs)


class Listings:
    def __init__(self, names):
        self.listed, self.armed, self.called = [], {}, set()
        _import_homes(names)
        for function in _plain_functions(names):
            self._arm(function)
        self.source_of = course_lib.notebook.listings.source_of
        course_lib.notebook.listings.source_of = self._list

        def noted_call(kernel, *args, **kwargs):
            self.called.add(kernel)
            return kernel._from_python(*args, **kwargs)

        Kernel.__call__ = noted_call

    def _arm(self, function):
        def trip(*args, **kwargs):
            self._disarm(function)
            return function(*args, **kwargs)

        self.armed[function] = function.__code__, function.__kwdefaults__
        # A method that calls super() is a closure, and takes only a closure's code.
        wire = _tripwire.__code__.replace(co_freevars=function.__code__.co_freevars)
        function.__code__, function.__kwdefaults__ = wire, {"__trip": trip}

    def _disarm(self, function):
        function.__code__, function.__kwdefaults__ = self.armed.pop(function)

    def _list(self, function):
        self.listed.append(getattr(function, "__func__", function))
        return self.source_of(function)

    def check(self):
        ran = _with_callees(list(self.called))
        idle = [
            function.__name__
            for function in self.listed
            if function in self.armed
            or (isinstance(function, Kernel) and function not in ran)
        ]
        assert not idle, f"listed and never run: {', '.join(idle)}"


def _import_homes(names):
    """Import each module that defines one of the names, ahead of the chapter."""
    package = Path(course_lib.__file__).parent
    for path in set(package.rglob("*.py")) - set(package.glob("homework/**/*.py")):
        source = path.read_text(encoding="utf-8")
        if any(f"def {name}(" in source for name in names):
            parts = path.relative_to(package.parent).with_suffix("").parts
            importlib.import_module(".".join(parts).removesuffix(".__init__"))


def _plain_functions(names):
    modules = [m for name, m in sys.modules.items() if name.startswith("course_lib")]
    classes = [c for m in modules for c in vars(m).values() if inspect.isclass(c)]
    found = (vars(home).get(name) for home in modules + classes for name in names)
    found = (getattr(function, "__func__", function) for function in found)
    return {
        function
        for function in found
        if inspect.isfunction(function) and function.__module__.startswith("course_lib")
    }


def _with_callees(waiting):
    reached = set()
    while waiting:
        if (function := waiting.pop()) not in reached:
            reached.add(function)
            code, names = function.py_func.__code__, function.py_func.__globals__
            callees = (names.get(name) for name in code.co_names)
            waiting += [callee for callee in callees if isinstance(callee, Kernel)]
    return reached
