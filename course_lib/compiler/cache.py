"""Machine code kept on disk, under a name that changes whenever the code would.

numba's own cache looks only at the file in which a function stands, so it keeps old
code after a callee changes elsewhere. It also fails where no folder can be written.
"""

import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType
from typing import Any, cast

import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime.nrt import rtsys
from numba.core.serialize import dumps

from course_lib.compiler import Kernel
from course_lib.compiler.callees import IS_TRIED

# Families of processors, the quickest first, and the instructions that each has.
_FAMILIES = {
    "x86-64-v3": {"+avx2", "+bmi", "+bmi2", "+f16c", "+fma", "+lzcnt", "+movbe"},
    "generic": set(),
}


def families(features: str) -> list[str]:
    """Those whose code runs on a processor with these features, as LLVM lists them."""
    return [name for name, some in _FAMILIES.items() if some <= {*features.split(",")}]


def folders() -> Iterator[Path]:
    """The shared folder, and then the user's own if the first cannot be written."""
    inside = Path(__file__).with_name("__pycache__")
    yield (shared := Path(os.environ.get("NUMBA_CACHE_DIR") or inside).absolute())
    if not is_writable(shared):
        home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
        yield Path(home, "course-lib")


def is_writable(folder: Path) -> bool:
    """Whether this user can write to the folder, or can make it."""
    nearest = next(filter(os.path.exists, (folder, *folder.parents)), folder)
    return os.path.isdir(nearest) and os.access(nearest, os.W_OK)


def ingredients(value: Any, seen: list[Kernel]) -> Iterator[object]:
    """What decides a kernel's machine code: its own, its callees' and its constants."""
    if isinstance(value, Kernel) and value not in seen:
        seen.append(value)
        function = value.py_func
        yield function.__module__, function.__defaults__, not value.plain, value.reorder
        for code in _with_inner(function.__code__):
            constants = [c for c in code.co_consts if not isinstance(c, CodeType)]
            yield code.co_code, code.co_names, code.co_varnames, constants
            named = tuple(map(function.__globals__.get, code.co_names))
            yield from ingredients(named, seen)
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, value.tobytes()
    elif isinstance(value, tuple | numba.types.BaseTuple):
        yield from ingredients(getattr(value, "instance_class", type(value)), seen)
        for item in cast(Any, value):
            yield from ingredients(item, seen)
    elif isinstance(value, int | float | complex | str | np.generic | numba.types.Type):
        yield str(value)
    else:  # a module, a function, or the class of a named tuple
        names = "__module__", "__name__", "_fields", "_field_defaults"
        yield [getattr(value, name, None) for name in names]


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner(constant)


class DiskCache(NullCache):
    """One file for each kernel, list of argument types and processor."""

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel

    def file_name(self, types: Any, *processor: str) -> str:
        versions = sys.version_info[:2], numba.__version__, np.__version__
        key = *ingredients((self.kernel, tuple(types)), []), processor, versions
        digest = hashlib.sha256(repr(key).encode()).hexdigest()
        return f"{self.kernel.py_func.__name__}.{digest[:32]}.nbc"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """This processor's own code, or else its family's, or else None."""
        # Stored code needs numba's memory manager, and not the rest of its compiler.
        rtsys.initialize(target_context)
        if not IS_TRIED:
            target_context.refresh()
        system, *own = target_context.codegen().magic_tuple()
        for processor in (own, *([name, ""] for name in families(own[1]))):
            name = self.file_name(sig, system, *processor)
            for folder in folders():
                with suppress(OSError, EOFError, ImportError, pickle.UnpicklingError):
                    stored = pickle.loads((folder / name).read_bytes())
                    return CompileResult._rebuild(target_context, *stored)  # type: ignore[no-untyped-call]
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        *_, folder = folders()
        # Another process must never read half a file.
        unfinished = folder / f"{uuid.uuid4().hex}.part"
        # Code that holds an address in memory is of no use to another process.
        if not data.library.has_dynamic_globals:
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                unfinished.write_bytes(dumps(data._reduce()))  # type: ignore[no-untyped-call]
                name = self.file_name(sig, *data.codegen.magic_tuple())
                unfinished.replace(folder / name)
