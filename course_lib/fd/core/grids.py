"""Where to put the nodes in space, and the levels in time."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from course_lib import checks
from course_lib.checks import Numbers, Vector
from course_lib.trade.trade import Trade

# From even fractions of a period, 0 to 1, to those at which the time levels lie.
Spacing = Callable[[Vector], Vector]


def _checked(low: float, high: float, steps: int) -> tuple[float, float, int]:
    low = checks.number("low", low)
    high = checks.number("high", high, above=low)
    return low, high, checks.count("steps", steps, at_least=2)


def uniform_grid(low: float, high: float, steps: int) -> Vector:
    """Equal gaps.

    Examples
    --------
    >>> uniform_grid(0, 100, 4)
    array([  0.,  25.,  50.,  75., 100.])
    """
    low, high, steps = _checked(low, high, steps)
    return np.linspace(low, high, steps + 1)


def log_grid(low: float, high: float, steps: int) -> Vector:
    """Equal ratios.

    Examples
    --------
    >>> log_grid(25, 400, 4)
    array([ 25.,  50., 100., 200., 400.])
    """
    low, high, steps = _checked(checks.number("low", low, above=0), high, steps)
    return np.geomspace(low, high, steps + 1)


def sinh_grid(
    low: float, high: float, steps: int, centre: float, width: float
) -> Vector:
    """Gaps that are nearly equal within `width` of `centre`, and grow beyond it.

    Examples
    --------
    >>> sinh_grid(0, 200, 6, centre=100, width=10).round()
    array([  0.,  64.,  88., 100., 112., 136., 200.])
    """
    low, high, steps = _checked(low, high, steps)
    centre = checks.number("centre", centre)
    width = checks.number("width", width, above=0)
    return focused_grid(low, high, steps, [Focus(centre, width)])


def shishkin_grid(
    low: float, high: float, steps: int, centre: float, width: float
) -> Vector:
    """Piecewise equal gaps, with half the nodes in a layer around `centre`.

    The layer reaches `width` × ln(steps) to each side. It never takes more than half of
    either side, so a wide one gives a uniform grid.

    Examples
    --------
    >>> shishkin_grid(0, 200, 8, centre=100, width=10 / np.log(8))
    array([  0.,  45.,  90.,  95., 100., 105., 110., 155., 200.])
    """
    low, high, steps = _checked(low, high, checks.count("steps", steps, at_least=4))
    centre = checks.number("centre", centre, above=low, below=high)
    layer = checks.number("width", width, above=0) * math.log(steps)
    start = max(centre - layer, (low + centre) / 2)
    end = min(centre + layer, (centre + high) / 2)
    inside, outside = steps // 2, steps - steps // 2
    share_below = (start - low) / (start - low + high - end)
    below = min(max(round(outside * share_below), 1), outside - 1)
    left = min(max(round(inside * (centre - start) / (end - start)), 1), inside - 1)
    corners = [0, below, below + left, below + inside, steps]
    return np.interp(np.arange(steps + 1), corners, [low, start, centre, end, high])


class Focus(NamedTuple):
    """A place where a grid should be fine, and the half-width of that part."""

    centre: float
    width: float


class Axis(NamedTuple):
    """A range of a coordinate, and the places in it where nodes should crowd."""

    low: float
    high: float
    foci: list[Focus]

    @property
    def length(self) -> float:
        """The range, in the coordinate in which the nodes are even."""
        first, last = (stretched(end, self.foci) for end in (self.low, self.high))
        return float(last - first) / math.sqrt(len(self.foci))

    def nodes(self, gaps: int) -> Vector:
        """Both ends, and a smooth grid between them."""
        return focused_grid(self.low, self.high, gaps, self.foci)


def stretched(points: Numbers, foci: Sequence[Focus]) -> Any:
    """The coordinate in which a focused grid is even."""
    asinh: Any = np.arcsinh if isinstance(points, np.ndarray) else math.asinh
    return sum(asinh((points - at) / width) for at, width in foci)


def focused_grid(low: float, high: float, steps: int, foci: Sequence[Focus]) -> Vector:
    """A smooth grid that is fine at several places. With one it is the sinh grid."""
    first, last = stretched(low, foci), stretched(high, foci)
    evenly = first + (last - first) / steps * np.arange(steps + 1.0)
    if len(foci) == 1:
        nodes: Vector = foci[0].centre + foci[0].width * np.sinh(evenly)
    else:
        table = np.sort([focused_grid(low, high, 400, [each]) for each in foci], None)
        nodes = np.interp(evenly, stretched(table, foci), table)
        for _ in range(3):  # Newton's method removes the corners that the table leaves
            slope = sum(1 / np.hypot(nodes - centre, width) for centre, width in foci)
            nodes -= (stretched(nodes, foci) - evenly) / slope
    nodes[0], nodes[-1] = low, high
    return nodes


def with_nodes_at(points: Sequence[float], nodes: Vector) -> Vector:
    """The grid with each of `points` in place of the interior node nearest to it."""
    inside = [point for point in points if nodes[1] < point < nodes[-2]]
    nearest = [np.abs(nodes - point).argmin() for point in inside]
    return np.union1d(np.delete(nodes, nearest), inside)


def smooth_part(nodes: Vector, corners: Sequence[float], point: float) -> slice:
    """The nodes that none of the `corners`, which are nodes too, parts from `point`."""
    below = [nodes.searchsorted(corner) for corner in corners if corner <= point]
    above = [nodes.searchsorted(corner) + 1 for corner in corners if corner > point]
    return slice(max(below, default=None), min(above, default=None))


def breaks_of(trade: Trade) -> list[float]:
    """The times to expiry of the trade's dates, and of today."""
    return sorted({trade.expiry - date.time for date in trade.dates} | {trade.expiry})


def share_steps(breaks: Sequence[float], steps: int) -> list[int]:
    """Divide `steps` among the gaps between `breaks`, at least one to each."""
    used = [0]
    for later, tau in zip(range(len(breaks) - 2, -1, -1), breaks[1:], strict=True):
        due = min(round(steps * tau / breaks[-1]), steps - later)
        used.append(max(due, used[-1] + 1))
    return [end - start for start, end in pairwise(used)]


def even(fractions: Vector) -> Vector:
    """Equal time steps."""
    return fractions


def short_at_start(fractions: Vector) -> Vector:
    """Steps that are short where the solution has just been given a kink."""
    return fractions**2


def short_at_both_ends(fractions: Vector) -> Vector:
    """Short steps at the end too, which damp what an exercise boundary has stirred."""
    levels: Vector = np.sin(np.pi / 2 * fractions) ** 2
    # Two equal steps share one factorisation.
    levels[1:-1:2] = (levels[:-2:2] + levels[2::2]) / 2
    return levels


def time_levels(
    breaks: Sequence[float], counts: Sequence[int], spacing: Spacing
) -> Vector:
    """Times to expiry that land on each of `breaks`, with `counts` steps between."""
    pieces = [
        start + (end - start) * spacing(np.arange(count + 1.0) / count)[:-1]
        for (start, end), count in zip(pairwise(breaks), counts, strict=True)
    ]
    # Between dates that nearly coincide, several levels can round to one float.
    levels = np.concatenate([*pieces, np.array(breaks[-1:], dtype=float)])
    return np.unique(levels) if np.count_nonzero(levels[:-1] >= levels[1:]) else levels
