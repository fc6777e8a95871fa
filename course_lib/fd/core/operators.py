"""Space operators: the matrix L that turns the pricing equation into dV/dτ = L V.

Each takes any increasing nodes. The first and last rows are zero, being left to the
boundary conditions.
"""

from typing import NamedTuple

import numpy as np

from course_lib.checks import Numbers, Vector
from course_lib.compiler import compiled
from course_lib.errors import InputError
from course_lib.fd.core.tridiagonal import Tridiagonal


class Equation(NamedTuple):
    """V_τ = diffusion V_xx + drift V_x - discount V; the first two on every node.

    Examples
    --------
    >>> heat_equation = Equation(diffusion=np.ones(5), drift=np.zeros(5), discount=0.0)
    >>> central_operator(np.arange(5.0), heat_equation).dense()[2]
    array([ 0.,  1., -2.,  1.,  0.])
    """

    diffusion: Vector
    drift: Vector
    discount: float


@compiled
def central_operator(nodes: Vector, equation: Equation) -> Tridiagonal:
    """Central differences for both derivatives: second order."""
    (diffusion, drift, discount), size = equation, len(nodes)
    if len(diffusion) != size or len(drift) != size:
        raise InputError("diffusion and drift must have one value for each node")
    lower, diagonal, upper = np.empty(size), np.empty(size), np.empty(size)
    lower[0] = diagonal[0] = upper[0] = lower[-1] = diagonal[-1] = upper[-1] = 0.0
    for i in range(1, size - 1):
        below, above = nodes[i] - nodes[i - 1], nodes[i + 1] - nodes[i]
        lower[i] = (2 * diffusion[i] - drift[i] * above) / (below * (below + above))
        upper[i] = (2 * diffusion[i] + drift[i] * below) / (above * (below + above))
        diagonal[i] = -discount - lower[i] - upper[i]  # a constant has no derivatives
    return Tridiagonal(lower, diagonal, upper)


def upwind_operator(nodes: Vector, equation: Equation) -> Tridiagonal:
    """A difference for the drift on the side to which it points: first order.

    That is the central difference, with `|drift| × gap / 2` more diffusion.
    """
    diffusion, drift, discount = equation
    added = np.abs(drift) * upwind_gap(nodes, drift) / 2
    return central_operator(nodes, Equation(diffusion + added, drift, discount))


def upwind_gap(nodes: Vector, drift: Vector) -> Vector:
    """The gap beside each node, on the side to which the drift points."""
    gaps = nodes[1:] - nodes[:-1]
    gaps = np.concatenate([gaps[:1], gaps, gaps[-1:]])
    return np.where(drift > 0, gaps[1:], gaps[:-1])


def fitted_diffusion(diffusion: Numbers, drift: Numbers, gap: Numbers) -> Vector:
    """The diffusion times the fitting factor P coth P, for the Péclet number P."""
    upwinding = np.abs(drift) * gap / 2
    with np.errstate(all="ignore"):
        peclet = upwinding / diffusion
        # Below 1e-8 the factor, 1 + P²/3, is 1 to the last bit. 0/0 fails the test too.
        return np.where(peclet > 1e-8, upwinding / np.tanh(peclet), diffusion)


def fitted_operator(nodes: Vector, equation: Equation) -> Tridiagonal:
    """Central differences, with the diffusion that makes steady solutions exact."""
    diffusion, drift, discount = equation
    gap = upwind_gap(nodes, drift)  # on the side to which the drift points
    fitted = fitted_diffusion(diffusion, drift, gap)
    return central_operator(nodes, Equation(fitted, drift, discount))


@compiled
def van_leer_limiter(upwind_slope: float, slope: float) -> float:
    """ψ(R) = (R + |R|) / (1 + |R|) for R = upwind_slope / slope."""
    if (upwind_slope > 0 and slope > 0) or (upwind_slope < 0 and slope < 0):
        return 2 * upwind_slope / (upwind_slope + slope)
    return 0.0


@compiled
def face_weight(slopes: Vector, i: int, drift: float) -> float:
    """The weight of V[i] in the face value V[i + ½]. The rest goes to V[i + 1]."""
    upwind = i + 1 if drift > 0 else i - 1
    if not 0 <= upwind < len(slopes):  # the grid ends, so take the average
        return 0.5
    psi = van_leer_limiter(slopes[upwind], slopes[i])
    return psi / 2 if drift > 0 else 1 - psi / 2


@compiled
def van_leer_operator(nodes: Vector, equation: Equation, values: Vector) -> Tridiagonal:
    """Central where `values` are smooth, and upwind where they turn."""
    size = len(nodes)
    slopes = np.empty(size - 1)
    for i in range(size - 1):
        slopes[i] = (values[i + 1] - values[i]) / (nodes[i + 1] - nodes[i])
    lower, diagonal, upper = np.zeros(size), np.zeros(size), np.zeros(size)
    for i in range(1, size - 1):
        a, b = equation.diffusion[i], equation.drift[i]
        below, above = nodes[i] - nodes[i - 1], nodes[i + 1] - nodes[i]
        cell = (below + above) / 2
        lower[i] = (a / below - b * face_weight(slopes, i - 1, b)) / cell
        upper[i] = (a / above + b * (1 - face_weight(slopes, i, b))) / cell
        diagonal[i] = -lower[i] - upper[i] - equation.discount
    return Tridiagonal(lower, diagonal, upper)
