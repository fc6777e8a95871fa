"""Finite differences: a space operator, a θ and an exercise rule, in one march.

`pricing` is the front door, to a `line` or to `two_dimensions`. Both lay out the same
`share_axis`, cross the same `events` and refine to a `tolerance` alike. On a line, one
of the `reductions` gives the `Problem` on each grid, and `core` solves that.
"""

from course_lib.fd.abilities import why_not as why_not
from course_lib.fd.core.grids import log_grid, shishkin_grid, sinh_grid, uniform_grid
from course_lib.fd.core.operators import (
    Equation,
    central_operator,
    fitted_operator,
    upwind_operator,
    van_leer_operator,
)
from course_lib.fd.core.problem import Boundary, Problem
from course_lib.fd.core.schemes import Scheme
from course_lib.fd.core.solution import Solution
from course_lib.fd.core.stability import (
    amplification_factor,
    cell_peclet,
    gerschgorin_discs,
    spectral_radius,
    step_matrix,
)
from course_lib.fd.core.tridiagonal import Tridiagonal
from course_lib.fd.pricing import SOLVER as SOLVER
from course_lib.fd.pricing import price, problem, solve, solve_problem

__all__ = [
    "Boundary",
    "Equation",
    "Problem",
    "Scheme",
    "Solution",
    "Tridiagonal",
    "amplification_factor",
    "cell_peclet",
    "central_operator",
    "fitted_operator",
    "gerschgorin_discs",
    "log_grid",
    "price",
    "problem",
    "shishkin_grid",
    "sinh_grid",
    "solve",
    "solve_problem",
    "spectral_radius",
    "step_matrix",
    "uniform_grid",
    "upwind_operator",
    "van_leer_operator",
]
