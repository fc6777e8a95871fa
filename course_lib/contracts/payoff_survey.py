"""The breakpoints and the growth of a payoff that is known only by its values."""

import math
from dataclasses import replace

import numpy as np

from course_lib.checks import Vector
from course_lib.contracts.payoffs import UserFunction
from course_lib.errors import InputError

# Spots in the first scan. A feature that fits between two of them has to be named.
_SCANNED = 4001
_MOST_BREAKPOINTS = 500
# A fourth difference that outlives this relative gap is not that of a smooth function.
_SMOOTH_GAP = 1e-7
# Rounding, in a function of several operations and then in its fourth difference.
_NOISE = 100 * math.ulp(1.0)


def surveyed(
    payoff: UserFunction, spot: float, low: float, high: float
) -> UserFunction:
    """The payoff with its shape filled in, for a share that stays in (low, high)."""
    # The scan is finest around the spot, where a narrow feature matters most.
    ends = np.arcsinh(np.log([low / spot, high / spot]))
    spots = spot * np.exp(np.sinh(np.linspace(ends[0], ends[1], _SCANNED)))
    near = np.clip(spot * 2.0 ** np.linspace(-1, 1, 9), low, high)
    points = list(payoff.named)
    for point in _rough_places(payoff, spots, float(np.abs(payoff(near)).max())):
        if all(abs(point - other) > 10 * _SMOOTH_GAP * point for other in points):
            points.append(point)
    points.sort()
    around = payoff(np.outer(points, 1 + np.array([-1e-10, -1e-12, 1e-12, 1e-10])))
    size = float(np.abs(np.append(payoff(near), around)).max()) or 1.0
    # Only a step changes more across the narrow gap than over the wider ones beside it.
    left, across, right = np.abs(np.diff(around)).T
    is_step = across > left + right + _NOISE * size
    return replace(
        payoff,
        kinks=tuple(np.compress(~is_step, points).tolist()),
        discontinuities=tuple(np.compress(is_step, points).tolist()),
        powers=(
            _power(payoff, low / 2, low, size),
            _power(payoff, 2 * high, high, size),
        ),
        size=size,
    )


def _power(payoff: UserFunction, far: float, near: float, size: float) -> float:
    """The p for which the payoff grows like S**p on the way out from `near`."""
    outer, inner = np.maximum(np.abs(payoff([far, near])), size)
    return max(math.log(outer / inner), 0.0) / math.log(far / near) + 0.0


def _rough_places(payoff: UserFunction, spots: Vector, size: float) -> list[float]:
    """Halve the gaps wherever a fourth difference stands clear of rounding."""
    centres, gaps = spots[1:-1], (spots[2:] - spots[:-2]) / 2
    found: list[float] = []
    while len(centres):
        rough = _roughness(payoff, centres, gaps, size) > 1
        centres, gaps = centres[rough], gaps[rough]
        if len(centres) > 200 * _SCANNED or len(found) > 20 * _MOST_BREAKPOINTS:
            raise InputError(
                f"payoff must be smooth but for at most {_MOST_BREAKPOINTS} kinks and "
                f"jumps, and is rough all over, as at a spot of {centres[0]:g}"
            )
        narrow = gaps < _SMOOTH_GAP * centres
        found += _located(payoff, centres[narrow], gaps[narrow]).tolist()
        centres, gaps = centres[~narrow], gaps[~narrow] / 2
        centres = np.concatenate([centres - gaps / 2, centres + gaps / 2])
        gaps = np.tile(gaps, 2)
    return found


def _roughness(
    payoff: UserFunction, centres: Vector, gaps: Vector, size: float
) -> Vector:
    """The larger of two overlapping fourth differences, in units of their rounding."""
    values = payoff(centres[:, None] + gaps[:, None] * np.linspace(-0.75, 0.75, 6))
    slopes = np.abs(values[:, [1, -1]] - values[:, [0, -2]]).min(axis=1) / (0.3 * gaps)
    noise = _NOISE * (np.abs(values).max(axis=1) + centres * slopes + size) + 1e-300
    ratio: Vector = np.abs(np.diff(values, 4)).max(axis=1) / noise
    return ratio


def _located(payoff: UserFunction, centres: Vector, gaps: Vector) -> Vector:
    """Close in on the largest second difference, down to the precision of a float."""
    offsets = np.linspace(-2, 2, 17)
    while len(centres) and (gaps > 1e-13 * centres).any():
        points = centres[:, None] + gaps[:, None] * offsets
        sharpest = np.abs(np.diff(payoff(points), 2)).argmax(axis=1) + 1
        centres, gaps = points[np.arange(len(points)), sharpest], gaps / 4
    return centres
