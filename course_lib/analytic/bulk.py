"""A formula of seven numbers, applied to the rows of a chain."""

import math
import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from course_lib.analytic.batch import Batch
from course_lib.checks import Vector
from course_lib.compiler import compilable

# Python takes a few milliseconds over this many rows, and loading numba far longer.
FEW_ROWS = 2000
# Once numba is loaded, a kernel soon pays for itself on more rows than this.
_FEW_IF_LOADED = 100
# Small enough for a block to stay in the processor's cache.
_BLOCK = 4096

# Some rows of each of several columns.
Block = tuple[Vector, ...]
# A compiled loop from a block of inputs to a block of outputs.
Fill = Callable[[Block, Block], None]


def by_formula(
    formula: Any, fill: Fill, batch: Batch, shape: tuple[int, ...], outputs: int
) -> Sequence[Any]:
    """Each of a formula's outputs: in plain Python, or for a long chain by `fill`."""
    if not shape:
        return formula(*map(float, batch))  # type: ignore[no-any-return]
    if math.prod(shape) > (_FEW_IF_LOADED if "numba" in sys.modules else FEW_ROWS):
        return in_blocks(fill, batch, shape, outputs)
    columns = (np.full(shape, column).ravel().tolist() for column in batch)
    table = np.array([*map(formula, *columns)]).reshape(-1, outputs)
    return list(table.T.copy().reshape(outputs, *shape))


def in_blocks(
    fill: Fill, batch: Batch, shape: tuple[int, ...], outputs: int
) -> list[Vector]:
    """The outputs of `fill`, for inputs that broadcast to `shape`."""
    found, given = [np.empty(shape) for _ in range(outputs)], len(batch)
    uses: Any = [["readonly", "contig"]] * given + [["writeonly", "contig"]] * outputs
    how: Any = "external_loop", "buffered", "zerosize_ok"
    columns = [np.asarray(column, float) for column in batch]
    blocks: Any = np.nditer(columns + found, how, uses, order="C", buffersize=_BLOCK)
    with blocks:
        for block in blocks:
            fill(block[:given], block[given:])
    return found


@compilable
def row(block: Block, i: int) -> tuple[float, float, float, float, float, float, float]:
    """Element i of seven columns."""
    a, b, c, d, e, f, g = block
    return a[i], b[i], c[i], d[i], e[i], f[i], g[i]
