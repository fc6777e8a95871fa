"""Functions that numba turns into machine code, when they are first needed.

Importing the package does not import numba, and a closed form never does.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial, update_wrapper
from operator import attrgetter
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])


@contextmanager
def _without_collecting() -> Iterator[None]:
    """numba makes so many objects that a tenth of its time would go on collecting."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()


class Kernel:
    """A function that Python and compiled code can both call."""

    def __init__(
        self, function: Any, *, plain: Any = None, reorder: bool = False
    ) -> None:
        update_wrapper(self, function)
        self.py_func, self.plain, self.reorder = function, plain, reorder
        if plain:
            self._from_python = plain

    # As a method it would take longer than a small function does.
    __call__ = property(attrgetter("_from_python"))

    def __reduce__(self) -> str:
        return str(self.py_func.__qualname__)

    @cached_property
    @_without_collecting()
    def _from_python(self) -> Any:
        from course_lib.compiler.cache import DiskCache

        dispatcher = self._dispatcher()
        dispatcher._cache = DiskCache(self)
        dispatcher.compile = _without_collecting()(dispatcher.compile)
        return dispatcher

    @cached_property
    def _from_kernels(self) -> Any:
        from course_lib.compiler.callees import Callee, InlinedCallee

        return self._dispatcher(pipeline_class=InlinedCallee if self.plain else Callee)

    @property
    def _numba_type_(self) -> Any:
        """What numba asks of a name that it meets in compiled code."""
        return self._from_kernels._numba_type_

    def _dispatcher(self, **options: Any) -> Any:
        from numba import njit

        # Division by zero gives inf or NaN, as in NumPy, and a product and a sum may be
        # one instruction.
        fastmath = {"contract", "reassoc", "arcp"} if self.reorder else {"contract"}
        options |= {"error_model": "numpy", "fastmath": fastmath, "nogil": True}
        options["no_cfunc_wrapper"] = True
        return njit(self.py_func, **options)


def compiled(function: _Function) -> _Function:
    """Run as machine code."""
    return cast(_Function, Kernel(function))


def compiled_sums(function: _Function) -> _Function:
    """As `compiled`, but free to add in any order, and so several terms at once."""
    return cast(_Function, Kernel(function, reorder=True))


def compilable(function: _Function) -> _Function:
    """Run as plain Python when Python calls, and become part of a kernel that does."""
    return cast(_Function, Kernel(function, plain=function))


def in_kernels_for(plain: Callable[..., Any]) -> Callable[[_Function], _Function]:
    """Stand in for `plain` within kernels. Python gets `plain` itself."""
    return cast(Any, partial(Kernel, plain=plain))  # type: ignore[no-any-return]
