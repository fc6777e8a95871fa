"""From ever finer grids to a price with a true error, on a line or a plane."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice, repeat, tee

import numpy as np

from course_lib.checks import Vector
from course_lib.numerics.refinement import (
    Convergence,
    error_of,
    extrapolated,
    with_errors,
)
from course_lib.results import Result

# The results that a second family of grids waits for, and is then given itself.
_HEAD_START = 4


def extrapolated_prices(
    grids: Iterable[Result],
    order: int,
    rate: Convergence,
    ratios: Iterable[float] = repeat(2.0),
) -> Iterator[Result]:
    """Prices with errors, from grids whose gaps shrink by each of `ratios` in turn.

    A grid gives its price at today's point and then at some `probes`, where the changes
    do not vanish by the same luck. The first changes are those that lead to the first
    extrapolation.
    """
    plain, pairs = tee(grids)
    run = chain(islice(plain, 2), extrapolated(pairs, order, ratios))
    for result in with_errors(run, rate):
        yield Result(np.asarray(result.value).item(0), result.error, result.method)


def probes(nodes: Vector, point: float, offsets: Iterable[float]) -> Vector:
    """The places so many gaps from `point`, but no further than the inner nodes go."""
    index = np.arange(float(len(nodes)))
    here = np.interp(point, nodes, index)
    return np.asarray(np.interp(here + np.array(offsets), index[1:-1], nodes[1:-1]))


def most_promising(runs: Iterable[Iterator[Result]]) -> Iterator[Result]:
    """Give each run a head start, and then always go on with the least error."""
    errors: dict[Iterator[Result], float] = {}
    for run in runs:
        for result in islice(run, _HEAD_START):
            errors[run] = error_of(result)
            yield result
    # Once the run that is ahead has ended, the others would only be slower to fail.
    with suppress(StopIteration):
        while errors:
            run = min(errors, key=errors.__getitem__)
            errors[run] = error_of(result := next(run))
            yield result
