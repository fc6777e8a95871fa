"""Scrambled Sobol points as normal draws, and a bridge that spends the best first."""

import math
from collections import deque
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from course_lib.checks import Vector
from course_lib.compiler import compiled
from course_lib.errors import InputError

_BITS = 32
MOST_POINTS = 2**_BITS

# The binary digits of numbers in [0, 1).
Digits: TypeAlias = NDArray[np.uint32]


def scrambled_sobol(dimension: int, rng: Generator) -> Callable[[int], Digits]:
    """Sobol's sequence under one random linear scrambling.

    Each call of the result hands out so many more points, one in each column.
    """
    from scipy.stats import qmc

    if dimension > qmc.Sobol.MAXDIM:
        raise InputError(
            f"Sobol points allow {qmc.Sobol.MAXDIM:,} draws for a path, and this "
            f"one takes {dimension:,}"
        )
    engine = qmc.Sobol(dimension, bits=_BITS, rng=rng)
    return lambda count: np.ascontiguousarray(
        engine.random(count).T * 2.0**_BITS, dtype=np.uint32
    )


def shifted_normals(digits: Digits, shift: Digits) -> Vector:
    """Normal draws from one copy of the points, which flips the digits in `shift`.

    The points stay uniform under the flips.
    """
    from scipy.special import ndtri

    # A point moves to the middle of its cell, so that none is 0.
    return np.asarray(ndtri(((digits ^ shift[:, None]) + 0.5) / 2.0**_BITS))


def bridge_order(steps: int) -> NDArray[np.int64]:
    """Rows of (left, middle, right), as halving fills in the dates. Today is 0."""
    order, gaps = [], deque([(0, steps)])
    while gaps:
        left, right = gaps.popleft()
        if right - left > 1:
            middle = (left + right) // 2
            order.append((left, middle, right))
            gaps.extend([(left, middle), (middle, right)])
    return np.array(order, dtype=np.int64).reshape(-1, 3)


@compiled
def brownian_bridge(times: Vector, order: NDArray[np.int64], normals: Vector) -> None:
    """Let the first row of draws fix W at expiry, the next W half way, and so on.
    `times` starts with 0.

    The rows are overwritten by the standardised steps of that W, which are again
    independent normals.
    """
    steps, count = len(times) - 1, normals.shape[1]
    wiener = np.zeros((steps + 1, count))
    for k in range(count):
        wiener[steps, k] = math.sqrt(times[steps]) * normals[0, k]
    for row in range(steps - 1):
        left, middle, right = order[row, 0], order[row, 1], order[row, 2]
        fraction = (times[middle] - times[left]) / (times[right] - times[left])
        deviation = math.sqrt(fraction * (times[right] - times[middle]))
        for k in range(count):
            on_line = (1 - fraction) * wiener[left, k] + fraction * wiener[right, k]
            wiener[middle, k] = on_line + deviation * normals[row + 1, k]
    for j in range(steps):
        root = math.sqrt(times[j + 1] - times[j])
        for k in range(count):
            normals[j, k] = (wiener[j + 1, k] - wiener[j, k]) / root if root else 0.0
