"""Integral equations and quadrature: the methods that reach eight digits and more."""

from course_lib.integral.boundary import exercise_boundary
from course_lib.integral.pricer import price

__all__ = ["exercise_boundary", "price"]
