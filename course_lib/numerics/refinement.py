"""Runs to a tolerance: ever finer results, their errors, and when to stop."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise, repeat
from typing import NamedTuple, TypeVar

from course_lib.checks import Numbers, largest
from course_lib.errors import ConvergenceError
from course_lib.results import Result

_Value = TypeVar("_Value", bound=Numbers)

# For the formulas, transforms and integrals, as a fraction of the money involved.
DEFAULT_TOL = 1e-8


def richardson(
    coarse: _Value, fine: _Value, order: float, ratio: float = 2.0
) -> _Value:
    """Cancel an error c·h^order, where `fine` has a step h `ratio` times smaller.

    Examples
    --------
    >>> richardson(1.04, 1.01, order=2)
    1.0
    """
    return fine + (fine - coarse) / (math.pow(ratio, order) - 1)  # type: ignore[operator, return-value]


class Convergence(NamedTuple):
    """The factors by which one refinement of a method can cut its error.

    Attributes
    ----------
    slowest : float
        The least factor. The changes still to come then sum to at most the last one
        over `slowest - 1`.
    fastest : float
        The greatest. Two results can agree by luck, so a change counts for no less
        than the one before it over `fastest`.
    memory : int
        How many of the last changes must be seen, and count in that way.

    Examples
    --------
    >>> Convergence(slowest=3, fastest=10).error([1.0, 0.001])
    0.05
    """

    slowest: float
    fastest: float
    memory: int = 2

    def error(self, changes: Sequence[float]) -> float:
        """The error left after these changes, the latest last; inf if too few."""
        slowest, fastest, memory = self
        recent, credible = changes[-memory:], 0.0
        if len(recent) < memory or not math.isfinite(sum(recent)):
            return math.inf
        for change in recent:
            credible = max(change, credible / fastest)
        return credible / (slowest - 1)


def extrapolated(
    results: Iterable[Result], order: float, ratios: Iterable[float] = repeat(2.0)
) -> Iterator[Result]:
    """`richardson` on each result and the one before, with each of `ratios` in turn."""
    for (coarse, fine), ratio in zip(pairwise(results), ratios, strict=False):
        best = richardson(coarse.value, fine.value, order, ratio)
        yield Result(best, fine.error, f"{fine.method}, extrapolated")


def extrapolated_once(
    coarse: Result, fine: Result, order: float, ratio: float = 2.0
) -> Result:
    """The same for a user's own two sizes. The error is how far it moved the finer."""
    best = richardson(coarse.value, fine.value, order, ratio)
    return Result(best, abs(float(best - fine.value)), f"{fine.method}, extrapolated")


def with_errors(results: Iterable[Result], rate: Convergence) -> Iterator[Result]:
    """Give ever finer results their errors, on top of any that they come with.

    If the values are arrays, the largest change counts for all of them.
    """
    changes: list[float] = []
    for before, result in pairwise(results):
        changes.append(largest(result.value - before.value))
        if (error := rate.error(changes)) < math.inf:
            yield Result(result.value, error + (result.error or 0.0), result.method)


def error_of(result: Result) -> float:
    """A result's error, which is infinite if it states none."""
    return math.inf if result.error is None else float(result.error)


def first_within(tol: float, results: Iterable[Result]) -> Result:
    """The first of a run of ever dearer results whose error is within `tol`."""
    best = None
    for result in results:
        if error_of(result) <= tol:
            return result
        best = min(best or result, result, key=error_of)
    if best is None:
        raise ConvergenceError(
            f"tol={tol:g} was not reached: no run gave a usable price"
        )
    raise ConvergenceError(
        f"tol={tol:g} was not reached: the best was {best!r}; ask for a larger tol"
    )


def at_least(least: float, result: Result) -> Result:
    """Raise a price that extrapolation has left just below a bound that it obeys."""
    return result if result.value >= least else replace(result, value=least)
