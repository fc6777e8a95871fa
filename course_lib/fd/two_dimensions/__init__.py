"""Equations in two variables, by alternating directions (ADI).

`splitting` divides any such equation into three matrices, `schemes` takes one step with
them, and `march` goes from expiry to today. `variance` or `share_pair` lays a
trade out on such a grid, and `planes` answers for it at the front door.
"""

from course_lib.fd.two_dimensions.march import Plane, levels, refined_values
from course_lib.fd.two_dimensions.schemes import ADI_SCHEMES, AdiScheme
from course_lib.fd.two_dimensions.splitting import Splitting
from course_lib.models.model import PlaneEquation

__all__ = [
    "ADI_SCHEMES",
    "AdiScheme",
    "Plane",
    "PlaneEquation",
    "Splitting",
    "levels",
    "refined_values",
]
