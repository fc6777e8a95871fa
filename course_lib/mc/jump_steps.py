"""Exact jumps on top of any diffusion's steps, made from normal draws by inversion."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.random import Generator

from course_lib.checks import Vector
from course_lib.compiler import compiled
from course_lib.mc.steps import Bridges, Process, Rows, share_of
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


def _cells_of_jumps(means: Vector, normals: Vector) -> tuple[Vector, Rows]:
    """The number of jumps in each step of each path, and the cell of each jump."""
    counts = np.concatenate([*map(poisson_counts, means, normals)])
    some = np.flatnonzero(counts > 0)
    return counts, some.repeat(counts[some].astype(int))


def merton_each(
    jumps: MertonJumps, lengths: Vector, normals: Vector, rng: Generator
) -> tuple[Rows, Vector]:
    """Single jumps that add up to `merton_total`: their cells and their sizes.

    How normal draws differ from their mean is independent of that mean.
    """
    counts, cells = _cells_of_jumps(jumps.intensity * lengths, normals[:, 0])
    free, counts = rng.standard_normal(len(cells)), counts[cells]
    gaps = (
        np.sqrt(counts) * normals[:, 1].ravel()[cells] - np.bincount(cells, free)[cells]
    )
    return cells, jumps.mean + jumps.std * (free + gaps / counts)


def kou_each(
    jumps: KouJumps, lengths: Vector, normals: Vector, rng: Generator
) -> tuple[Rows, Vector]:
    """The same for `kou_total`. Exponentials' ratios are independent of their sum."""
    sides = (0, jumps.p_up, jumps.eta_up), (2, 1 - jumps.p_up, -jumps.eta_down)
    places, sizes = [], []
    for row, chance, eta in sides:
        counts, cells = _cells_of_jumps(
            jumps.intensity * lengths * chance, normals[:, row]
        )
        sums = gamma_draws(counts, normals[:, row + 1].ravel())[cells] / eta
        free = rng.standard_exponential(len(cells))
        places.append(cells)
        sizes.append(sums * free / np.bincount(cells, free)[cells])
    return np.concatenate(places), np.concatenate(sizes)


# For each kind of jump: the draws that a step takes, and what is made of them.
JUMP_DRAWS: dict[type[Jumps], tuple[int, Callable[..., Any], Callable[..., Any]]] = {
    MertonJumps: (2, merton_total, merton_each),
    KouJumps: (4, kou_total, kou_each),
}


@compiled
def cut_at_jumps(pieces: Bridges, parts: Vector, sizes: Vector, shocks: Vector) -> None:
    """Make piece i the bridge that leads up to jump i, and take it off its step.

    The whole steps follow those pieces. A jump comes after `parts[i]` of its step, and
    the jumps are in order of that.
    """
    cells, begins, ends, starts, moves, variances, _, slopes = pieces
    for i in range(len(sizes)):
        rest = len(sizes) + cells[i]
        time = begins[i] + parts[i] * (ends[i] - begins[i])
        part = min(
            max((time - begins[rest]) / max(ends[i] - begins[rest], 1e-300), 0.0), 1.0
        )
        begins[i], ends[i], starts[i] = begins[rest], time, starts[rest]
        variances[i], slopes[i] = part * variances[rest], part * slopes[rest]
        moves[i] = part * moves[rest] + math.sqrt((1 - part) * variances[i]) * shocks[i]
        begins[rest] = time
        starts[rest] += moves[i] + sizes[i]
        moves[rest] -= moves[i]
        variances[rest] -= variances[i]
        slopes[rest] -= slopes[i]


class WithJumps(Process):
    """A step of `diffusion`, then that step's jumps, less their compensator."""

    def __init__(self, diffusion: Process, jumps: Jumps) -> None:
        super().__init__(diffusion.trade, diffusion.line)
        self.diffusion, self.jumps, self.start = diffusion, jumps, diffusion.start
        draws, self.total, self.each = JUMP_DRAWS[type(jumps)]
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

    def bridged(
        self, normals: Vector, spare: Vector, *_: Any
    ) -> tuple[Vector, Bridges]:
        """Each jump gets a size and a time within its step, so they add no bias.

        That takes a varying number of draws, from a generator that `spare` seeds.
        """
        rng = np.random.default_rng(spare[0, :2].copy().view(np.uint64))
        smooth, own = np.split(normals, [self.diffusion.draws], axis=1)
        cells, sizes = self.each(self.jumps, self.lengths, own, rng)
        parts, room = rng.random(len(cells)), len(cells)
        totals = np.bincount(cells, sizes, own[:, 0].size).reshape(len(own), -1)
        order, less = parts.argsort(), self.compensation[:, None]
        shares, pieces = self.diffusion.bridged(smooth, spare, room, totals - less)
        pieces.moves[room:] -= less.repeat(shares.shape[1])
        for field in pieces:
            field[:room] = field[room + cells[order]]
        shocks, pieces.normals[:room] = rng.standard_normal((2, room))
        cut_at_jumps(pieces, parts[order], sizes[order], shocks)
        return shares, pieces
