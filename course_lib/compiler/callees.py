"""How numba compiles a function that only compiled code will call.

Left to itself it optimises each callee and makes machine code of it, and then does both
again within every caller. Here that happens once, in the kernel that Python calls,
which about halves the wait.
"""

from typing import Any

import numba
from numba.core.compiler import Compiler

# Our short cuts rest on private parts of numba. Later versions go the long way.
IS_TRIED = numba.version_info.short <= (0, 68)


class Callee(Compiler):
    """Translates a function for LLVM, and leaves the rest to its caller."""

    def define_pipelines(self) -> Any:
        # As an option of `njit`, this would make numba compile `max`, `np.empty` and
        # their like once for callers and again for callees.
        state = self.state
        state.flags.no_cpython_wrapper = True
        if IS_TRIED:
            name = state.func_id.func_qualname
            state.library = library = state.targetctx.codegen().create_library(name)
            library._optimize_final_module = lambda: None
            library._finalize_final_module = lambda: vars(library).update(
                _finalized=True
            )
            # numba files a callee under a built-in function, which it never calls.
            state.targetctx.get_executable = lambda *_: [].append
        return super().define_pipelines()  # type: ignore[no-untyped-call]


class InlinedCallee(Callee):
    """Leaves no call behind, which would stop a loop taking several numbers at once."""

    def define_pipelines(self) -> Any:
        self.state.flags.forceinline = True
        return super().define_pipelines()
