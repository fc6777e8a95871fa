"""A trade's place on a plane, whatever the plane's size."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from course_lib.fd.two_dimensions.march import Plane


class Layout(NamedTuple):
    """How to put one trade on a plane.

    Attributes
    ----------
    plane : callable
        From the gaps along each axis, and the time steps between each two dates.
    today : (float, float)
        The point at which to read the price.
    first_gaps, first_steps
        A run to a tolerance takes multiples of this grid.
    """

    plane: Callable[[int, int, Sequence[int]], Plane]
    today: tuple[float, float]
    first_gaps: tuple[int, int] = (0, 0)
    first_steps: float = 0
