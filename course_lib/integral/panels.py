"""Functions of x = ln S as Chebyshev series on panels, and rules to integrate them."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from course_lib.checks import Vector
from course_lib.compiler import compiled
from course_lib.errors import ConvergenceError

MOST_PANELS = 2000
# A panel this narrow is not divided: its ends are a few roundings apart.
NARROWEST = 1e-12
# One Gauss-Legendre rule covers at most this many standard deviations.
_PIECE = 4.0
# A very short piece takes this part of the points, enough for the series alone.
_FEWEST_POINTS = 0.55

# (edges, series). Between edges[k] and edges[k + 1], function f has the coefficients
# series[k, f]. Beyond the edges each function is level.
Panels = tuple[Vector, Vector]
# (points, weighted). At the quadrature point points[j], which are in order, function f
# times the weight is weighted[f, j].
Samples = tuple[Vector, Vector]


class Rule(NamedTuple):
    """How to fit a panel, and how to integrate over one.

    Attributes
    ----------
    nodes, to_series : array
        Chebyshev's extreme points on [0, 1], and the matrix that takes a row of values
        there to coefficients.
    points, weights : array
        In row m, the Gauss-Legendre rule with m points on [0, 1].
    """

    nodes: Vector
    to_series: Vector
    points: Vector
    weights: Vector


@cache
def rule_of(size: int) -> Rule:
    """The rule with `size` nodes in a panel."""
    nodes = chebyshev.chebpts2(size)
    points, weights = np.zeros((2, size, size))
    for m in range(1, size):
        points[m, :m], weights[m, :m] = legendre.leggauss(m)
    to_series = np.linalg.inv(chebyshev.chebvander(nodes, size - 1).T).astype(float)
    return Rule((nodes + 1) / 2, to_series, (points + 1) / 2, weights / 2)


def fitted(
    function: Callable[[Vector], Vector],
    edges: Vector,
    rule: Rule,
    accuracy: float,
    count: int,
) -> Panels:
    """Fit a NumPy function that may jump at `edges`, halving panels as they need.

    It is the first of `count` functions, and the others are zero.
    """
    while len(edges) <= MOST_PANELS:
        widths = np.diff(edges)[:, None]
        # The end nodes move inside their panel, to see their own side of a jump.
        inset = np.minimum(NARROWEST, widths / 2)
        offsets = np.clip(widths * rule.nodes, inset, widths - inset)
        values = function(edges[:-1, None] + offsets)
        series = values @ rule.to_series
        allowed = accuracy * (1 + np.abs(values).min(axis=1))
        allowed += np.ptp(values, axis=1) * 2 * NARROWEST / widths[:, 0]
        if not (rough := np.abs(series[:, -2:]).sum(axis=1) > allowed).any():
            return edges, np.pad(series[:, None], ((0, 0), (0, count - 1), (0, 0)))
        edges = np.union1d(edges, (edges[:-1] + widths[:, 0] / 2)[rough])
    raise ConvergenceError(f"quadrature could not fit the payoff to {accuracy:.1g}")


@compiled
def count_below(ordered: Vector, x: float) -> int:
    """np.searchsorted, which takes numba ten times as long to compile."""
    low, high = 0, len(ordered)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ordered[middle] < x else (low, middle)
    return low


@compiled
def series_at(series: Vector, panel: int, f: int, t: float) -> float:
    """Sum function f's series on a panel at t in [-1, 1], by Clenshaw's recurrence."""
    later = latest = 0.0
    for k in range(series.shape[2] - 1, 0, -1):
        later, latest = series[panel, f, k] - latest + 2 * t * later, later
    return series[panel, f, 0] - latest + t * later  # type: ignore[no-any-return]


@compiled
def sampled(
    panels: Panels, origin: float, low: float, high: float, deviation: float, rule: Rule
) -> Samples:
    """The functions at the points of a rule for the range from `low` to `high`.

    The points, `low` and `high` are measured from `origin`, which keeps their digits
    when the deviation is tiny. No piece of the rule crosses an edge, so the functions
    may have kinks and jumps there.
    """
    (edges, series), size, longest = panels, len(rule.nodes), _PIECE * deviation
    first, last = count_below(edges, origin + low), count_below(edges, origin + high)
    most = size * (last - first + 2 + math.ceil((high - low) / longest))
    points, weighted, count = np.empty(most), np.empty((series.shape[1], most)), 0
    for edge in range(first, last + 1):
        start = low if edge == first else edges[edge - 1] - origin
        width = (high if edge == last else edges[edge] - origin) - start
        panel = edge - (edge > 0) - (edge > len(series))
        left, stretch = edges[panel] - origin, 2 / (edges[panel + 1] - edges[panel])
        pieces = math.ceil(width / longest)
        for piece in range(pieces):
            part = _FEWEST_POINTS + (1 - _FEWEST_POINTS) * width / pieces / longest
            m = math.ceil(min(part * size, size - 1.0))
            for j in range(m):
                x = start + width * (piece + rule.points[m, j]) / pieces
                t = min(max((x - left) * stretch - 1, -1.0), 1.0)
                weight = width / pieces * rule.weights[m, j]
                points[count] = x
                for f in range(series.shape[1]):
                    weighted[f, count] = weight * series_at(series, panel, f, t)
                count += 1
    return points[:count], weighted
