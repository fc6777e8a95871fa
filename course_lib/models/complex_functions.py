"""Functions of a complex number as plain arithmetic, for the loops of a transform.

A loop that calls the C library takes one number at a time. With these in its place the
processor takes four or more.
"""

import cmath
import math

import numpy as np

from course_lib.checks import Complexes
from course_lib.compiler import compilable, compiled, in_kernels_for
from course_lib.compiler.exponential import exp, expm1, in_fours, log, polynomial

# Taylor's series in the square of f or t: sin(πf) / f and cos(πf) for |f| ≤ 1/2, and
# atan(t) / t for |t| ≤ tan(π/8).
_SINE, _COSINE = (
    in_fours((-1) ** (n // 2) * math.pi**n / math.factorial(n) for n in powers)
    for powers in (range(23, 0, -2), range(22, -1, -2))
)
_ARCTANGENT = in_fours((-1) ** (n // 2) / n for n in range(39, 0, -2))
# Added to a divisor, this turns 0/0 into 0.
_TINY = 1e-300


@compilable
def divide(top: complex, bottom: complex) -> complex:
    """top / bottom, or 0 if that is a division by 0."""
    scale = 1 / (bottom.real * bottom.real + bottom.imag * bottom.imag + _TINY)
    return top * complex(bottom.real * scale, -bottom.imag * scale)


@in_kernels_for(cmath.sqrt)
def sqrt(z: complex) -> complex:
    """The root whose real part is not negative."""
    x, y = z.real, z.imag
    larger = math.sqrt((math.sqrt(x * x + y * y) + abs(x)) / 2)
    smaller = abs(y) / (2 * larger + _TINY)
    real, imag = (larger, smaller) if x > 0 else (smaller, larger)
    return complex(real, math.copysign(imag, y))


@compilable
def chord(angle: float) -> complex:
    """exp(i·angle) - 1, with all its digits near 0, from half the angle."""
    turns = angle * (0.5 / math.pi)
    part = turns - np.rint(turns)
    sine = part * polynomial(_SINE, part * part)
    cosine = polynomial(_COSINE, part * part)
    return complex(-2 * sine * sine, 2 * sine * cosine)


@compiled
def exponentiate(z: Complexes) -> None:
    """Replace each number by its exponential."""
    for j in range(len(z)):
        z[j] = exp(z[j].real) * (1 + chord(z[j].imag))


@in_kernels_for(math.atan2)
def atan2(y: float, x: float) -> float:
    """The angle of x + iy, measured from the nearest axis or diagonal."""
    across, up, start = abs(x), abs(y), 0.0
    if up > (math.sqrt(2) + 1) * across:
        across, up, start = up, -across, math.pi / 2
    elif up > (math.sqrt(2) - 1) * across:
        across, up, start = across + up, up - across, math.pi / 4
    tangent = up / across
    angle = start + tangent * polynomial(_ARCTANGENT, tangent * tangent)
    return math.copysign(math.pi - angle if x < 0 else angle, y)


@compilable
def exp_ratio(z: complex) -> complex:
    """(exp(z) - 1) / z, to full precision near 0."""
    growth, turn = expm1(z.real), chord(z.imag)
    ratio = divide(turn * growth + (turn + growth), z)
    return ratio if abs(z.real) + abs(z.imag) > 1e-17 else 1 + 0j


@compilable
def log_ratio(z: complex) -> complex:
    """ln(1 + z) / z, to full precision near 0."""
    x, y = z.real, z.imag
    square = (1 + x) * (1 + x) + y * y
    # Near 1 the square has lost the last digits of z, and its logarithm has slope 1.
    lost = (x * (2 + x) + y * y - (square - 1)) * (abs(square - 1) < 0.25)
    ratio = divide(complex((log(square) + lost) / 2, atan2(y, 1 + x)), z)
    return ratio if abs(x) + abs(y) > 1e-17 else 1 + 0j
