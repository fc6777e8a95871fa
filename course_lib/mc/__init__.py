"""Monte Carlo: prices with honest error bars, and the paths behind them."""

from course_lib.mc.diffusion import Diffusion
from course_lib.mc.early.brute_force import (
    best_fixed_date,
    nested_simulation,
    perfect_foresight,
)
from course_lib.mc.early.duality import price_bounds
from course_lib.mc.early.ito import ItoRun, iterative_ito
from course_lib.mc.early.longstaff_schwartz import least_squares, regression_rule
from course_lib.mc.early.mesh import Mesh, build_mesh, one_step_mesh
from course_lib.mc.early.rules import ExerciseRule, follow_rule
from course_lib.mc.multilevel_pricer import multilevel
from course_lib.mc.pricer import price
from course_lib.mc.schemes import why_not as why_not
from course_lib.mc.simulation import simulate

__all__ = [
    "Diffusion",
    "ExerciseRule",
    "ItoRun",
    "Mesh",
    "best_fixed_date",
    "build_mesh",
    "follow_rule",
    "iterative_ito",
    "least_squares",
    "multilevel",
    "nested_simulation",
    "one_step_mesh",
    "perfect_foresight",
    "price",
    "price_bounds",
    "regression_rule",
    "simulate",
]
