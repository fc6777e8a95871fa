"""Integral equations and quadrature: the methods that reach eight digits and more."""

from course_lib.integral.pricer import SOLVER as SOLVER
from course_lib.integral.pricer import exercise_boundary, price
from course_lib.integral.pricer import why_not as why_not

__all__ = ["exercise_boundary", "price"]
