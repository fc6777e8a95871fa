"""Closed forms: prices, Greeks, implied vol, and the change of variables to the heat
equation.
"""

from course_lib.analytic.heat import HeatTransform, heat_kernel
from course_lib.analytic.implied import implied_vol
from course_lib.analytic.perpetual import perpetual_put
from course_lib.analytic.pricer import SOLVER as SOLVER
from course_lib.analytic.pricer import greeks, price
from course_lib.analytic.pricer import why_not as why_not
from course_lib.analytic.two_shares import kirk, moment_matching

__all__ = [
    "HeatTransform",
    "greeks",
    "heat_kernel",
    "implied_vol",
    "kirk",
    "moment_matching",
    "perpetual_put",
    "price",
]
