"""Simulation in batches: a random stream for each, all cores, and running moments.

A batch's draws depend only on the seed and the batch's number, and batches are added up
in order. So the answer is the same, to the last bit, on any number of threads.
"""

import math
import reprlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.random import SFC64, BitGenerator, Generator, SeedSequence

from course_lib.checks import Vector
from course_lib.compiler import compiled, compiled_sums
from course_lib.errors import InputError
from course_lib.numerics.workload import Progress
from course_lib.results import Estimate

Seed: TypeAlias = int | np.integer | SeedSequence | BitGenerator | Generator | None
Outcome = TypeVar("Outcome")
# Some work, and how much of the whole it is.
Job: TypeAlias = tuple[Callable[[], Outcome], int]

# A few milliseconds of work: long enough to hide the cost of starting a batch, short
# enough to share out.
_UPDATES_PER_BATCH = 2**19
_LARGEST_BATCH = 2**15


def generator_of(rng: Seed) -> Generator:
    """Check `rng` as SciPy does: a seed, a NumPy generator, or None for a new seed."""
    if not isinstance(rng, bool | str):
        try:
            return np.random.default_rng(rng)
        except (TypeError, ValueError):
            pass
    raise InputError(
        "rng must be a whole number at least 0, a numpy.random.Generator or None, got "
        f"{reprlib.repr(rng)}"
    )


class Streams:
    """An endless supply of independent generators, all decided by one `rng`.

    A generator given as `rng` is advanced, so that a second call with it gets other
    draws.
    """

    def __init__(self, rng: Seed) -> None:
        self._seed = SeedSequence(generator_of(rng).integers(2**32, size=4).tolist())

    def next(self) -> Generator:
        """A generator that is independent of all those handed out before."""
        return Generator(SFC64(self._seed.spawn(1)[0]))


def thread_count() -> int:
    """All the cores that this process may use, or NUMBA_NUM_THREADS if that is set."""
    import numba

    return int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


def batch_size(updates_each: float) -> int:
    """How many samples make a batch, when one takes `updates_each` steps."""
    return min(max(int(_UPDATES_PER_BATCH / max(updates_each, 1)), 1), _LARGEST_BATCH)


def in_order(jobs: Iterable[Job[Outcome]], total: int, unit: str) -> Iterator[Outcome]:
    """Run jobs of `total` work on all cores, and yield their outcomes in order.

    They run on threads, which kernels and NumPy's loops leave free to overlap.
    """
    threads, started = thread_count(), 0
    waiting: deque[tuple[Future[Outcome], int]] = deque()
    with Progress(total, unit) as progress, ThreadPoolExecutor(threads) as pool:
        for work, amount in jobs:
            started += amount
            if threads == 1 or amount == total:
                yield work()
                progress.advance(amount)
                continue
            waiting.append((pool.submit(work), amount))
            # A short queue bounds the memory, and the wait after an interrupt.
            while len(waiting) > (2 * threads if started < total else 0):
                future, done = waiting.popleft()
                yield future.result()
                progress.advance(done)


def batches(total: int, size: int, streams: Streams) -> Iterator[tuple[Generator, int]]:
    """A generator and a count for each batch of `size`, up to `total` in all."""
    return ((streams.next(), min(size, total - done)) for done in range(0, total, size))


def batch_jobs(
    task: Callable[[Generator, int], Outcome], total: int, size: int, streams: Streams
) -> Iterator[Job[Outcome]]:
    """`task(generator, count)` for each of the `batches`, as jobs for `in_order`."""
    return ((partial(task, rng, n), n) for rng, n in batches(total, size, streams))


def standard_normals(rng: Generator, *shape: int) -> Vector:
    """The draws of `rng.standard_normal(shape)`, in half the time."""
    return normals_by_column(rng, math.prod(shape), 1).reshape(shape)


def normals_by_column(rng: Generator, rows: int, columns: int) -> Vector:
    """A table of draws, which fill one column after another."""
    _fill_columns(rng, normals := np.empty((rows, columns)))
    return normals


@compiled
def _fill_columns(rng: Generator, normals: Vector) -> None:
    for k in range(normals.shape[1]):
        for j in range(len(normals)):
            normals[j, k] = rng.standard_normal()


def weighted_rows(weights: Vector, rows: Vector) -> Vector:
    """`weights @ rows`, summed in a fixed order, unlike threaded linear algebra.

    Any further rows count for nothing.
    """
    table = np.ascontiguousarray(weights).reshape(-1, weights.shape[-1])
    totals = np.zeros((len(table), rows.shape[1]))
    _add_rows(table, np.ascontiguousarray(rows), totals)
    return totals.reshape(*weights.shape[:-1], rows.shape[1])


@compiled
def _add_rows(weights: Vector, rows: Vector, totals: Vector) -> None:
    for i in range(len(weights)):
        for j in range(weights.shape[1]):
            weight = weights[i, j]
            for k in range(rows.shape[1]):
                totals[i, k] += weight * rows[j, k]


@compiled_sums
def _sum_moments(samples: Vector, mean: Vector, squares: Vector) -> None:
    rows, count = samples.shape
    for a in range(rows):
        # Summing differences from the first sample makes the mean of a constant exact.
        total = 0.0
        for k in range(count):
            total += samples[a, k] - samples[a, 0]
        mean[a] = samples[a, 0] + total / count
        for b in range(a + 1):
            total = 0.0
            for k in range(count):
                total += (samples[a, k] - mean[a]) * (samples[b, k] - mean[b])
            squares[a, b] = squares[b, a] = total


class Moments(NamedTuple):
    """All that is kept of the samples of one or more quantities.

    `squares[a, b]` sums the products of deviations from the means. Sums of raw squares
    would cancel when the variance is small.
    """

    size: int
    mean: Vector
    squares: Vector

    @classmethod
    def of(cls, samples: Vector) -> "Moments":
        """Summarise a vector of samples, or a matrix with one row for each quantity."""
        rows = np.ascontiguousarray(np.atleast_2d(samples), dtype=np.float64)
        mean, squares = np.empty(len(rows)), np.empty((len(rows), len(rows)))
        _sum_moments(rows, mean, squares)
        return cls(rows.shape[1], mean, squares)

    def merged(self, other: "Moments") -> "Moments":
        """The moments of both samples together (Chan, Golub and LeVeque)."""
        size = self.size + other.size
        gap = other.mean - self.mean
        mean = self.mean + gap * (other.size / size)
        between = np.outer(gap, gap) * self.size * (other.size / size)
        return Moments(size, mean, self.squares + other.squares + between)

    def std_error(self) -> float:
        """The standard error of the first mean. It takes at least two samples."""
        return math.sqrt(self.squares[0, 0] / (self.size - 1) / self.size)

    def estimate(self, method: str) -> Estimate:
        """The first quantity's mean, as a price."""
        return Estimate(float(self.mean[0]), self.std_error(), self.size, method)
