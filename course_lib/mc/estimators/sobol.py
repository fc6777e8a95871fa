"""Scrambled Sobol points as normal draws, and a bridge that spends the best first."""

import math
from collections import deque
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from course_lib.checks import Vector
from course_lib.compiler import compilable, compiled
from course_lib.compiler.exponential import exp, log
from course_lib.errors import InputError
from course_lib.numerics.normal import scaled_tail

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


def shifted_normals(digits: Digits, shifts: Digits) -> Vector:
    """Normal draws from copies of the points, side by side.

    Each copy flips the digits in its row of `shifts`. The points stay uniform.
    """
    flipped = np.bitwise_xor(digits[:, None], shifts.T[..., None], order="C")
    _invert(flipped.ravel(), normals := np.empty(flipped.size))
    return normals.reshape(len(digits), -1)


@compiled
def _invert(digits: Digits, normals: Vector) -> None:
    """Φ⁻¹ to 3e-10: Hastings's guess, and one step of Halley's method."""
    # Two short loops keep the processor busier than one long one.
    for k in range(len(digits)):
        t = math.sqrt(-2 * log(0.5 - abs(_centred(digits[k]))))
        below = 1 + t * (1.432788 + t * (0.189269 + t * 0.001308))
        normals[k] = t - (2.515517 + t * (0.802853 + t * 0.010328)) / below
    for k in range(len(digits)):
        z, centred = normals[k], _centred(digits[k])
        excess = scaled_tail(z) - (0.5 - abs(centred)) * exp(z * z / 2)
        step = excess / (1 / math.sqrt(2 * math.pi) - z * excess / 2)
        normals[k] = math.copysign(z + step, centred)


@compilable
def _centred(digits: int) -> float:
    """A point less 1/2. It moves to the middle of its cell, so that none is 0."""
    return (digits + 0.5) / 2.0**_BITS - 0.5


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
    wiener = np.empty((steps + 1, count))
    for k in range(count):
        wiener[0, k], wiener[steps, k] = 0.0, math.sqrt(times[steps]) * normals[0, k]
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
