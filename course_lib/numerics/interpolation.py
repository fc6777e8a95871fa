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
    columns, weights = stencils(nodes, points, width)
    return np.einsum("ij,ij->j", weights, values[columns])  # type: ignore[no-any-return]


def stencils(nodes: Vector, points: Vector, width: int = 4) -> tuple[Any, Vector]:
    """The numbers of the nodes around each point, a column each, and their weights."""
    width = min(width, len(nodes))
    first = nodes[width // 2 : len(nodes) - (width + 1) // 2].searchsorted(points)
    columns = first + np.arange(width)[:, None]
    return columns, _lagrange(nodes[columns], np.array(points, dtype=float))


@compiled
def _lagrange(near: Vector, points: Vector) -> Vector:
    weights = np.empty_like(near)
    for i in range(len(near)):
        for k in range(len(points)):
            weight = 1.0
            for j in range(len(near)):
                if j != i:
                    weight *= (points[k] - near[j, k]) / (near[i, k] - near[j, k])
            weights[i, k] = weight
    return weights
