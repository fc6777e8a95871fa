"""Averaging around a kink or a step, so that it does not matter where it falls.

Each smoother takes a function, the nodes and the places where the function is rough,
and returns the values to put on the nodes.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from course_lib.checks import Vector
from course_lib.numerics.interpolation import stencils

Function = Callable[[Vector], Vector]
Smoother = Callable[[Function, Vector, Sequence[float]], Vector]

# Each is to be multiplied by the start and the length of an interval.
_GAUSS_POINTS = np.array([[2, 2, 2], 1 + np.sqrt(0.6) * np.array([-1, 0, 1])]) / 2
_GAUSS_WEIGHTS = np.array([[0, 0, 0], [5, 8, 5]]) / 18
_CLOSER = np.linspace(0, 1, 65)


def node_values(function: Function, nodes: Vector, rough: Sequence[float]) -> Vector:
    """No smoothing."""
    return function(nodes)


def cell_averages(function: Function, nodes: Vector, rough: Sequence[float]) -> Vector:
    """A node whose cell holds a rough place gets the average over the cell."""
    values = function(nodes)
    for place in rough:
        if 0 < (above := int(nodes.searchsorted(place))) < len(nodes):
            half_gap = (nodes.item(above) - nodes.item(above - 1)) / 2
            i = above - int(place < nodes.item(above) - half_gap)
            if 0 < i < len(nodes) - 1:
                cell = [nodes.item(i) - half_gap, nodes.item(i) + half_gap]
                points, weights = _gauss_rule(cell, rough)
                values[i] = weights @ function(points) / (2 * half_gap)
    return values


def cubic_averages(function: Function, nodes: Vector, rough: Sequence[float]) -> Vector:
    """The four nodes around a rough place get averages with a cubic's weights.

    A cell average leaves an error that still depends on where in the cell the place
    falls, and extrapolation cannot remove it. Here that part is of fourth order.
    """
    values = function(nodes)
    cells = [int(i) for i in np.searchsorted(nodes, rough) if 0 < i < len(nodes)]
    if not cells or len(nodes) < 4:
        return values
    start = max(min(cells) - 6, 0)
    near = nodes[start : max(cells) + 6]
    points, weights = _gauss_rule(near.tolist(), rough)
    # Two integrals, of the function and of 1, are shared out as a cubic would do it.
    columns, parts = stencils(near, points)
    totals = np.bincount(columns.ravel(), (parts * weights * function(points)).ravel())
    areas = np.bincount(columns.ravel(), (parts * weights).ravel())
    for i in {cell + shift for cell in cells for shift in range(-2, 2)}:
        # Where the gaps change wildly, a cubic's weights are no average at all.
        if (
            0 < i < len(nodes) - 1
            and areas[i - start] > (nodes[i + 1] - nodes[i - 1]) / 4
        ):
            values[i] = totals[i - start] / areas[i - start]
    return values


def crossings(first: Function, second: Function, nodes: Vector) -> list[float]:
    """The places where two functions cross, which are the kinks of the larger."""
    is_above = first(nodes) > second(nodes)
    if not len(cells := (is_above[1:] != is_above[:-1]).nonzero()[0]):
        return []
    # Either may have a kink of its own in such a cell, so look closer.
    closer = (nodes[cells, None] + np.diff(nodes)[cells, None] * _CLOSER).ravel()
    gain = first(closer) - second(closer)
    i = np.flatnonzero(np.diff(gain > 0))
    fractions = gain[i] / (gain[i] - gain[i + 1])
    return list(closer[i] + fractions * (closer[i + 1] - closer[i]))


def _gauss_rule(edges: list[float], rough: Sequence[float]) -> tuple[Vector, Vector]:
    """Points and weights for an integral that is cut at `edges` and at `rough`."""
    inside = [place for place in rough if edges[0] < place < edges[-1]]
    cuts = sorted(edges + inside)
    pieces = np.array([(start, end - start) for start, end in pairwise(cuts)])
    return (pieces @ _GAUSS_POINTS).ravel(), (pieces @ _GAUSS_WEIGHTS).ravel()
