"""The θ-scheme for a table of problems that share their equation: a column for each.

The Thomas algorithm has to take one row after another, but the processor can take
several columns of a row at once.
"""

import numpy as np

from course_lib.checks import Vector
from course_lib.compiler import compiled
from course_lib.fd.core.tridiagonal import Tridiagonal


@compiled
def march_columns(
    values: Vector,
    operator: Tridiagonal,
    sizes: Vector,
    thetas: Vector,
    source: Vector,
    floor: Vector,
) -> None:
    """Take `values` through the steps of V_τ = L V + source, in place.

    The `source` is for the last columns, and the `floor` for the first. Either may have
    none. The floor is by Brennan and Schwartz's method, so exercised rows come last.
    """
    (a, b, c), (rows, columns) = operator, values.shape
    work, ratios = np.zeros((rows + 1, columns)), np.zeros(rows + 1)
    for n in range(len(sizes)):
        new, old = thetas[n] * sizes[n], (1 - thetas[n]) * sizes[n]
        for i in range(rows):
            # The end rows give no weight to the neighbour that they lack.
            below, here = values[max(i - 1, 0)], values[i]
            above, done, row = values[min(i + 1, rows - 1)], work[i], work[i + 1]
            lower, diagonal, upper = a[i], b[i], c[i]
            scale = 1 / (1 - new * diagonal - new * lower * ratios[i])
            ratios[i + 1] = new * upper * scale
            for k in range(columns):
                change = lower * below[k] + diagonal * here[k] + upper * above[k]
                row[k] = (here[k] + old * change + new * lower * done[k]) * scale
            for k in range(-source.shape[1], 0):
                row[k] += sizes[n] * source[i, k] * scale
        for i in range(rows - 1, -1, -1):
            here, above = values[i], values[min(i + 1, rows - 1)]
            row, ratio, least = work[i + 1], ratios[i + 1], floor[i]
            for k in range(columns):
                here[k] = row[k] + ratio * above[k]
            for k in range(len(least)):
                here[k] = max(here[k], least[k])
