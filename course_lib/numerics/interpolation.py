"""Reading a function between the nodes on which it is known."""

from typing import Any

import numpy as np

from course_lib.checks import Vector
from course_lib.compiler import compiled

INTERPOLATIONS = ("linear", "cubic")


def interpolate(nodes: Vector, values: Vector, points: Vector, kind: str) -> Vector:
    """Evaluate the "linear" or the not-a-knot "cubic" spline; beyond the nodes, its end
    pieces go on.
    """
    if kind == "linear" or len(nodes) < 3:
        return local_polynomial(nodes, values, points, 2)
    # SciPy's splines take a third of a second to import, and most prices never need
    # them.
    from scipy.interpolate import CubicSpline

    return np.asarray(CubicSpline(nodes, values)(points))


def local_polynomial(
    nodes: Vector, values: Vector, points: Vector, width: int = 4
) -> Vector:
    """At each point, the polynomial through the `width` increasing nodes around it."""
    # Copies are all of one type, so that the kernel is compiled only once.
    nodes, values = np.array(nodes, float), np.array(values, float)
    found, width = np.array(points, float), min(width, len(nodes))
    _lagrange(nodes, values, _first_around(nodes, found, width), width, found)
    return found


def stencils(nodes: Vector, points: Vector) -> tuple[Any, Vector]:
    """The numbers of the four nodes around each point, a column each, with weights."""
    width = min(4, len(nodes))
    columns = _first_around(nodes, points, width) + np.arange(width)[:, None]
    near = nodes[columns]
    others = near[np.arange(width) - np.arange(1, width)[:, None]]
    return columns, ((points - others) / (near - others)).prod(axis=0)


def _first_around(nodes: Vector, points: Vector, width: int) -> Any:
    return nodes[width // 2 : len(nodes) - (width + 1) // 2].searchsorted(points)


@compiled
def _lagrange(
    nodes: Vector, values: Vector, firsts: Any, width: int, points: Vector
) -> None:
    """Replace each point by the value there."""
    for k in range(len(points)):
        near, total = range(firsts[k], firsts[k] + width), 0.0
        for i in near:
            term = values[i]
            for j in near:
                if j != i:
                    term *= (points[k] - nodes[j]) / (nodes[i] - nodes[j])
            total += term
        points[k] = total
