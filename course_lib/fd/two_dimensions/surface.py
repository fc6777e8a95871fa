"""Prices on every node and level of a plane, and what can be read from them."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from course_lib import checks
from course_lib.checks import Numbers, Vector
from course_lib.fd.core.solution import Solution
from course_lib.numerics.interpolation import local_polynomial, stencils


def _across(values: Vector, nodes: Vector, point: float) -> Vector:
    """Interpolate along the last axis, by cubics."""
    columns, weights = stencils(nodes, np.array([point]))
    return np.asarray(values[..., columns[:, 0]] @ weights[:, 0])


@dataclass(frozen=True, eq=False)
class HestonSolution:
    """What `fd.solve` returns under Heston's model.

    Attributes
    ----------
    spots, variances, taus : array
        The share prices, the variances and the times to expiry.
    values : array
        `values[n, i, j]` belongs to `taus[n]`, `spots[i]` and `variances[j]`. The last
        level is today.
    exercised : array of bool
        Where an American option is worth its payoff and no more. Shaped like `values`.
    v0 : float
        Today's variance.
    method : str

    Examples
    --------
    >>> from course_lib import American, Heston, Market, fd
    >>> market = Market(10, 0.1, Heston(0.0625, kappa=5, theta=0.16, xi=0.9, rho=0.1))
    >>> solution = fd.solve(American("put", 10, 0.25), market)
    >>> round(solution.value_at(10), 2), round(solution.value_at(10, variance=0.25), 2)
    (0.52, 0.8)
    >>> solution.exercise_boundary.shape
    (51, 51)
    """

    spots: Vector = field(repr=False)
    variances: Vector = field(repr=False)
    taus: Vector = field(repr=False)
    values: Vector = field(repr=False)
    exercised: NDArray[np.bool_] = field(repr=False)
    v0: float
    method: str

    def at_variance(self, variance: float) -> Solution:
        """The slice at one variance, with its Greeks and its exercise boundary."""
        variance = checks.number(
            "variance", variance, at_least=0, at_most=self.variances[-1]
        )
        values = _across(self.values, self.variances, variance)
        nearest = int(np.abs(self.variances - variance).argmin())
        exercised = self.exercised[:, :, nearest]
        iterations = np.zeros(len(self.taus) - 1, dtype=np.int64)
        return Solution(
            self.spots, self.taus, values, iterations, exercised, self.method
        )

    def value_at(
        self, spot: Numbers, of: str = "values", variance: float | None = None
    ) -> Numbers:
        """Today's price, "delta", "gamma" or "theta", by default at variance `v0`."""
        chosen = self.v0 if variance is None else variance
        return self.at_variance(chosen).value_at(spot, of)

    @property
    def exercise_boundary(self) -> Vector:
        """The exercised node nearest to the strike, or NaN: `[n, j]` as in `values`."""
        slices = map(self.at_variance, self.variances)
        return np.transpose([each.exercise_boundary for each in slices])


@dataclass(frozen=True, eq=False, repr=False)
class TwoShareSolution:
    """The value of an option on two shares, on every node and level.

    Attributes
    ----------
    first, second, taus : array
        The two shares' prices, and the times to expiry.
    values, exercised : array
        `values[n, i, j]` belongs to `taus[n]`, `first[i]` and `second[j]`. `exercised`
        is true where a Bermudan is exercised before its expiry.
    """

    first: Vector
    second: Vector
    taus: Vector
    values: Vector
    exercised: NDArray[np.bool_]
    method: str

    def value_at(self, first: float, second: float) -> float:
        """Today's value at these share prices, by cubics."""
        xs, ys = self.first, self.second
        x = checks.number("first", first, at_least=xs[0], at_most=xs[-1])
        y = checks.number("second", second, at_least=ys[0], at_most=ys[-1])
        line = _across(self.values[-1], ys, y)
        return float(local_polynomial(xs, line, np.array([x]))[0])

    def __repr__(self) -> str:
        return f"TwoShareSolution({self.method})"
