"""Heston's characteristic function, in a form that is safe for all parameters."""

import cmath
import math

import numpy as np

from course_lib.checks import Complexes, Vector
from course_lib.compiler import compiled


@compiled
def riccati(
    u: complex, time: float, kappa: float, xi: float, rho: float
) -> tuple[complex, complex]:
    """D(time) and its integral, where D' = -a/2 - βD + ξ²D²/2 and D(0) = 0.

    This form has a logarithm that never crosses its cut, and never divides by ξ alone.
    """
    a, beta = u * (u + 1j), kappa - 1j * rho * xi * u
    # β² + ξ²a, with the terms in u² gathered, since they cancel when ρ = ±1.
    linear = 1j * xi * (xi - 2 * kappa * rho) * u
    d = cmath.sqrt(kappa**2 + linear + (1 - rho**2) * xi**2 * u * u)
    span = time * exp_ratio(-d * time)
    # The root (β - d)/ξ², by whichever of its two forms suffers no cancellation.
    if (beta * d.conjugate()).real > 0:
        root = -a / (beta + d)
    else:
        root = (beta - d) / xi**2 if xi**2 > 0 else 0j
    z = xi**2 * root * span / 2
    return -a * span / (2 + 2 * z), root * (time - span * log_ratio(z))


@compiled
def exp_ratio(z: complex) -> complex:
    """(exp(z) - 1) / z, to full precision near 0."""
    square = z.real**2 + z.imag**2
    if square > 0.25:
        grown = cmath.rect(math.exp(z.real), z.imag) if z.real > -40 else 0j
        return (grown - 1) * z.conjugate() * (1 / square)
    return cmath.exp(z / 2) * cmath.sinh(z / 2) / (z / 2) if abs(z) > 1e-17 else 1 + 0j


@compiled
def log_ratio(z: complex) -> complex:
    """ln(1 + z) / z, to full precision near 0."""
    x, y = z.real, z.imag
    square = x * x + y * y
    if square < 1e-34:
        return 1 + 0j
    near = square < 0.25
    size = math.log1p(x * (2 + x) + y * y) if near else math.log((1 + x) ** 2 + y * y)
    return complex(size / 2, math.atan2(y, 1 + x)) * z.conjugate() * (1 / square)


@compiled
def riccati_sum(
    u: Complexes, times: Vector, parameters: tuple[float, float, float, float, float]
) -> Complexes:
    """A weighted sum of D and its integral, at each of `u` and its time."""
    kappa, xi, rho, now, so_far = parameters
    sums = np.zeros(len(u), dtype=np.complex128)
    for j in range(len(u)):
        # At u = 0 and u = -i nothing drives the equation, and D stays at 0.
        if u[j] * (u[j] + 1j) != 0:
            time = times[min(j, len(times) - 1)]
            value, integral = riccati(u[j], time, kappa, xi, rho)
            sums[j] = now * value + so_far * integral
    return sums


@compiled
def explosion_times(powers: Vector, kappa: float, xi: float, rho: float) -> Vector:
    """When the mean of S**power turns infinite: D's pole (Andersen and Piterbarg)."""
    times = np.full(len(powers), np.inf)
    for j, power in enumerate(powers):
        pull = rho * xi * power - kappa
        square = pull**2 - xi**2 * power * (power - 1)
        d = math.sqrt(abs(square))
        if square < 0:
            times[j] = 2 * math.atan2(d, pull) / d
        elif pull > d and power * (power - 1) > 0:
            times[j] = 2 * math.atanh(d / pull) / d if d > 0 else 2 / pull
    return times
