"""Exact jumps on top of any diffusion's steps, made from normal draws by inversion."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from course_lib.checks import Vector
from course_lib.mc.steps import Process, share_of
from course_lib.models.jumps import Jumps, KouJumps, MertonJumps
from course_lib.numerics import workload

# No normal draw lies this many standard deviations out, and no count does either.
_REACH = 12


@lru_cache(maxsize=64)
def _thresholds(mean: float) -> tuple[int, Vector]:
    """The least count that can be drawn, and the draws at which it rises by one."""
    from scipy.special import ndtri, pdtrc

    width = _REACH * (math.sqrt(mean) + 2)
    workload.check_size(f"a step with {mean:.3g} jumps", memory=1000 * width)
    least = max(int(mean - width), 0)
    return least, -ndtri(pdtrc(np.arange(least, mean + width), mean))


def poisson_counts(mean: float, normals: Vector) -> Vector:
    """Poisson draws, each at the same quantile as its normal draw."""
    least, thresholds = _thresholds(mean)
    return np.asarray(least + np.searchsorted(thresholds, normals), dtype=float)


def merton_total(jumps: MertonJumps, length: float, normals: Vector) -> Vector:
    """The sum of the log jumps in a step. Given their number, it is normal."""
    counts = poisson_counts(jumps.intensity * length, normals[0])
    total: Vector = jumps.mean * counts + jumps.std * np.sqrt(counts) * normals[1]
    return total


def kou_total(jumps: KouJumps, length: float, normals: Vector) -> Vector:
    """The same for Kou's jumps, whose ups and downs are two Poisson processes."""
    expected = jumps.intensity * length
    ups = poisson_counts(expected * jumps.p_up, normals[0])
    downs = poisson_counts(expected * (1 - jumps.p_up), normals[2])
    rise, fall = gamma_draws(ups, normals[1]), gamma_draws(downs, normals[3])
    return rise / jumps.eta_up - fall / jumps.eta_down


def gamma_draws(counts: Vector, normals: Vector) -> Vector:
    """Sums of `counts` standard exponentials, each at the quantile of its normal."""
    from scipy.special import gammainccinv, ndtr

    sums, some = np.zeros(len(counts)), np.flatnonzero(counts)
    sums[some] = gammainccinv(counts[some], ndtr(-normals[some]))
    return sums


# For each kind of jump: the draws that a step takes, and what is made of them.
TOTALS: dict[type[Jumps], tuple[int, Callable[[Any, float, Vector], Vector]]] = {
    MertonJumps: (2, merton_total),
    KouJumps: (4, kou_total),
}


class WithJumps(Process):
    """A step of `diffusion`, then that step's jumps, less their compensator."""

    def __init__(self, diffusion: Process, jumps: Jumps) -> None:
        super().__init__(diffusion.trade, diffusion.line)
        self.diffusion, self.jumps, self.start = diffusion, jumps, diffusion.start
        draws, self.total = TOTALS[type(jumps)]
        self.draws, self.bias = diffusion.draws + draws, diffusion.bias
        self.keeps_forward = diffusion.keeps_forward
        self.is_proportional = diffusion.is_proportional
        self.compensation = jumps.compensator * self.lengths

    def step(self, j: int, states: Vector, normals: Vector) -> Vector:
        own = self.diffusion.draws
        states = self.diffusion.step(j, states, normals[:own])
        total = self.total(self.jumps, self.lengths[j], normals[own:])
        share_of(states)[:] *= np.exp(total - self.compensation[j])
        return states
