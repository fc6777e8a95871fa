"""Importance sampling: draw more often where the value lies, and weight each path to
make up for it.

Without it, a strike that no path reaches gives 0 ± 0, and at a high variance the few
paths that carry the share's mean are missed. The draws come from an equal mixture of
shifted normal distributions and the unshifted one, with the weight as a control. This
is the safe form of Owen and Zhou: no weight exceeds the number of components.
"""

import math
from collections.abc import Callable, Sequence
from statistics import NormalDist

import numpy as np

from course_lib.checks import Vector
from course_lib.mc.estimators.sampler import Sampler
from course_lib.mc.estimators.sampling import weighted_rows

# In standard deviations. Nearer than _RARE, plain draws get there often enough; beyond
# the last distance, the chance of getting there is below 1e-88.
_RARE = 1.5
_DISTANCES = np.linspace(-20, 20, 81)


def towards_levels(
    quantity: Callable[[Vector], Vector], direction: Vector, levels: Sequence[float]
) -> list[Vector]:
    """Shifts along `direction` to each level that `quantity(draws)` rarely reaches."""
    unit = direction / (np.linalg.norm(direction) or 1.0)
    middles = (_DISTANCES[1:] + _DISTANCES[:-1]) / 2
    above = quantity(np.outer(unit, _DISTANCES)) > np.reshape(levels, (-1, 1))
    nearest = (
        min(middles[crosses], key=abs, default=0.0) for crosses in np.diff(above)
    )
    return [far * unit for far in dict.fromkeys(nearest) if abs(far) > _RARE]


def towards_large_values(shock: Vector, on_any_date: bool = False) -> list[Vector]:
    """Shifts to the paths that carry the mean of exp(shock · Z), if those are rare."""
    variance = np.cumsum(shock**2)
    if variance[-1] <= 1:
        return []
    count = math.ceil(variance[-1]) if on_any_date else 1
    ends = np.searchsorted(variance, np.linspace(0, variance[-1], count + 1)[1:])
    return [shock * (np.arange(len(shock)) <= last) for last in np.unique(ends)]


def shift_and_weigh(normals: Vector, shifts: Vector) -> tuple[Vector, Vector]:
    """Shift each path as its last draw picks; weigh it by true / mixture density."""
    edges = [NormalDist().inv_cdf(c / len(shifts)) for c in range(1, len(shifts))]
    picked = np.less_equal.outer(edges, normals[-1]).sum(axis=0)
    shifted = normals[:-1] + shifts.T.take(picked, axis=1)
    logs = weighted_rows(shifts, shifted) - np.sum(shifts**2, axis=1)[:, None] / 2
    return shifted, 1 / np.exp(logs).mean(axis=0)


def with_importance(sampler: Sampler) -> Sampler:
    """Draw from the mixture of the sampler's shifts."""
    shifts = np.zeros((len(sampler.shifts) + 1, sampler.rows))
    for row, shift in zip(shifts[1:], sampler.shifts, strict=True):
        row[: len(shift)] = shift

    def draw(normals: Vector) -> list[Vector]:
        shifted, weights = shift_and_weigh(normals, shifts)
        return [*(weights * values for values in sampler.draw(shifted)), weights]

    return sampler._replace(
        rows=sampler.rows + 1,
        draw=draw,
        known=[*sampler.known, 1.0],
        notes=(*sampler.notes, "importance sampling"),
    )
