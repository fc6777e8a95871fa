"""Tools that say whether, and why, a scheme is stable."""

import math

import numpy as np

from course_lib import checks
from course_lib.checks import Complexes, Numbers, Vector
from course_lib.errors import StabilityWarning, UnsupportedError, warn
from course_lib.fd.core.operators import Equation, upwind_gap
from course_lib.fd.core.problem import Problem
from course_lib.fd.core.schemes import Scheme, scheme_of
from course_lib.fd.core.tridiagonal import Tridiagonal
from course_lib.numerics.workload import check_size


def _linear(scheme: str | Scheme) -> Scheme:
    chosen = scheme_of(scheme)
    if chosen.limiter_passes:
        raise UnsupportedError(
            f"{chosen.name} is not linear; analyse its central and upwind extremes "
            "instead"
        )
    return chosen


def amplification_factor(
    scheme: str | Scheme,
    angle: Numbers,
    *,
    diffusion: float,
    drift: float = 0.0,
    discount: float = 0.0,
) -> Complexes:
    """Von Neumann's factor, by which a step multiplies the wave exp(i·angle·j).

    The coefficients are frozen and in grid units: `diffusion` is ½σ²S²Δτ/ΔS², `drift`
    is (r - q)SΔτ/ΔS and `discount` is rΔτ.

    Examples
    --------
    >>> float(abs(amplification_factor("explicit", np.pi, diffusion=1)))
    3.0
    """
    equation = Equation(
        np.full(3, checks.number("diffusion", diffusion, at_least=0)),
        np.full(3, checks.number("drift", drift)),
        checks.number("discount", discount),
    )
    return von_neumann(_linear(scheme), equation, checks.numbers("angle", angle))


def von_neumann(scheme: Scheme, equation: Equation, angle: Numbers) -> Complexes:
    """The factor G of one step of length 1, on nodes that are 1 apart."""
    operator = scheme.operator(np.array([-1.0, 0.0, 1.0]), equation)
    a, b, c = operator.lower[1], operator.diagonal[1], operator.upper[1]
    z = a * np.exp(-1j * angle) + b + c * np.exp(1j * angle)  # L multiplies a wave by z
    return np.asarray((1 + (1 - scheme.theta) * z) / (1 - scheme.theta * z))


def step_matrix(problem: Problem, scheme: str | Scheme) -> Vector:
    """The dense matrix by which the first step multiplies an interior error.

    Examples
    --------
    >>> from course_lib import European, Market, fd
    >>> call, market = European("call", 60, 1), Market(60, 0.05, 0.2)
    >>> coarse = fd.problem(call, market, s_max=100, space_steps=100, time_steps=100)
    >>> round(spectral_radius(step_matrix(coarse, "explicit")), 1)
    6.2
    """
    chosen, size = _linear(scheme), len(problem.nodes)
    check_size(
        f"a dense matrix on {size:,} nodes", updates=size**3, memory=40 * size**2
    )
    checks.count("the number of time steps", len(problem.taus) - 1)
    rows = problem.operator_at(chosen, problem.taus[0], problem.initial)
    operator = rows.dense()[1:-1, 1:-1]
    change, identity = (problem.taus[1] - problem.taus[0]) * operator, np.eye(size - 2)
    new, old = identity - chosen.theta * change, identity + (1 - chosen.theta) * change
    return np.asarray(np.linalg.solve(new, old), dtype=np.float64)


def spectral_radius(matrix: Vector) -> float:
    """The largest modulus among a square matrix's eigenvalues.

    Examples
    --------
    >>> spectral_radius(np.diag([0.5, -2.0]))
    2.0
    """
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def gerschgorin_discs(matrix: Vector) -> tuple[Vector, Vector]:
    """The centres and radii of discs that hold all a square matrix's eigenvalues.

    Examples
    --------
    >>> gerschgorin_discs(np.array([[2.0, -1.0], [0.5, 3.0]]))
    (array([2., 3.]), array([1. , 0.5]))
    """
    centres = np.diag(matrix).copy()
    return centres, np.abs(matrix).sum(axis=1) - np.abs(centres)


def cell_peclet(problem: Problem) -> Vector:
    """abs(drift) × gap / (2 × diffusion) on the interior nodes.

    Above 1, central differences oscillate.

    Examples
    --------
    >>> from course_lib import European, Market, fd
    >>> call, low_vol = European("call", 1, 1), Market(1, 0.15, 0.01)
    >>> cell_peclet(fd.problem(call, low_vol, s_max=2, space_steps=4))
    array([1500.,  750.,  500.])
    """
    diffusion, drift, _ = problem.equation_at(problem.taus[0])
    transport = np.abs(drift) * upwind_gap(problem.nodes, drift)
    with np.errstate(all="ignore"):
        return np.where(transport == 0, 0.0, transport / (2 * diffusion))[1:-1]


def longest_stable_step(operator: Tridiagonal, theta: float) -> float:
    """Von Neumann's limit on Δτ at the worst node: infinite for θ ≥ ½."""
    spread, tilt = operator.lower + operator.upper, operator.upper - operator.lower
    # Diffusion limits the step through the shortest wave, and drift the longest.
    shortest = (spread - operator.diagonal) / 2
    longest = tilt**2 / np.maximum(spread, 1e-12 * np.abs(tilt) + 1e-300)
    speed = (1 - 2 * theta) * float(max(shortest.max(), longest.max()))
    return 1 / speed if speed > 0 else math.inf


def stable_steps(problem: Problem, scheme: Scheme) -> int:
    """The fewest time steps, spaced as the problem's are, that keep a scheme stable."""
    if scheme.theta >= 0.5 or len(problem.taus) < 2:
        return 1
    samples = 9 if callable(problem.equation) else 1
    taus = np.linspace(problem.taus[0], problem.taus[-1], samples)
    operators = (problem.operator_at(scheme, tau, problem.initial) for tau in taus)
    limit = min(longest_stable_step(operator, scheme.theta) for operator in operators)
    sizes = np.diff(problem.taus)
    return max(math.ceil(len(sizes) * sizes.max() / limit * (1 - 1e-9)), 1)


def warn_if_unstable(problem: Problem, scheme: Scheme) -> None:
    """Say how many time steps the scheme needs, if the problem has fewer."""
    steps, needed = len(problem.taus) - 1, stable_steps(problem, scheme)
    if 0 < steps < needed:
        warn(
            f"the {scheme.name} scheme is past its stability limit with "
            f"{steps:,} time steps on this grid; it needs at least {needed:,}",
            StabilityWarning,
        )
