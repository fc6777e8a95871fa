"""Long runs: refuse the hopeless, stay interruptible, and show progress."""

import os
import sys
import time
from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from course_lib.errors import InputError

MEMORY_LIMIT = 2 * 2**30
UPDATE_LIMIT = 1e11

# About a quarter of a second of compiled work. A compiled loop ignores the interrupt
# button until it returns.
UPDATES_PER_CHUNK = 2e7
_QUIET_SECONDS = 2.0

# Set while the book is built, where there is no live kernel and nobody to watch a
# progress bar.
STATIC_PAGE_VARIABLE = "COURSE_LIB_STATIC"

# Until it has freed one large block, Linux's allocator hands each batch's arrays back
# to the system, and fetching them again can take as long as the batch itself.
np.empty(2**21)


def check_size(
    run: str, *, updates: float = 0, memory: float = 0, advice: str = ""
) -> None:
    """Refuse a run that needs too many node updates, or too many bytes of memory."""
    advice = advice and f"; {advice}"
    if memory > MEMORY_LIMIT:
        needed, limit = memory / 2**30, MEMORY_LIMIT / 2**30
        raise InputError(
            f"{run} needs {needed:.3g} GiB of memory, and the limit is {limit:g} "
            f"GiB{advice}"
        )
    if updates > UPDATE_LIMIT:
        raise InputError(
            f"{run} needs {updates:.3g} node updates, and the limit is "
            f"{UPDATE_LIMIT:.0e}{advice}"
        )


def _kernel() -> Any:
    """The notebook's kernel, if that is where stderr goes."""
    shell = "IPython" in sys.modules and sys.modules["IPython"].get_ipython()
    return hasattr(sys.stderr, "set_parent") and getattr(shell, "kernel", None)


def is_watched() -> bool:
    """Whether stderr is a terminal or a live notebook, and not a log or a batch run."""
    if os.environ.get(STATIC_PAGE_VARIABLE):
        return False
    if kernel := _kernel():
        # A front end offers to answer input(); nbconvert and its like do not.
        return bool(kernel.get_parent().get("content", {}).get("allow_stdin"))
    return hasattr(sys.stderr, "isatty") and sys.stderr.isatty()


class _OutputLine:
    """One line of a cell's output, which each write replaces.

    A bar on stderr, once wiped, would leave an empty strip in the red of an error.
    """

    encoding = "utf-8"

    def __init__(self) -> None:
        from IPython.display import DisplayHandle

        self._display: Any = DisplayHandle()  # type: ignore[no-untyped-call]
        self._display.display({"text/plain": ""}, raw=True)  # type: ignore[no-untyped-call]

    def write(self, text: str) -> None:
        self._display.update({"text/plain": text.strip()}, raw=True)

    def flush(self) -> None:
        """Each write has already been sent."""


class Progress:
    """A progress bar that appears after two seconds, if someone is watching."""

    def __init__(self, total: int, unit: str) -> None:
        self.total, self.unit, self.done = total, unit, 0
        self._started = time.monotonic()
        self._bar: Any = None

    def advance(self, amount: int) -> None:
        """Record that `amount` more units are done."""
        self.done += amount
        if self._bar is not None:
            self._bar.total = self.total
            self._bar.update(amount)
        elif time.monotonic() - self._started > _QUIET_SECONDS and is_watched():
            from tqdm import tqdm

            line = _OutputLine() if _kernel() else None
            self._bar = tqdm(
                total=self.total,
                initial=self.done,
                unit=self.unit,
                unit_scale=True,
                leave=False,
                file=line,
                # A bar within another has a line of its own, and need not move down.
                position=0 if line else None,
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.close()


def chunks(total: int, updates_each: float, unit: str) -> Iterator[tuple[int, int]]:
    """Split `total` items into (start, stop) ranges of a fraction of a second each,
    showing progress.
    """
    size = max(int(UPDATES_PER_CHUNK / max(updates_each, 1)), 1)
    with Progress(total, unit) as progress:
        for start in range(0, total, size):
            stop = min(start + size, total)
            yield start, stop
            progress.advance(stop - start)
