"""Heston's characteristic function, in a form that is safe for all parameters."""

import numpy as np

from course_lib.checks import Complexes, Vector
from course_lib.compiler import compilable, compiled
from course_lib.models.complex_functions import divide, exp_ratio, log_ratio, sqrt


@compilable
def riccati(
    u: complex, time: float, kappa: float, xi: float, rho: float
) -> tuple[complex, complex]:
    """D(time) and its integral, where D' = -a/2 - βD + ξ²D²/2 and D(0) = 0.

    This form has a logarithm that never crosses its cut, and never divides by ξ alone.
    """
    a, beta = u * (u + 1j), kappa - 1j * rho * xi * u
    # β² + ξ²a, with the terms in u² gathered, since they cancel when ρ = ±1.
    linear = 1j * xi * (xi - 2 * kappa * rho) * u
    d = sqrt(kappa * kappa + linear + (1 - rho * rho) * xi * xi * u * u)
    span = time * exp_ratio(-d * time)
    # The root (β - d)/ξ², by whichever of its two forms suffers no cancellation.
    are_aligned = beta.real * d.real + beta.imag * d.imag > 0
    top, bottom = (-a, beta + d) if are_aligned else (beta - d, xi * xi + 0j)
    root = divide(top, bottom)
    z = 0.5 * xi * xi * root * span
    return divide(-a * span, 2 + 2 * z), root * (time - span * log_ratio(z))


@compiled
def riccati_sums(
    u: Complexes, times: Vector, parameters: tuple[float, float, float, float, float]
) -> None:
    """Replace each of `u` by a weighted sum of D and its integral, at its time."""
    kappa, xi, rho, now, so_far = parameters
    for j in range(len(u)):
        value, integral = riccati(u[j], times[j], kappa, xi, rho)
        # At u = 0 and u = -i nothing drives the equation, and D stays at 0.
        u[j] = now * value + so_far * integral if u[j] * (u[j] + 1j) != 0 else 0j


def explosion_times(powers: Vector, kappa: float, xi: float, rho: float) -> Vector:
    """When the mean of S**power turns infinite: D's pole (Andersen and Piterbarg)."""
    pull, push = rho * xi * powers - kappa, xi**2 * powers * (powers - 1)
    d = np.sqrt(abs(square := pull**2 - push)) + 1e-150
    with np.errstate(all="ignore"):
        angle = np.where(square < 0, np.arctan2(d, pull), np.arctanh(d / pull))
    return np.where((push > 0) & (angle > 0), 2 * angle / d, np.inf)
